"""What to expect of a design: the delay and damage of lies of each size and speed.

The lies and their starts don't depend on the thresholds, so a lower threshold is never predicted
to be worse.
"""

import math
from collections.abc import Sequence

import numpy as np

from cusumd.detector.arrays import Floats, Integers, cusum_path
from cusumd.detector.clock import DAY, HOUR, WEEK, Period
from cusumd.detector.noise import unsoften
from cusumd.detector.plan.predictions import LiePrediction
from cusumd.planner.history.design import Design, Raised
from cusumd.planner.history.forged import ForgedRecord
from cusumd.planner.history.lies import (
    Lie,
    eased_lies,
    own_lies,
    spread_starts,
)
from cusumd.planner.history.writing import sensor_plan
from cusumd.planner.model import LEAST_VISIBLE
from cusumd.planner.problem.solution import BySize, Outcome, best_response

# How many starts each kind of figure gets: at least, at most, and from what share of the work.
_OWN_STARTS = (480, 20_000, 1.0)
_EASED_STARTS = (96, 2400, 0.5)
_CURVE_STARTS = (96, 1200, 0.5)
# One step has too few starts to go by, so neighbouring steps are pooled.
_STARTS_A_GROUP = 100
_MOST_GROUPS = 24
# Damage is worked out for so many starts at once, and for no more than so many in a day.
_DAMAGE_ROWS = 256
_MOST_DAMAGE_STARTS_A_DAY = 288


def predict(design: Design, raised: Raised, period: Period, work: float) -> Outcome:
    """`work` is about how many steps of lies may be followed for each kind of figure."""
    target, record = design.choices.target, design.choices.record
    own = own_lies(target, record)
    starts, delays = _follow(design, own, _OWN_STARTS, work)
    figures = [
        _by_start(design, lie, starts, found) for lie, found in zip(own, delays, strict=True)
    ]
    damage = np.array([damage for _, damage in figures])
    by_speed = [_sum_up(design, *row) for row in zip(own, delays, damage, strict=True)]
    is_sudden = np.array([lie.ease <= 1 for lie in own])
    return Outcome(
        thresholds=np.resize(design.thresholds[0], target.steps),
        drift=np.full(target.steps, design.charts[0].drift),
        false_alarms=raised.alarms * target.steps,
        pages=raised.pages * target.steps,
        out_of_hours_share=raised.out_of_hours,
        delay=np.array([delay for delay, _ in figures]),
        damage=damage,
        basis="gaussian" if record.is_white else "history",
        plan=sensor_plan(design, raised.pages, period),
        by_size=_by_size(design, damage, work),
        by_speed=(*by_speed, *_eased(design, work)),
        hidden_offset=_hidden_offset(design),
        typical_damage=design.typical_damage(raised),
        missed=float((delays[is_sudden] == record.longest_lie).mean(axis=1).max(initial=0.0)),
    )


def _follow(
    design: Design,
    lies: Sequence[Lie],
    bounds: tuple[int, int, float],
    work: float,
    ages: int | None = None,
) -> tuple[Integers, Integers]:
    """The starts, and the delays by lie and start."""
    record, (least, most, share) = design.choices.record, bounds
    ages = ages or record.longest_lie
    starts = spread_starts(record, int(np.clip(share * work / len(lies) / ages, least, most)))
    before = np.array([_statistics_at(design, number, starts) for number in design.used])
    forged = ForgedRecord(record, lies, starts, ages)
    return starts, forged.delays(design.charts, design.thresholds, before)


def _statistics_at(design: Design, number: int, starts: Integers) -> Floats:
    """What a lie finds on a chart, by side and start: 0 where a weekly page would have been due."""
    chart, curve = design.choices.charts[number], design.choices.curves[number]
    if not chart.cumulative:
        return np.zeros((len(chart.evidence), len(starts)))
    path = cusum_path(np.nan_to_num(chart.evidence - chart.drift).T).T[:, starts - 1]
    restarted = curve.threshold(np.array(design.choices.record.step_seconds / WEEK))
    return np.where(path < restarted, path, 0.0)


