"""What an operator's `accept`, `pause` and `resume` do to the ledger. `requests` delivers them."""

import math
import time
from collections.abc import Collection, Sequence

import msgspec

from cusumd.detector.core.acceptance import Adoption
from cusumd.detector.core.pauses import check_pause
from cusumd.detector.daemon.logs import log, one_line
from cusumd.detector.daemon.state.kept.recorder import pause_record
from cusumd.detector.daemon.state.ledger import Ledger
from cusumd.detector.daemon.state.start_times import read_start
from cusumd.detector.errors import InputError, listed, suggest


class Pause(msgspec.Struct, tag=True):
    """`start` is as it was typed, since only the daemon knows the plan's zone."""

    signals: list[str]
    start: str
    seconds: float


class Resume(msgspec.Struct, tag=True):
    signals: list[str]


Request = list[str] | Pause | Resume
"""A plain list is the sensors to accept. A daemon of an earlier release understands that too."""


class Answer(msgspec.Struct):
    """The signals that a request changed, and for a pause its start and end in ISO 8601."""

    sensors: list[str] = msgspec.field(default_factory=list, name="accepted")
    error: str | None = None
    adoptions: list[Adoption] = []
    times: list[str] = []
    notes: list[str] = []


def carry_out(request: Request, ledger: Ledger) -> Answer:
    """Change the ledger, which the caller then commits. An `InputError` leaves it unchanged."""
    if isinstance(request, Pause):
        return _pause(request, ledger)
    if isinstance(request, Resume):
        return _resume(request, ledger)
    return _accept(request, ledger)


def _accept(sensors: Sequence[str], ledger: Ledger) -> Answer:
    adoptions = ledger.accept(choose_signals(sensors, ledger.detector.sensors))
    for adoption in adoptions:
        _log(f"an operator has accepted an incident. {adoption.describe()}")
    return Answer([adoption.sensor for adoption in adoptions], adoptions=adoptions)


def _pause(request: Pause, ledger: Ledger) -> Answer:
    detector = ledger.detector
    signals = choose_signals(request.signals, detector.plan.signals)
    now = time.time()
    start = read_start(request.start, now // 1, detector.clock.zone)
    end = start + request.seconds
    check_pause(start, end)
    for signal in signals:
        before = detector.pauses(signal)
        ledger.record(detector.pause(signal, start, end))
        # The pauses that this one touches become one with it.
        touched = [span for span in before if span[0] <= end and span[1] >= start]
        for since, _ in touched:
            ledger.keep(pause_record(signal, since, since))
        starts, ends = zip((start, end), *touched, strict=True)
        ledger.keep(pause_record(signal, min(starts), max(ends)))
    times = [detector.clock.isoformat(start), detector.clock.isoformat(end)]
    _log(f"an operator has paused {listed(signals)} from {times[0]} until {times[1]}")
    notes = []
    if still_open := [name for name in signals if _has_incident(ledger, name)]:
        notes.append(
            f"an incident with alarms outside the pause stays open for {listed(still_open)}"
        )
    return Answer(signals, times=times, notes=notes)


def _resume(request: Resume, ledger: Ledger) -> Answer:
    detector = ledger.detector
    answer = Answer()
    now = time.time()
    for signal in choose_signals(request.signals, detector.plan.signals):
        until = now
        if request.signals and not any(end > now for _, end in detector.pauses(signal)):
            # By the clock it is over, but a signal whose own time lags may not be past it.
            until = math.nextafter(detector.last_time(signal) or 0.0, math.inf)
        if spans := detector.resume(signal, until):
            answer.sensors.append(signal)
            for start, _ in spans:
                ledger.keep(pause_record(signal, start, max(start, until)))
    if answer.sensors:
        _log(f"an operator has resumed {listed(answer.sensors)}")
    return answer


def choose_signals(names: Sequence[str], known: Collection[str]) -> list[str]:
    """Return the names once each, or all that are known if there are none."""
    known = dict.fromkeys(known)
    for name in names:
        if name not in known:
            raise InputError(f"the plan has no sensor {name!r}. {suggest(name, known)}")
    return list(dict.fromkeys(names) or known)


def _has_incident(ledger: Ledger, signal: str) -> bool:
    sensor = ledger.detector.sensors.get(signal)
    return bool(sensor and sensor.incident)


def _log(text: str) -> None:
    log.info("%s", one_line(text))
