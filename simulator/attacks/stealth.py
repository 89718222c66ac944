"""What the stealthy attacks share: readings chosen so that no statistic passes its threshold.

The attacker knows the plan and the statistics. The drift is free at every step. Beyond that there
is only the room under the ceiling, which falls ahead of a swap to a stricter threshold. A limit
adds nothing up, so all that is under it is free. Where a sensor has several charts, the attacker
goes as far as the strictest of them allows.
"""

import math
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.simulator.attacks.base import AttackStep, ChartView

_ROUNDING_MARGIN = 1e-6  # kept under a threshold, so that rounding raises no alarm
_LARGEST_EXPONENT = 100.0  # keeps the inverse of a clip finite

# A wobble keeps a reading from repeating. Its size is a judgement: too small for a chart to feel,
# and too small to change what the reading rounds to.
_WOBBLE_SCALES = 1e-3
_MOST_WOBBLE_TICKS = 1 / 8


class _Bounds(NamedTuple):
    """The r that the attacker wants, and the range that raises no alarm, all towards the lie."""

    wanted: Floats
    least: Floats | float
    most: Floats


def spend(step: AttackStep, *, share: float) -> Floats:
    """Forge the readings that take the drift, and this share of the room that is left."""
    if len(step.observers) > 1 or step.resolution:
        return step.unseen(_spend_on_all(step, share))
    chart, sign = step.chart(), math.copysign(1, step.size)
    wanted, least, most = _bounds(chart, sign, share)
    r = np.maximum(wanted, least)
    # Noise can leave a statistic so high before a swap that any reading would raise an alarm.
    r[r > most] = np.nan
    return step.unseen(step.reading_for(before_clip(sign * r, chart.clip)))


def _bounds(chart: ChartView, sign: float, share: float) -> _Bounds:
    absolute = chart.sides == "abs"
    near, far = (chart.up, chart.down) if sign > 0 or absolute else (chart.down, chart.up)
    room = chart.ceiling - near - _ROUNDING_MARGIN
    most = chart.drift + chart.threshold - near - _ROUNDING_MARGIN / 2
    least: Floats | float = 0.0 if absolute else -math.inf
    if not absolute and chart.sides != ("up" if sign > 0 else "down"):
        least = far - chart.threshold - chart.drift + _ROUNDING_MARGIN
    spent = np.minimum(room, share * room) if chart.cumulative else room
    return _Bounds(chart.drift + spent, least, most)


def _free(chart: ChartView) -> Floats | float:
    """The r that a chart allows at every step, for ever."""
    return chart.drift if chart.cumulative else chart.drift + chart.threshold


def _spend_on_all(step: AttackStep, share: float) -> Floats:
    """Turn each chart's bounds into readings, and keep within all of them."""
    sign, zero = math.copysign(1, step.size), np.zeros_like(step.readings)
    centres, units, charts = {}, {}, {}
    for number in range(len(step.observers)):
        centres[number] = step.reading_for(zero, number)
        units[number] = step.reading_for(zero + 1, number) - centres[number]
        if not np.isnan(units[number]).any():
            charts[number] = step.chart(number)
    if not charts:
        return step.readings
    wants, floors, caps = [], [], []
    for number, chart in charts.items():
        wanted, least, most = _bounds(chart, sign, share)
        for other, view in charts.items():
            if step.observers[other] != step.observers[number]:
                wanted = _braked(wanted, _free(chart), _free(view) * units[other] / units[number])
        if chart.sides == "abs":
            wanted, least = np.maximum(wanted, 0.0), -most
        bounds = (before_clip(zero + r, chart.clip) for r in (wanted, least, most))
        want, floor, cap = (sign * centres[number] + units[number] * r for r in bounds)
        is_blind = chart.sides == ("down" if sign > 0 else "up")
        wants.append((is_blind, want))
        floors.append(floor)
        caps.append(zero + math.inf if is_blind else cap)
    seen = [want for is_blind, want in wants if not is_blind] or [want for _, want in wants]
    # A chart for a stuck value expects no reading. A wobble is enough never to repeat one.
    wobble = zero
    if len(charts) < len(units):
        wobble = _WOBBLE_SCALES * np.min([units[number] for number in charts], axis=0)
    want = np.min(seen, axis=0)
    floor = np.max(floors, axis=0) + 2 * wobble
    if tick := step.resolution:
        want, floor = np.floor(want / tick) * tick, np.ceil(floor / tick) * tick
        wobble = np.minimum(wobble, tick * _MOST_WOBBLE_TICKS)
    furthest = np.maximum(want, floor)
    reading = sign * (furthest - wobble * (1 + step.elapsed % 2))
    return np.where(furthest <= np.min(caps, axis=0), reading, np.nan)


def _braked(wanted: Floats, drift: Floats | float, fall: Floats) -> Floats:
    """Limit the excess e over the drift, so that it can wind down by `fall` a step unseen.

    Dropping it at once would look like a jump. Winding down takes e + e² / (2 fall) of room.
    """
    room = np.maximum(wanted - drift, 0.0)
    return np.asarray(np.minimum(wanted, drift + np.sqrt(fall * (fall + 2 * room)) - fall))


def before_clip(r: Floats, clip: float | None) -> Floats:
    """The inverse of `detector.noise.soften`."""
    if clip is None:
        return r
    exponent = np.minimum(np.abs(r) / clip - 1, _LARGEST_EXPONENT)
    return np.where(exponent > 0, np.copysign(clip * np.exp(exponent), r), r)
