"""Gives the kept readings back, in order of time and a bounded block at a time.

It takes no lock and changes nothing, so any thread or process may read while the daemon writes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY
from cusumd.detector.daemon.retention import Retention
from cusumd.detector.daemon.state.kept import files, records
from cusumd.detector.daemon.state.kept.files import KeptFile
from cusumd.detector.daemon.state.kept.records import Kind, Records, series_of
from cusumd.detector.events import Incident
from cusumd.detector.plan.file import Plan
from cusumd.detector.warm_start.lesson import Mark as Mark

# A block has up to twice this many records, which bounds a reader's memory. A judgement.
_BLOCK_RECORDS = 100_000

_Series = NDArray[np.uint64]
_ReadT = TypeVar("_ReadT")


class Samples(NamedTuple):
    """Samples as they came. `signal` is each one's place among the names that were asked for."""

    signal: Integers
    time: Floats
    value: Floats
    mark: Integers

    def one_by_one(self) -> Iterator[tuple[int, float, float, int]]:
        columns = (self.signal, self.time, self.value, self.mark)
        return zip(*(column.tolist() for column in columns), strict=True)


class Judged(NamedTuple):
    """One sensor's readings as they were judged, with NaN for what is unknown."""

    time: Floats
    reading: Floats
    expected: Floats
    statistic: Floats
    threshold: Floats
    mark: Integers


class KeptReadings:
    """The files of `folder`, and the `unfiled` records that the store held at some moment.

    The name of a file that is damaged is added to `damaged`, and the file is passed over.
    """

    def __init__(
        self, folder: Path, unfiled: bytes, plan: Plan, retention: Retention, damaged: set[str]
    ) -> None:
        self.plan = plan
        self.damaged = damaged
        self._folder = folder
        self._retention = retention
        self._unfiled = records.unpacked(unfiled)

    @cached_property
    def days(self) -> list[int]:
        """The days that have readings, in UTC and counted from 1970."""
        if not self._retention.days:
            return []
        unfiled = self._unfiled[~records.is_mark(self._unfiled)]
        filed = [day for day in self._files_by_day if day is not None]
        days = [*filed, *np.unique(records.days_of(unfiled)).tolist()]
        return sorted(self._retention.kept_days(days))

    def samples(
        self, signals: Sequence[str], start: float = -math.inf, end: float = math.inf
    ) -> Iterator[Samples]:
        """Give the samples from `start` and before `end`. No time is split between blocks."""
        if not signals:
            return
        numbers = _series(Kind.SAMPLE, signals)
        places = np.argsort(numbers)
        wanted = numbers[places]
        marks = self._marks(signals)
        for block in self._blocks(wanted, start, end):
            signal = places[wanted.searchsorted(block["series"])]
            order = np.lexsort((block["time"], signal))
            signal, time, value = signal[order], block["time"][order], block["value"][order]
            mark = marks.of(signal, time)
            order = np.argsort(time, kind="stable")
            yield Samples(signal[order], time[order], value[order], mark[order])

    def judged(
        self, sensor: str, start: float = -math.inf, end: float = math.inf
    ) -> Iterator[Judged]:
        """Give a sensor's verdicts, and any samples that have none, such as paused ones.

        A running total's readings are its rates, so its samples are left out.
        """
        verdicts = series_of(Kind.VERDICT, sensor)
        rule = self.plan.readings.get(sensor)
        series = [verdicts] if rule and rule.total else [series_of(Kind.SAMPLE, sensor), verdicts]
        marks = self._marks([sensor])
        last_verdict = -math.inf
        for block in self._blocks(np.array(series, dtype=np.uint64), start, end):
            block = block[np.argsort(block["time"], kind="stable")]
            is_verdict = block["series"] == verdicts
            verdict_times = np.append(last_verdict, block["time"][is_verdict])
            last_verdict = verdict_times[-1]
            # With `aggregate`, one verdict at its step's start stands for all of the step.
            before = verdict_times[verdict_times.searchsorted(block["time"], side="right") - 1]
            block = block[is_verdict | (block["time"] - before >= self.plan.step_seconds)]
            if len(block):
                mark = marks.of(np.zeros(len(block), dtype=np.intp), block["time"])
                fields = ("time", "value", "expected", "statistic", "threshold")
                time, value, expected, statistic, threshold = (
                    block[field].astype(np.float64) for field in fields
                )
                yield Judged(time, value, expected, statistic, threshold, mark)

    def incidents(self, sensor: str) -> list[Incident]:
        """List a sensor's incidents, oldest first."""
        found = self._mark_records(_series(Kind.INCIDENT, [sensor]))
        return [
            Incident(sensor, opened, closed if closed < math.inf else None, int(alarms))
            for opened, closed, alarms in found[["time", "value", "expected"]].tolist()
        ]

    def pauses(self, signal: str) -> list[tuple[float, float]]:
        """List the start and the end of a signal's pauses, oldest first."""
        found = self._mark_records(_series(Kind.PAUSE, [signal]))
        return [(start, end) for start, end in found[["time", "value"]].tolist() if start < end]

    @cached_property
    def _files_by_day(self) -> dict[int | None, list[KeptFile]]:
        by_day: dict[int | None, list[KeptFile]] = {}
        for file in files.list_files(self._folder):
            by_day.setdefault(file.day, []).append(file)
        return by_day

    def _marks(self, signals: Sequence[str]) -> "_Marks":
        numbers = np.concatenate([_series(Kind.INCIDENT, signals), _series(Kind.PAUSE, signals)])
        places = np.argsort(numbers)
        found = self._mark_records(numbers[places])
        is_pause, signal = np.divmod(
            places[numbers[places].searchsorted(found["series"])], len(signals)
        )
        mark = np.where(is_pause, Mark.PAUSE, Mark.INCIDENT)
        return _Marks(signal, found["time"], found["value"], mark)

    def _mark_records(self, wanted: _Series) -> Records:
        """Return the marks of some series that reach into the kept days."""
        if not self.days:
            return records.joined([])
        found = records.joined([])
        for file in self._files_by_day.get(None, []):
            if len(more := self._records_in(file, wanted)):
                found = records.latest(records.joined([found, more]))
        found = records.latest(records.joined([found, files.select(self._unfiled, wanted)]))
        recent: Records = found[found["value"] > self.days[0] * DAY]
        return recent

    def _blocks(self, wanted: _Series, start: float, end: float) -> Iterator[Records]:
        """Give the records of some series, a span of time after another."""
        unfiled = files.select(self._unfiled, wanted)
        for day in self.days:
            since, until = max(start, day * DAY), min(end, (day + 1) * DAY)
            if since >= until:
                continue
            spans = {}
            for file in self._files_by_day.get(day, []):
                if header := self._read(file, files.read_header):
                    spans[file] = header.first_time, header.last_time
            while since < until:
                block = _Block(since, until)
                for file, (first, last) in spans.items():
                    if first < block.end and last >= since:
                        block.add(self._records_in(file, wanted))
                block.add(unfiled)
                if block.size:
                    yield records.latest(records.joined(block.parts))
                since = block.end

    def _records_in(self, file: KeptFile, wanted: _Series) -> Records:
        found = self._read(file, partial(files.read_series, wanted=wanted))
        return records.joined([]) if found is None else found

    def _read(self, file: KeptFile, read: Callable[[Path], _ReadT]) -> _ReadT | None:
        try:
            return read(self._folder / file.name)
        except FileNotFoundError:  # it has just been deleted for its age
            return None
        except (files.DamagedFileError, OSError):
            self.damaged.add(file.name)
            return None


