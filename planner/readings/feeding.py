"""The one way in which rows of readings reach the detector core, as the daemon would get them.

`feed_row` gives it one row, for a caller that works out each row from the one before.
`feed_table` gives it a whole table, and is much quicker. In both, NaN is a sample that never came.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Event
from cusumd.planner.readings.holding import held_samples

# A table is fed in blocks of about so many samples, to bound memory. The size is a judgement.
_SAMPLES_A_BLOCK = 50_000


class FedBlock(NamedTuple):
    """The events that one block of a table raised, and the share of the table before it."""

    events: list[Event]
    done: float


def feed_row(detector: Core, time: float, row: Iterable[tuple[str, float]]) -> list[Event]:
    """Give the detector each signal's reading at one time, in order, and return the events."""
    events: list[Event] = []
    for signal, reading in row:
        if not math.isnan(reading):
            events += detector.update(signal, time, reading)
    return events


def feed_table(
    detector: Core,
    times: Floats,
    names: Sequence[str],
    values: Floats,
    *,
    aggregate: bool = False,
    hold_seconds: float | None = None,
) -> Iterator[FedBlock]:
    """Give the detector a table, a block at a time, and flush it at the end.

    Args:
        times: The rows' times, in ascending order.
        names: The signal in each column of `values`.
        aggregate: Whether the detector was made to take the mean of each step.
        hold_seconds: How long a reading stands when no other follows it.
    """
    # A plan of format 1 keeps the alarms that it has always had.
    is_joined = aggregate and detector.plan.format > 1 and detector.plan.related
    receiver = _PunctualSteps(detector) if is_joined else detector
    if hold_seconds:
        yield from _feed_with_holds(receiver, times, names, values, hold_seconds)
    else:
        yield from _feed_cells(receiver, times, names, values)
    yield FedBlock(list(detector.flush()), 1.0)


class _PunctualSteps:
    """An aggregating detector whose steps end on time, as the daemon's clock makes them.

    Otherwise a signal's mean would wait for its next sample, too late for its relatives.
    """

    def __init__(self, detector: Core) -> None:
        self.plan = detector.plan
        self._detector = detector
        self._step_end = -math.inf

    def update(self, signal: str, time: float, value: float) -> Sequence[Event]:
        return [*self._end_steps(time), *self._detector.update(signal, time, value)]

    def update_held(self, signal: str, time: float, value: float) -> Sequence[Event]:
        return [*self._end_steps(time), *self._detector.update_held(signal, time, value)]

    def _end_steps(self, time: float) -> list[Event]:
        if time < self._step_end:
            return []
        detector, step = self._detector, self.plan.step_seconds
        self._step_end = time + step - detector.clock.local(time) % step
        over = (name for name, start in detector.open_steps().items() if start + step <= time)
        return [event for name in over for event in detector.release_step(name)]


def _feed_cells(
    detector: Core | _PunctualSteps, times: Floats, names: Sequence[str], values: Floats
) -> Iterator[FedBlock]:
    signals = np.array(names, dtype=object)
    rows_a_block = max(1, _SAMPLES_A_BLOCK // len(names))
    for first in range(0, len(times), rows_a_block):
        block = values[first : first + rows_a_block]
        rows, columns = np.nonzero(~np.isnan(block))
        answers = map(
            detector.update,
            signals[columns].tolist(),
            times[first + rows].tolist(),
            block[rows, columns].tolist(),
        )
        yield FedBlock(_events_in(answers), first / len(times))


class _SignalSamples(NamedTuple):
    """One signal's reports, or its held samples, with the function that takes them."""

    take: Callable[[float, float], Sequence[Event]]
    times: Floats
    values: Floats

    def between(self, start: float, end: float) -> "_SignalSamples":
        first, stop = self.times.searchsorted([start, end])
        return _SignalSamples(self.take, self.times[first:stop], self.values[first:stop])


def _feed_with_holds(
    detector: Core | _PunctualSteps,
    times: Floats,
    names: Sequence[str],
    values: Floats,
    hold_seconds: float,
) -> Iterator[FedBlock]:
    """Feed the reports and the held samples between them. A block is a span of time."""
    sources = []
    for name, column in zip(names, values.T, strict=True):
        reported = ~np.isnan(column)
        report_times, readings = times[reported], column[reported]
        held_times, reports = held_samples(
            report_times, detector.plan.step_seconds, hold_seconds, times[-1]
        )
        sources += [
            _SignalSamples(partial(detector.update, name), report_times, readings),
            _SignalSamples(partial(detector.update_held, name), held_times, readings[reports]),
        ]
    blocks = sum(len(source.times) for source in sources) // _SAMPLES_A_BLOCK + 1
    edges = np.append(np.linspace(times[0], times[-1], blocks, endpoint=False), np.inf)
    for block in range(blocks):
        parts = [source.between(edges[block], edges[block + 1]) for source in sources]
        yield FedBlock(_feed_in_order_of_time(parts), block / blocks)


def _feed_in_order_of_time(parts: Sequence[_SignalSamples]) -> list[Event]:
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    takes = np.array([part.take for part in parts], dtype=object)
    takes = takes.repeat([len(part.times) for part in parts])
    order = np.argsort(times, kind="stable")
    columns = (column[order].tolist() for column in (takes, times, values))
    return _events_in(map(operator.call, *columns))


def _events_in(answers: Iterable[Sequence[Event]]) -> list[Event]:
    # `map` and `filter` keep the loop over quiet samples out of the interpreter.
    return [event for events in filter(None, answers) for event in events]
