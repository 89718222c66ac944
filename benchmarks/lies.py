"""Lies added to real readings, and judged by the detector itself.

A lie counts as caught when a new incident opens on its sensor. One that starts inside a false
incident must outgrow it, or wait for it to close.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cusumd._tables import Series
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Incident
from cusumd.detector.plan.file import Plan


class Lie(NamedTuple):
    sensor: str
    offset: float


class Outcome(NamedTuple):
    """The steps into a lie at which incidents opened, each with the sensors that they were on."""

    lie: Lie
    began_inside: bool
    pages: list[tuple[int, list[str]]]

    @property
    def delay(self) -> int | None:
        return next((age for age, names in self.pages if self.lie.sensor in names), None)


class Trial(NamedTuple):
    """The false pages of the clean readings, their share of time in incidents, and the lies."""

    pages: int
    inside: float
    outcomes: list[Outcome]


def try_lies(
    plan: Plan,
    series: Series,
    lies: Sequence[Lie] = (),
    starts: Iterable[int] = (),
    steps: int = 0,
    *,
    whole: bool = False,
) -> Trial:
    """Tell each lie from each start, for so many steps. Unless `whole`, it ends when caught."""
    names = [name for name in series.names if name in plan.signals]
    rows = series.values[:, [series.names.index(name) for name in names]].tolist()
    times, starts = series.times.tolist(), set(starts)
    clean, forged, outcomes, inside = Core(plan), Core(plan), [], 0

    def take(detector: Core, row: int, lie: Lie | None = None) -> list[str]:
        events, time = [], times[row]
        for name, value in zip(names, rows[row], strict=True):
            if value == value:
                offset = lie.offset if lie and lie.sensor == name else 0.0
                events += detector.update(name, time, value + offset)
        incidents = (each for each in (*events, *detector.flush()) if isinstance(each, Incident))
        return [each.sensor for each in incidents if each.opened == time and not each.closed]

    for row in range(len(rows)):
        state = clean.state() if row in starts else None
        for lie in lies if state else ():
            if np.isnan(rows[row][names.index(lie.sensor)]):
                continue
            forged.restore(state)
            outcome = Outcome(lie, bool(clean.sensors[lie.sensor].incident), [])
            for age in range(min(steps, len(rows) - row)):
                if opened := take(forged, row + age, lie):
                    outcome.pages.append((age, opened))
                    if lie.sensor in opened and not whole:
                        break
            outcomes.append(outcome)
        take(clean, row)
        inside += any(sensor.incident for sensor in clean.sensors.values())
    return Trial(sum(each.pages for each in clean.sensors.values()), inside / len(rows), outcomes)
