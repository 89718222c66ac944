"""A table through the detector core, row by row, as the daemon would get it."""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumd._tables import Series
from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.core.detector import Detector
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm, Event, Incident, Rejection, Relearning
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings import held_samples

MOST_ALARMS = 1_000_000
"""Every alarm is kept for the result, so this is what bounds a replay's memory."""

_CELLS_AT_ONCE = 50_000


@dataclass
class Findings:
    """The core's events by kind. An incident is there once, in its latest state."""

    alarms: list[Alarm] = field(default_factory=list)
    incidents: dict[tuple[str, float], Incident] = field(default_factory=dict)
    relearning: list[Relearning] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)

    def add(self, batches: Iterable[Sequence[Event]]) -> None:
        for events in batches:
            for event in events:
                match event:
                    case Alarm():
                        self.alarms.append(event)
                    case Incident():
                        self.incidents[event.sensor, event.opened] = event
                    case Relearning():
                        self.relearning.append(event)
                    case Rejection():
                        self.rejected[event.reason] += 1


class _Stream(NamedTuple):
    """One signal's reports, or its held samples, and what takes each."""

    take: Callable[[float, float], Sequence[Event]]
    times: Floats
    values: Floats


class _StepByStep:
    """An aggregating detector whose steps end on time, as the daemon's clock makes them.

    Otherwise a signal's mean would wait for its next sample, too late for its relatives.
    """

    def __init__(self, detector: Detector) -> None:
        self.plan, self._detector, self._end = detector.plan, detector, -math.inf

    def update(self, signal: str, time: float, value: float) -> Sequence[Event]:
        return [*self._end_steps(time), *self._detector.update(signal, time, value)]

    def update_held(self, signal: str, time: float, value: float) -> Sequence[Event]:
        return [*self._end_steps(time), *self._detector.update_held(signal, time, value)]

    def _end_steps(self, time: float) -> list[Event]:
        if time < self._end:
            return []
        detector, step = self._detector, self.plan.step_seconds
        self._end = time + step - detector.clock.local(time) % step
        over = (name for name, start in detector.open_steps().items() if start + step <= time)
        return [event for name in over for event in detector.release_step(name)]


def feed(
    detector: Detector,
    series: Series,
    progress: Progress = silent,
    *,
    aggregate: bool = False,
    hold_seconds: float | None = None,
) -> Findings:
    """Judge every cell that holds a number.

    An empty cell is a sample that never came. With `hold_seconds`, the value before it stands.
    """
    findings = Findings()
    names = np.array(series.names, dtype=object)
    # A plan of format 1 keeps the alarms that it has always had.
    is_joined = aggregate and detector.plan.format > 1 and detector.plan.related
    taker = _StepByStep(detector) if is_joined else detector
    if hold_seconds:
        batches = _with_holds(taker, series, hold_seconds, progress)
    else:
        batches = (
            map(taker.update, names[columns].tolist(), times.tolist(), values.tolist())
            for columns, times, values in _cells(series, progress)
        )
    for batch in batches:
        # `map` and `filter` keep the loop over quiet samples out of the interpreter.
        findings.add(filter(None, batch))
        if len(findings.alarms) > MOST_ALARMS:
            raise _too_many_alarms(detector)
    findings.add([detector.flush()])
    progress("Replaying", 1.0)
    return findings


def _cells(series: Series, progress: Progress) -> Iterator[tuple[Integers, Floats, Floats]]:
    """The column, time and value of each cell that holds a number, a block of rows at a time."""
    rows_at_once = max(1, _CELLS_AT_ONCE // len(series.names))
    for first in range(0, len(series.times), rows_at_once):
        progress("Replaying", first / len(series.times))
        block = series.values[first : first + rows_at_once]
        rows, columns = np.nonzero(~np.isnan(block))
        yield columns, series.times[first + rows], block[rows, columns]


def _with_holds(
    detector: Detector | _StepByStep, series: Series, hold_seconds: float, progress: Progress
) -> Iterator[Iterable[Sequence[Event]]]:
    """The events of the reports and the held samples between them, a span of time at a time."""
    step, start, end = detector.plan.step_seconds, series.times[0], series.times[-1]
    streams = []
    for name, column in zip(series.names, series.values.T, strict=True):
        times, values = series.times[~np.isnan(column)], column[~np.isnan(column)]
        held, reports = held_samples(times, step, hold_seconds, end)
        streams.append(_Stream(partial(detector.update, name), times, values))
        streams.append(_Stream(partial(detector.update_held, name), held, values[reports]))
    takes = np.array([stream.take for stream in streams], dtype=object)
    count = sum(len(stream.times) for stream in streams) // _CELLS_AT_ONCE + 1
    edges = np.append(np.linspace(start, end, count, endpoint=False), np.inf)
    cuts = [np.searchsorted(stream.times, edges) for stream in streams]
    for span in range(count):
        progress("Replaying", span / count)
        parts = [
            (each, slice(*cut[span : span + 2])) for each, cut in zip(streams, cuts, strict=True)
        ]
        times = np.concatenate([stream.times[part] for stream, part in parts])
        values = np.concatenate([stream.values[part] for stream, part in parts])
        order = np.argsort(times, kind="stable")
        takers = np.repeat(takes, [part.stop - part.start for _, part in parts])
        yield map(operator.call, *(each[order].tolist() for each in (takers, times, values)))


def _too_many_alarms(detector: Detector) -> InputError:
    worst = max(detector.sensors.values(), key=lambda sensor: sensor.alarms)
    return InputError(
        f"stopped at more than {MOST_ALARMS:,} alarms: {worst.name!r} alone raised "
        f"{worst.alarms:,} in {worst.samples:,} samples. The plan doesn't fit this data. If these "
        "are raw readings, calibrate with `readings=True`; otherwise replay a shorter file."
    )
