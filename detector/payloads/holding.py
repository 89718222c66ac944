"""Sensors that report only on change, whose silence means that the value stands.

A good report at time T is given again, as a held sample, at T + step, T + 2 step and so on. That
ends at the next report, at a bad one, when `hold_for` has passed, or when a message may have been
missed. A report that comes again with its time unchanged is no sample, but renews the hold.
"""

import math
from collections.abc import Collection, Iterator

import msgspec

from cusumd.detector.payloads.readings import Sample
from cusumd.detector.payloads.senders import AGREEMENT_SECONDS, Sender, SenderClock

# These three are judgements.
_LONGEST_GRACE_SECONDS = 10.0  # the longest that a held sample waits for a real report
_FURTHEST_AHEAD_SECONDS = 300.0  # a report stamped further ahead does not move its hold on so far
_MOST_FILLED_STEPS = 1500  # a longer gap between two reports is left unfilled, to bound the work

_TIME_DECIMALS = 6  # held samples' times are rounded to the microsecond
_ROUNDING_SECONDS = 1e-6

Report = tuple[Sample, Sender | None]
"""A signal's present value, which is NaN if it was bad, and its sender if the format knows one."""


def grace(step_seconds: float) -> float:
    """Return how late a report may be, and still be its step's sample in place of a held one."""
    return min(step_seconds / 2, _LONGEST_GRACE_SECONDS)


class _Hold(msgspec.Struct, gc=False):
    """A standing value.

    Attributes:
        reported: The time of its report, on the sender's clock.
        given: The time of its latest sample, reported or held, on the sender's clock.
        arrived: When its report first came, on our clock.
        renewed: When its report last came, on our clock.
    """

    sender: Sender
    value: float
    reported: float
    given: float
    arrived: float
    renewed: float


class Holds:
    """The standing values of one source's signals."""

    def __init__(self, hold_seconds: float) -> None:
        self._hold_seconds = hold_seconds + _ROUNDING_SECONDS
        self._step = math.inf
        self._holds: dict[str, _Hold] = {}

    def set_signals(self, signals: Collection[str], step_seconds: float) -> None:
        self._holds = {name: hold for name, hold in self._holds.items() if name in signals}
        self._step = step_seconds

    def clear(self) -> None:
        self._holds.clear()

    def follow(self, reports: list[Report], now: float) -> tuple[list[Sample], list[Sample]]:
        """Take reports in time order.

        Returns the held samples that belong before them, and the reports that are mere repeats.
        """
        filled: list[Sample] = []
        repeats: list[Sample] = []
        holds = self._holds
        for sample, sender in reports:
            time = now if sample.time is None else sample.time
            hold = holds.get(sample.sensor)
            if sender is None:  # the format knows none, so each signal counts as its own sender
                if hold and time == hold.reported and sample.value == hold.value:
                    hold.renewed = now
                    repeats.append(sample)
                    continue
                sender = hold.sender if hold else Sender(SenderClock())
                # A slightly older report is a straggler; a much older may show a reset clock.
                if hold is None or time >= hold.reported or time < now - AGREEMENT_SECONDS:
                    sender.clock.observe(time, now)
                if hold and time < hold.reported <= sender.clock.read(now) + AGREEMENT_SECONDS:
                    continue  # a stored report says nothing of the present
                if hold and time <= now + _FURTHEST_AHEAD_SECONDS:
                    filled += self._before(sample.sensor, hold, time)
            if time > now + sender.clock.lead + _FURTHEST_AHEAD_SECONDS:
                time = sender.clock.read(now)
            holds[sample.sensor] = _Hold(sender, sample.value, time, time, now, now)
        return filled, repeats

    def due(self, now: float) -> Iterator[Sample]:
        """Give a held sample for each signal that has been silent for a further step."""
        step = self._step
        delay = grace(self._step)
        for signal, hold in self._holds.items():
            clock = hold.sender.clock
            steps = (now + clock.lead - delay - hold.given) // step
            # A report that was old when it came also gets a step for the next one to follow it.
            if steps >= 1 and now >= hold.arrived + step and hold.sender.is_current():
                time = hold.given + steps * step
                within = time - clock.read(hold.renewed) <= self._hold_seconds
                if within and not math.isnan(hold.value):
                    hold.given = time
                    yield Sample(signal, round(time, _TIME_DECIMALS), hold.value, held=True)

    def _before(self, signal: str, hold: _Hold, time: float) -> list[Sample]:
        """Return the held samples before a report that `due` has not given, as in a backlog."""
        until = min(time - grace(self._step), hold.reported + self._hold_seconds)
        steps = int((until - hold.given) // self._step)
        if steps > _MOST_FILLED_STEPS or math.isnan(hold.value):
            return []
        times = (
            round(hold.given + count * self._step, _TIME_DECIMALS) for count in range(1, steps + 1)
        )
        return [Sample(signal, time, hold.value, held=True) for time in times]
