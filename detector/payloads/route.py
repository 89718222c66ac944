"""One source at work: it names and checks the readings that its decoder finds."""

import math
from collections.abc import Collection
from contextlib import suppress

from cusumd.detector.clock import find_zone
from cusumd.detector.documents import LARGEST
from cusumd.detector.events import Rejection
from cusumd.detector.payloads.checks.quality import FieldFlag, check_quality
from cusumd.detector.payloads.checks.times import LocalTime, LocalTimes, read_time
from cusumd.detector.payloads.checks.values import read_value
from cusumd.detector.payloads.formats.decoder import Readings
from cusumd.detector.payloads.holding import Holds, Report
from cusumd.detector.payloads.naming.templates import NameMatcher
from cusumd.detector.payloads.naming.topics import with_slashes
from cusumd.detector.payloads.readings import (
    NO_LABELS,
    Decoded,
    Labels,
    Reading,
    RejectionError,
    Sample,
    excerpt,
)
from cusumd.detector.payloads.source import Source


class Route:
    """A source's decoder, with what turns its readings into samples or rejections."""

    def __init__(self, source: Source, max_payload_bytes: int) -> None:
        self.source = source
        self.pattern = source.pattern()
        self.decoder = source.decoder(max_payload_bytes)
        hold_seconds = source.hold_seconds()
        self.holds = Holds(hold_seconds) if hold_seconds else None
        self.local_times = LocalTimes(find_zone(source.timezone or "UTC"))
        self._template = source.template()
        self._fields = frozenset(source.fields or ())
        self._good = source.good or (source.paths.good if source.paths else None)
        self._good_flag: object = None  # the last flag that passed, which needs no second check
        self._signal_named: dict[str, str] = {}
        self._dotted: dict[str, str] = {}  # the names with dots, by their form with slashes
        self._step_seconds = math.inf

    def set_signals(self, signals: Collection[str], step_seconds: float) -> None:
        known = set(signals)
        names = {name: name for name in known} | (self.source.rename or {})
        self._signal_named = {name: signal for name, signal in names.items() if signal in known}
        self._dotted = {with_slashes(name): name for name in self._signal_named if "." in name}
        self._step_seconds = step_seconds
        self.decoder.set_names(NameMatcher(self._template, self._fields, self._signal_named))
        if self.holds:
            self.holds.set_signals(known, step_seconds)

    def check(
        self, readings: Readings, topic: str, wildcards: tuple[str, ...], now: float
    ) -> list[Decoded]:
        """Name and check each reading.

        This runs for every reading, so it is one loop. Neighbouring readings mostly share their
        labels and their stamp, and the work on those is done only when they change.
        """
        of_topic: Labels = NO_LABELS
        topic_field = "/".join(wildcards) if wildcards else topic
        if self.pattern.labels:
            named = {label: wildcards[at] for label, at in self.pattern.labels.items()}
            of_topic = named
            topic_field = named.get("field", topic_field)
        results: list[Decoded] = []
        reports: list[Report] | None = [] if self.holds else None
        fields = self._fields
        signal_named = self._signal_named
        pieces = self._template.fixed or []
        labels: Labels | None = NO_LABELS if pieces else None  # those that `pieces` came from
        time: float | None = None
        stamp: object = None  # what `time` was read from
        previous_time = 0.0
        in_order = True
        for reading in readings:
            if type(reading) is not Reading:  # isinstance would add a fifth to a batch's cost
                results.append(reading)  # type: ignore[arg-type]
                continue

            # Find its signal.
            field = reading.field
            if field is None:
                field = topic_field
            if fields and field not in fields:
                continue
            if reading.labels is not labels:
                try:
                    pieces = self._template.around_field(of_topic, reading.labels)
                except KeyError as missing:
                    detail = f"{excerpt(field)} has no label {missing} for its name"
                    results += self._unknown(reading, detail)
                    continue
                labels = reading.labels
            name = field.join(pieces)
            signal = signal_named.get(name)
            if signal is None:
                if not self.source.ignore_unknown:
                    results += self._unknown(reading, self._not_in_plan(name))
                continue

            # Check its quality, its value and its time.
            try:
                flag = reading.quality
                if flag is not None and flag is not self._good_flag:
                    self._check_quality(flag, pieces)
                value = reading.value
                if type(value) is not float or not -LARGEST <= value <= LARGEST:
                    value = read_value(value)
                if reading.time is None:
                    time = stamp = None
                elif reading.time is not stamp:
                    read = read_time(reading.time, now)
                    if type(read) is float:
                        time = read
                        stamp = reading.time
                    else:  # a local time may be another instant for the next signal
                        time = self._settle(signal, read, now)
                        stamp = None
                    if time < previous_time:
                        in_order = False
                    previous_time = time
                sample = Sample(signal, time, value)
                results.append(sample)
            except RejectionError as error:
                results.append(Rejection(error.reason, f"{signal!r}: {error.detail}"))
                if reports is None:
                    continue
                # A bad report ends its signal's hold.
                sample = Sample(signal, self._time_if_any(signal, reading, now), math.nan)
            if reports is not None and not reading.is_past:
                reports.append((sample, reading.sender))

        if reports and self.holds:
            has_held_samples = self._hold(self.holds, reports, results, now)
            in_order = in_order and not has_held_samples
        return results if in_order else _in_time_order(results)

    def _not_in_plan(self, name: str) -> str:
        detail = f"{excerpt(name)} is not in the plan"
        dotted = self._dotted.get(with_slashes(name))
        if dotted and dotted.count("/") < name.count("/"):
            detail += (
                f", but {excerpt(dotted)} is. RabbitMQ turns a topic's dots into slashes. "
                "Publish each dot as %2E, or give the source a 'rename'."
            )
        return detail

    def _unknown(self, reading: Reading, detail: str) -> list[Rejection]:
        is_flag = type(reading.quality) is FieldFlag and reading.quality.field == reading.field
        if is_flag or self.source.ignore_unknown:
            return []
        return [Rejection("unknown_sensor", detail)]

    def _check_quality(self, flag: object, pieces: list[str]) -> None:
        is_sensor = type(flag) is FieldFlag and flag.field.join(pieces) in self._signal_named
        if not (is_sensor or self.source.ignore_quality):
            check_quality(flag, self._good)
        self._good_flag = flag

    def _settle(self, signal: str, time: float | LocalTime, now: float) -> float:
        if isinstance(time, LocalTime):
            return self.local_times.settle(signal, time, now, self._step_seconds)
        return time

    def _time_if_any(self, signal: str, reading: Reading, now: float) -> float | None:
        with suppress(RejectionError):
            return self._settle(signal, read_time(reading.time, now), now)
        return None

    @staticmethod
    def _hold(holds: Holds, reports: list[Report], results: list[Decoded], now: float) -> bool:
        """Add held samples to the results, and take out repeats. Returns whether any was added."""
        _, sender = reports[0]
        if len(reports) > 1 and sender is None:  # a known sender's reports are in its own order
            reports.sort(key=lambda report: now if report[0].time is None else report[0].time)
        filled, repeats = holds.follow(reports, now)
        if repeats:
            dropped = set(map(id, repeats))
            results[:] = [result for result in results if id(result) not in dropped]
        results[:0] = filled
        return bool(filled)


def _in_time_order(results: list[Decoded]) -> list[Decoded]:
    """Sort a message's samples if a signal has several, as some gateways put the newest first."""
    samples = [result for result in results if type(result) is Sample]
    if len({sample.sensor for sample in samples}) == len(samples):
        return results
    samples.sort(key=lambda sample: math.inf if sample.time is None else sample.time)
    in_order = iter(samples)
    return [next(in_order) if type(result) is Sample else result for result in results]
