"""Over many seeds, the intervals hold the exact answer about 95% of the time."""

import numpy as np
import pytest
from scipy import stats

from cusumd._commands.simulate.function import simulate
from cusumd.planner import gaussian
from cusumd.planner.problem.targets import Target
from cusumd.simulator.statistics import intervals
from tests.support.simulating import correlated, entries, make_plan, write_history

HOURS = np.arange(24)


def holds(estimate, truth):
    return estimate.low <= truth <= estimate.high


def exact(thresholds):
    target = Target("p1", np.ones(24), np.ones((1, 24)), np.ones(1), np.full(24, 0.5), "both")
    found = gaussian.evaluate(target, thresholds)
    loss = found.worst_damage + 10 * found.false_alarms
    return {
        "false_alarms": found.false_alarms,
        "delay": found.delay.mean(),
        "worst_damage": found.worst_damage,
        "loss": loss,
    }


@pytest.mark.slow
def test_coverage_with_one_worst_start_and_with_24_equal_ones():
    scheduled, fixed = make_plan(), make_plan(thresholds=entries(h0=4.0))
    mine = exact(np.where((HOURS >= 7) & (HOURS < 22), 3.0, 8.0))
    theirs = exact(np.full(24, 4.0))
    results = [
        simulate(scheduled, compare=fixed, false_alarm_cost=10, runs=200, seed=seed)
        for seed in range(100)
    ]
    for key in mine:
        for name, estimates, truth in [
            ("scheduled", [getattr(result, key) for result in results], mine[key]),
            ("fixed", [getattr(result.comparisons[0], key) for result in results], theirs[key]),
            (
                "difference",
                [result.comparisons[0].difference[key] for result in results],
                mine[key] - theirs[key],
            ),
        ]:
            means = np.array([estimate.mean for estimate in estimates])
            half_width = np.mean([estimate.high - estimate.low for estimate in estimates]) / 2
            assert np.mean([holds(estimate, truth) for estimate in estimates]) >= 0.88, (key, name)
            assert half_width < 1.6 * 1.96 * means.std(), (key, name)
            assert abs(means.mean() - truth) < 0.5 * means.std(), (key, name)


def test_the_largest_of_many_equal_means_is_not_overstated():
    generator = np.random.default_rng(1)
    samples = generator.standard_normal((300, 40, 24))
    found = np.array([intervals.largest(sample) for sample in samples])
    assert samples.mean(axis=1).max(axis=1).mean() > 0.25
    assert abs(found[:, 0].mean()) < 0.03
    assert 0.92 <= np.mean((found[:, 1] <= 0) & (found[:, 2] >= 0)) <= 0.98


@pytest.mark.parametrize("lead", [0.15, 0.4, 1.0])
def test_one_column_just_ahead_of_the_rest_is_not_understated(lead):
    samples = np.random.default_rng(2).standard_normal((200, 40, 24))
    samples[:, :, 7] += lead
    _, low, high = np.array([intervals.largest(sample) for sample in samples]).T
    assert np.mean((low <= lead) & (lead <= high)) >= 0.93


def test_worst_damage_is_tight_at_20000_runs():
    worst = simulate(make_plan(), runs=20_000, seed=1, compare="none").worst_damage
    assert worst.high - worst.low < 0.03 * worst.mean


def test_quantiles_and_misses_against_a_geometric_delay():
    # With a threshold of 0 the chart has no memory: each step alarms with the same chance.
    plan = make_plan(sides="up", drift=2.3, thresholds=entries(h0=0.0))
    delay = stats.geom(stats.norm.sf(1.3), loc=-1)
    truths = {"median_delay": delay.median(), "p95_delay": delay.ppf(0.95), "missed": delay.sf(35)}
    results = [simulate(plan, duration="36h", runs=200, seed=seed) for seed in range(200)]
    first_starts = [next(result.by_start()) for result in results]
    for key, truth in truths.items():
        assert np.mean([holds(getattr(result, key), truth) for result in results]) >= 0.88, key
        assert np.mean([holds(start[key], truth) for start in first_starts]) >= 0.88, key
        assert np.mean([getattr(result, key).mean for result in results]) == pytest.approx(
            truth, rel=0.1
        )


@pytest.mark.parametrize("expected", [0.3, 3.0, 30.0, 3000.0])
def test_rates_of_rare_and_common_events(expected):
    counts = np.random.default_rng(1).poisson(expected / 40, (1000, 40)).astype(float)
    found = np.array([intervals.rate(sample, 40.0) for sample in counts])
    assert np.mean((found[:, 1] <= expected / 40) & (expected / 40 <= found[:, 2])) >= 0.93


def test_intervals_on_history_allow_for_its_correlation(tmp_path):
    results = []
    for seed in range(24):
        generator = np.random.default_rng(seed)
        level = np.repeat(correlated(generator, 140, 0.6), 24)
        history = write_history(
            tmp_path / "h.csv", p1=0.4 * level + generator.normal(size=140 * 24)
        )
        results.append(
            simulate(make_plan(), background=history, start="09:00", compare="none", seed=1)
        )
    for key in ("false_alarms", "delay"):
        estimates = [getattr(result, key) for result in results]
        half_width = np.mean([estimate.high - estimate.low for estimate in estimates]) / 2
        assert (
            0.7 < half_width / (1.96 * np.std([estimate.mean for estimate in estimates])) < 1.6
        ), key
