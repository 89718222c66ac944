"""The vectorised chart against the detector core, alarm for alarm."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm
from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.detector.plan.working_hours import WorkingHours
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.engines.batches import Batch, observe
from cusumd.simulator.engines.charts import ArrayChart
from cusumd.simulator.experiment.design import AttackGrid, Experiment, Recording, SignedSize
from tests.support.simulating import MONDAY, PROMISING_PAGES, entries, make_plan

START = MONDAY.timestamp()


def schedules(*values):
    by_hour = st.dictionaries(st.integers(0, 23), st.sampled_from(values), min_size=1, max_size=4)
    return by_hour.map(lambda chosen: entries(**{f"h{h}": value for h, value in chosen.items()}))


# Halves and quarters make a statistic land exactly on its threshold now and then.
plans = st.builds(
    make_plan,
    mean=schedules(0.0, -2.0, 0.3),
    scale=schedules(1.0, 0.5, 3.0),
    drift=schedules(1.0, 1.25, 0.9),
    thresholds=schedules(0.0, 1.0, 2.5, 6.0),
    sides=st.sampled_from(["up", "down", "both", "abs"]),
    clip=st.sampled_from([None, 1.5]),
    predicted=st.just(PROMISING_PAGES),
    cumulative=st.booleans(),
    most_pages_a_day=st.sampled_from([None, 1, 3]),
    incident=st.none()
    | st.fixed_dictionaries(
        {"drift": st.sampled_from([0.25, 1.0]), "cap": st.sampled_from([1.0, 4.0])},
        optional={
            "cap_per_alarm": st.just(0.5),
            "either_side": st.booleans(),
            "swing_drift": st.just(1.0),
            "first": st.just(0.75),
            "drift_share": st.just(0.9),
        },
    ),
)
residuals = st.one_of(
    st.integers(-16, 16).map(lambda quarters: quarters / 4),
    st.floats(-8, 8),
    st.sampled_from([np.nan, np.inf, -np.inf, 1e200, 1e90]),
)


def alarms_of(events):
    return [(event.side, event.statistic) for event in events if isinstance(event, Alarm)]


@settings(max_examples=100, derandomize=True)
@given(
    plans, st.lists(st.tuples(residuals, residuals), min_size=20, max_size=60), st.integers(0, 23)
)
def test_charts_equal_the_core(plan, rows, second_start):
    charts, starts = ArrayChart(plan, "p1"), np.array([0, second_start])
    sides = ["up", "down"] if charts.sides == "both" else [charts.sides]
    statistics, cores = charts.at_rest(2), [Core(plan), Core(plan)]
    for step, row in enumerate(rows):
        alarms = charts.judge(statistics, np.array(row), step, starts)
        for run, core in enumerate(cores):
            expected = alarms_of(core.update("p1", START + (starts[run] + step) * 3600, row[run]))
            raised = [index for index in range(len(sides)) if alarms[index, run]]
            assert [sides[index] for index in raised] == [side for side, _ in expected]
            assert statistics[raised, run] == pytest.approx([value for _, value in expected])
        statistics[alarms] = 0


@settings(max_examples=40, derandomize=True, deadline=None)
@given(plans, st.sampled_from(sorted(ATTACKS)), st.sampled_from([-2.0, 2.0]))
def test_whole_runs_equal_the_core(plan, attack, offset):
    plan = msgspec.structs.replace(plan, working_hours=WorkingHours("08:00-17:00", 5.0))
    grid = AttackGrid(
        "p1", (SignedSize(offset),), np.array([0, 9, 23]), Threat([1.0] * 24, [AttackSize(1.0)])
    )
    experiment = Experiment(
        plan=plan,
        noise_plan=plan,
        attack=ATTACKS[attack],
        grids=(grid,),
        duration=30,
        until_caught=False,
        runs=3,
        seed=1,
    )
    recording = Recording()
    observed = observe(Batch(experiment, range(3)), recording)

    def judged(core, local, readings):
        pairs = zip(local, readings, strict=True)
        return [len(alarms_of(core.update("p1", START + at, reading))) for at, reading in pairs]

    for run, path in enumerate(recording.paths):
        counts = np.array(judged(Core(plan), path.local, path.readings))
        assert observed.false_alarms[run] == counts[path.groups >= 0].sum()
        core, states = Core(plan), []
        for at, reading in zip(path.local, path.readings, strict=True):
            core.update("p1", START + at, reading)
            states.append((core.sensors["p1"].pages, core.sensors["p1"].incident is not None))
        pages, in_incident = np.array(states).T
        assert observed.pages[run] == pages[-1] - pages[path.groups < 0][-1]
        hours = path.local // 3600 % 24
        weights = np.where((hours >= 8) & (hours < 17), 1, 5) * (path.groups >= 0)
        assert observed.weighted_alarms[run] == counts @ weights
        assert observed.weighted_pages[run] == np.diff(pages, prepend=0) @ weights
        assert observed.in_incident[run] * 24 == pytest.approx(in_incident[path.groups >= 0].sum())
    assert len(recording.trials) == 9
    for slot, path, first, samples in recording.trials:
        core = Core(plan)
        judged(core, path.local[:first], path.readings[:first])
        counts = judged(
            core, [sample.local for sample in samples], [sample.forged for sample in samples]
        )
        assert samples[0].local == grid.starts[slot.start] * 3600
        assert observed.delays[slot] == next((at for at, count in enumerate(counts) if count), 30)
        assert len(samples) == min(observed.delays[slot] + 1, 30)