class _Block:
    """The records from `start` and before `end`, which moves earlier as the block fills."""

    def __init__(self, start: float, end: float) -> None:
        self.start = start
        self.end = end
        self.parts: list[Records] = []
        self.size = 0

    def add(self, more: Records) -> None:
        more = more[(more["time"] >= self.start) & (more["time"] < self.end)]
        self.parts.append(more)
        self.size += len(more)
        if self.size > 2 * _BLOCK_RECORDS:
            whole = records.joined(self.parts)
            last_time = np.partition(whole["time"], _BLOCK_RECORDS)[_BLOCK_RECORDS]
            self.end = math.nextafter(last_time, math.inf)
            self.parts = [whole[whole["time"] < self.end]]
            self.size = len(self.parts[0])


class _Marks(NamedTuple):
    """Some signals' incidents and then their pauses, each from `start` and before `end`."""

    signal: Integers
    start: Floats
    end: Floats
    mark: Integers

    def of(self, signal: Integers, time: Floats) -> Integers:
        """Return the mark of each reading. The readings are in order of signal, and then time."""
        marks = np.full(len(time), Mark.HONEST, dtype=np.intp)
        for number in np.flatnonzero((self.start <= time.max()) & (self.end > time.min())):
            first, last = signal.searchsorted([self.signal[number], self.signal[number] + 1])
            since, until = time[first:last].searchsorted([self.start[number], self.end[number]])
            marks[first + since : first + until] = self.mark[number]
        return marks


def _series(kind: Kind, signals: Sequence[str]) -> _Series:
    return np.array([series_of(kind, name) for name in signals], dtype=np.uint64)