def _by_start(
    design: Design, lie: Lie, starts: Integers, delays: Integers
) -> tuple[Floats, Floats]:
    """Delay and damage from each step of the period, by the lies that began near that time."""
    target, record = lie.target, design.choices.record
    if lie.is_tabled_ramp:
        last_age = math.ceil(lie.ease) - 1
        delays = np.where(delays < record.longest_lie, np.minimum(delays, last_age), last_age)
    # A weekly schedule differs by the day. Otherwise every day is alike, and they are pooled.
    cycle = record.steps_a_day
    if np.any(design.shape != np.roll(design.shape, cycle)):
        cycle = target.steps
    groups = int(np.clip(len(starts) // _STARTS_A_GROUP, 1, _MOST_GROUPS * target.steps // cycle))
    groups = min(groups, cycle)

    def group_of(steps: Integers) -> Integers:
        return np.asarray(steps % cycle * groups // cycle)

    ages = int(delays.max()) + 1
    counts = np.bincount(group_of(record.steps[starts]) * ages + delays, minlength=groups * ages)
    counts = counts.reshape(groups, ages)
    counts[counts.sum(axis=1) == 0] = counts.sum(axis=0)
    alive = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1] / counts.sum(axis=1, keepdims=True)

    stride = -(-record.steps_a_day // _MOST_DAMAGE_STARTS_A_DAY)
    steps = np.arange(0, target.steps, stride)
    damage = [
        np.einsum("ij,ij->i", lie.added_damage(some, ages), alive[group_of(some)])
        for some in np.array_split(steps, len(steps) // _DAMAGE_ROWS + 1)
    ]
    delay = alive[:, 1:].sum(axis=1)[group_of(np.arange(target.steps))]
    return delay, np.repeat(np.concatenate(damage), stride)[: target.steps]


def _eased(design: Design, work: float) -> list[LiePrediction]:
    if not (lies := eased_lies(design.choices.target, design.choices.record)):
        return []
    starts, delays = _follow(design, lies, _EASED_STARTS, work)
    return [
        _sum_up(design, lie, own, _by_start(design, lie, starts, own)[1])
        for lie, own in zip(lies, delays, strict=True)
    ]


def _sum_up(design: Design, lie: Lie, delays: Integers, damage: Floats) -> LiePrediction:
    return LiePrediction(
        attack=lie.attack,
        ease_seconds=lie.ease * design.choices.record.step_seconds if lie.ease > 1 else 0.0,
        delay=round(float(delays.mean()), 3),
        within_day=round(float(np.mean(delays < _ages_in_a_day(design))), 4),
        damage=float(damage.max()),
        worst_start=best_response(damage[None]),
    )


def _resized_lies(design: Design) -> list[Lie]:
    target = design.choices.target.without_ramps()
    return [Lie(target.resized(offset), 0) for offset in target.curve_offsets.tolist()]


def _by_size(design: Design, own_damage: Floats, work: float) -> BySize:
    target, record = design.choices.target, design.choices.record
    lies = _resized_lies(design)
    offsets = np.array([lie.target.offsets[0] for lie in lies])
    starts, delays = _follow(design, lies, _CURVE_STARTS, work)
    pairs = zip(lies, delays, strict=True)
    worst = np.array([_by_start(design, lie, starts, own)[1].max() for lie, own in pairs])
    for row, offset in enumerate(offsets):  # the planned sizes were followed from many more starts
        if (
            same := np.isclose(target.offsets, offset, atol=0) & ~np.array(target.eases, bool)
        ).any():
            worst[row] = own_damage[same].max()
    return BySize(
        offsets=offsets,
        delay=delays.mean(axis=1),
        damage=worst,
        within_hour=(delays <= HOUR / record.step_seconds).mean(axis=1),
        within_day=(delays < _ages_in_a_day(design)).mean(axis=1),
        ever=(delays < record.longest_lie).mean(axis=1),
    )


def _ages_in_a_day(design: Design) -> int:
    record = design.choices.record
    return min(int(DAY / record.step_seconds) + 1, record.longest_lie)


def _hidden_offset(design: Design) -> float:
    """The offset that an insider can hold for a day and more, while adding to no statistic.

    An observer absorbs part of an offset, so a larger one hides behind it.
    """
    allowances = []
    for chart, thresholds in zip(design.charts, design.thresholds, strict=True):
        series = chart.series
        visible = series.response[: design.choices.record.steps_a_day].mean()
        unit = float(np.mean(1 / series.gain[series.gain > 0]))
        room = (
            unsoften(chart.drift, chart.clip or math.inf) if chart.cumulative else thresholds.min()
        )
        allowances.append(room * unit / max(visible, LEAST_VISIBLE))
    return float(min(allowances))
