"""What comes out of the core. Times are instants; `to_json` gives the published form."""

import hashlib
from collections.abc import Sequence
from datetime import tzinfo
from typing import Any, Literal

import msgspec

from cusumd.detector.arguments import check_argument
from cusumd.detector.clock import WallClock

Side = Literal["up", "down", "abs"]
ChartKind = Literal["offset", "jump", "stuck", "balance", "change"]

SIDES: tuple[Side, ...] = ("up", "down", "abs")

# Ids are published, so neither their length nor the precision of their times can change.
_ID_LENGTH = 16
_MICROSECONDS = 1e6


def event_id(*parts: str | float) -> str:
    """Make an id from the event itself, so that a repeat has the same one."""
    return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:_ID_LENGTH]


class Alarm(msgspec.Struct, frozen=True):
    """A chart's statistic passed its threshold on the sample at `time`.

    `reading` is that sample, `expected` what it should have been, and `chart` the kind of chart.
    A `late` alarm is on a stored sample that came after later ones, and belongs to no incident.

    >>> alarm = Alarm("p1", time=1_704_067_200.0, side="up", statistic=5.2, threshold=4.0)
    >>> alarm.to_json()["time"]
    '2024-01-01T00:00:00+00:00'
    >>> alarm.to_json("Europe/Rome")["time"]
    '2024-01-01T01:00:00+01:00'
    """

    sensor: str
    time: float
    side: Side
    statistic: float
    threshold: float
    reading: float | None = None
    expected: float | None = None
    chart: ChartKind = "offset"
    late: bool = False

    @property
    def id(self) -> str:
        kind = "late alarm" if self.late else "alarm"
        return event_id(kind, self.sensor, round(self.time * _MICROSECONDS), self.side)

    def to_json(self, clock: str | tzinfo | WallClock = "UTC") -> dict[str, Any]:
        """Return the alarm as the daemon publishes it. `clock` names the time zone of its time."""
        fields = {"id": self.id, **msgspec.structs.asdict(self)}
        fields["time"] = _wall_clock(clock).isoformat(self.time)
        if not self.late:
            del fields["late"]
        return fields


class Incident(msgspec.Struct, frozen=True):
    """One sensor's alarms close together. It is emitted with each alarm, and when it closes.

    `closed` is the time of the first sample that is no longer part of it.

    >>> incident = Incident("p1", opened=1_704_067_200.0, closed=None, alarms=1).to_json()
    >>> incident["state"], incident["opened"]
    ('open', '2024-01-01T00:00:00+00:00')
    """

    sensor: str
    opened: float
    closed: float | None
    alarms: int

    @property
    def id(self) -> str:
        return event_id("incident", self.sensor, round(self.opened * _MICROSECONDS))

    def to_json(self, clock: str | tzinfo | WallClock = "UTC") -> dict[str, Any]:
        """Return the incident as the daemon publishes it. `clock` names the time zone to use."""
        clock = _wall_clock(clock)
        return {
            "id": self.id,
            "sensor": self.sensor,
            "state": "open" if self.closed is None else "closed",
            "opened": clock.isoformat(self.opened),
            "closed": None if self.closed is None else clock.isoformat(self.closed),
            "alarms": self.alarms,
        }


class Relearning(msgspec.Struct, frozen=True):
    """An incident outlasted the observer's limit, so its baseline is learning again."""

    sensor: str
    time: float


class Rejection(msgspec.Struct, frozen=True):
    """Input that changed nothing. `reason` is a metric label; `detail` is untrusted text."""

    reason: str
    detail: str = ""


Event = Alarm | Incident | Relearning | Rejection

NOTHING: tuple[Event, ...] = ()


def is_rejected(events: Sequence[Event]) -> bool:
    """Whether these are the events of a sample that was rejected."""
    return bool(events) and isinstance(events[0], Rejection)


def _wall_clock(clock: str | tzinfo | WallClock) -> WallClock:
    if isinstance(clock, WallClock):
        return clock
    return WallClock(check_argument("clock", clock, str))
