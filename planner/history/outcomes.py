"""A design as the plan holds it, and what to expect of it."""

import math

import numpy as np
from msgspec import structs

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, HOUR, PERIOD_SECONDS, Period
from cusumd.detector.noise import unsoften
from cusumd.detector.plan.file import ChartPlan, IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import each_day, entries_from_steps
from cusumd.planner.history.attacks import Attacks, delays, distribution, start_groups
from cusumd.planner.history.design import Design
from cusumd.planner.history.false_alarms import count, run
from cusumd.planner.model import LEAST_VISIBLE, Residual
from cusumd.planner.problem.solution import BySize, Outcome, Target

_PILOT_STARTS = (240, 1200)
_PILOT_STARTS_A_GROUP = 150
_LEAST_STARTS = 480
_STARTS_A_GROUP = 700
_MOST_STARTS = 140_000


def sensor_plan(design: Design, rate: float, period: Period) -> SensorPlan:
    """The charts of a design, and then the sensor's chart for a stuck value if it has one."""
    steps = round(PERIOD_SECONDS[period] / design.history.step_seconds)
    charts, before = [], None
    for chart, thresholds in zip(design.charts, _written(design.thresholds(rate)), strict=True):
        residual = chart.series.residual
        observer = None if residual is before else residual.observer
        if observer and design.relearn_seconds:
            observer = observer.relearning_after(design.relearn_seconds)
        charts.append(
            ChartPlan(
                kind=residual.kind,
                mean=each_day(residual.mean, period),
                scale=each_day(residual.scale, period),
                drift=chart.drift,
                sides=chart.sides,
                thresholds=entries_from_steps(np.resize(thresholds, steps), period),
                clip=chart.series.clip,
                incident=chart.rule,
                observer=observer,
            )
        )
        before = residual
    further = design.history.sensor.further
    charts += [stuck_chart(each, period) for each in further if each.kind == "stuck"]
    return SensorPlan(**structs.asdict(charts[0]), charts=charts[1:])


def stuck_chart(residual: Residual, period: Period) -> ChartPlan:
    """It alarms once the repeats pass their limit, and its incident ends when the value moves."""
    always = entries_from_steps([0.0], period)
    return ChartPlan(
        kind="stuck",
        scale=residual.scale,
        drift=1.0,
        sides="abs",
        thresholds=always,
        incident=IncidentRule(drift=1.0, cap=1.0),
        observer=residual.observer,
    )


def predict(design: Design, rate: float, period: Period, work: float) -> tuple[Outcome, float]:
    """The outcome, and the highest share of a planned attack that was never caught.

    `work` is about how many steps of attacks may be followed.
    """
    target, history = design.target, design.history
    day, longest = history.steps_a_day, history.longest_attack
    thresholds = _written(design.thresholds(rate))
    (clean,) = run(design.charts, thresholds[None], day, keep_statistics=True)
    usable = ~np.isnan(history.series[0].r)
    if design.pages:
        usable &= ~count(design.charts, [clean])[0].inside

    def follow(attacks: list[tuple[Target, int]], most: float) -> tuple[Integers, Integers]:
        sizes = [each.offsets[number] for each, number in attacks]
        ways = [each.directions[number] for each, number in attacks]
        chosen = Attacks.spread_over(usable, int(most), day, sizes, ways)
        assert clean.statistics is not None
        before = clean.statistics[..., chosen.starts]
        return chosen.starts, delays(design.charts, thresholds, before, chosen, longest)

    pilot_size = np.clip(work / len(target.curve_offsets) / longest, *_PILOT_STARTS)
    resized = [target.resized(offset) for offset in target.curve_offsets.tolist()]
    pilot_starts, pilot = follow([(each, 0) for each in resized], pilot_size)
    lengths = np.interp(target.offsets, target.curve_offsets, pilot.mean(axis=1)) + 4
    planned = [(target, number) for number in range(len(target.offsets))]
    starts, found = follow(planned, np.clip(work / lengths.sum(), _LEAST_STARTS, _MOST_STARTS))
    expected = [
        _expected(*attack, starts, each, day) for attack, each in zip(planned, found, strict=True)
    ]
    groups = max(len(pilot_starts) // _PILOT_STARTS_A_GROUP, 1)
    worst = np.array(
        [
            _expected(each, 0, pilot_starts, caught, day, groups)[1].max()
            for each, caught in zip(resized, pilot, strict=True)
        ]
    )
    for offset in target.offsets:  # the planned sizes were followed from many more starts
        same = (
            each for size, (_, each) in zip(target.offsets, expected, strict=True) if size == offset
        )
        worst[np.isclose(target.curve_offsets, offset, atol=0)] = max(map(np.max, same))
    by_size = BySize(
        offsets=target.curve_offsets,
        delay=pilot.mean(axis=1),
        damage=worst,
        within_hour=(pilot <= HOUR / history.step_seconds).mean(axis=1),
        within_day=(pilot <= min(DAY / history.step_seconds, longest - 1)).mean(axis=1),
        ever=(pilot < longest).mean(axis=1),
    )
    counts = design.counts(design.countable(rate))
    alarms_a_page = (sum(c.alarms for c in counts) + 1) / (sum(c.pages for c in counts) + 1)
    alarms_a_page = max(alarms_a_page * design.in_service.alarms / design.in_service.pages, 1.0)
    a_period = float(design.expected_rate(rate) * target.steps)
    outcome = Outcome(
        thresholds=np.resize(thresholds[0], target.steps),
        drift=np.full(target.steps, design.charts[0].drift),
        false_alarms=a_period * alarms_a_page if design.pages else a_period,
        pages=a_period if design.pages else a_period / alarms_a_page,
        delay=np.array([delay for delay, _ in expected]),
        damage=np.array([damage for _, damage in expected]),
        basis="gaussian" if history.is_white else "history",
        plan=sensor_plan(design, rate, period),
        by_size=by_size,
        hidden_offset=_hidden_offset(design),
    )
    return outcome, float((found == longest).mean(axis=1).max())


def _expected(
    target: Target, attack: int, starts: Integers, found: Integers, day: int, groups: int = 0
) -> tuple[Floats, Floats]:
    """Delay and damage from each step of the period, by the attacks that began near that time."""
    group_of_step = start_groups(day, groups or max(len(starts) // _STARTS_A_GROUP, 24))
    shape = (int(group_of_step[-1]) + 1, int(found.max()) + 1)
    shares = distribution(found, group_of_step[starts % day], shape)
    alive = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]
    added = target.added_damage(attack, range(shape[1]))
    group_of_start = np.resize(group_of_step, target.steps)
    damage = np.empty(target.steps)
    for first in range(0, target.steps, 256):
        rows = slice(first, first + 256)
        damage[rows] = np.einsum("ij,ij->i", added[rows], alive[group_of_start[rows]])
    return alive[:, 1:].sum(axis=1)[group_of_start], damage


def _hidden_offset(design: Design) -> float:
    """The offset that an insider can hold for a day and more, while adding to no statistic.

    An observer absorbs part of an offset, so a larger one hides behind it.
    """
    allowances = []
    for chart in design.charts:
        series = chart.series
        visible = max(float(series.response[: design.history.steps_a_day].mean()), LEAST_VISIBLE)
        unit = float(np.mean(1 / series.gain[series.gain > 0]))
        allowances.append(unsoften(chart.drift, series.clip or math.inf) * unit / visible)
    return min(allowances)


def _written(thresholds: Floats) -> Floats:
    return np.array([[float(f"{value:.4g}") for value in row] for row in thresholds])
