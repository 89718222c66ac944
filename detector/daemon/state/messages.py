"""The payloads of the alarms and incidents that daemons publish, and reading an incident back."""

from datetime import datetime
from typing import Annotated

import msgspec

from cusumd.detector.clock import LATEST_INSTANT, WallClock
from cusumd.detector.daemon.state.store import Outgoing
from cusumd.detector.events import Alarm, Incident
from cusumd.detector.payloads import encode_name

_Time = Annotated[datetime, msgspec.Meta(tz=True)]


class _IncidentMessage(msgspec.Struct):
    sensor: str
    opened: _Time
    closed: _Time | None
    alarms: Annotated[int, msgspec.Meta(ge=1, le=2**53)]


def message_of(event: Alarm | Incident, clock: WallClock) -> Outgoing:
    is_incident = isinstance(event, Incident)
    topic = f"{'incidents' if is_incident else 'alarms'}/{encode_name(event.sensor)}"
    return Outgoing(topic, msgspec.json.encode(event.to_json(clock)), retain=is_incident)


def read_incident(payload: bytes) -> Incident | None:
    """Return the incident in a retained message, or None if it holds anything else."""
    try:
        message = msgspec.json.decode(payload, type=_IncidentMessage)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None
    opened = message.opened.timestamp()
    closed = message.closed.timestamp() if message.closed else None
    if not all(0 <= time < LATEST_INSTANT for time in (opened, closed or opened)):
        return None
    return Incident(message.sensor, opened, closed, message.alarms)
