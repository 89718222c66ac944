"""What a broker allows, as its CONNACK says (MQTT 5, section 3.2.2.3) or as trial has shown."""

from collections.abc import Iterator
from typing import NamedTuple

from cusumd.detector.clock import format_duration

# These are judgements.
_USUAL_IN_FLIGHT = 20  # publishes that may await an answer, if the broker states no limit
_MOST_IN_FLIGHT = 100  # the same, however many more it allows
_ALARM_BYTES = 1000  # more than an alarm's packet is likely to need


class Limits(NamedTuple):
    """One connection's limits. A None means that the broker has set none."""

    qos: int = 1
    retain: bool = True
    will: bool = True
    wildcards: bool = True
    in_flight: int = _USUAL_IN_FLIGHT
    packet_bytes: int | None = None
    session_seconds: int | None = None
    keepalive_seconds: int | None = None

    @classmethod
    def of_connack(cls, properties: object) -> "Limits":
        """Read paho's properties of a CONNACK, which on MQTT 3.1.1 are empty."""
        return cls(
            qos=min(getattr(properties, "MaximumQoS", 1), 1),
            retain=bool(getattr(properties, "RetainAvailable", True)),
            wildcards=bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
            in_flight=min(getattr(properties, "ReceiveMaximum", _USUAL_IN_FLIGHT), _MOST_IN_FLIGHT),
            packet_bytes=getattr(properties, "MaximumPacketSize", None),
            session_seconds=getattr(properties, "SessionExpiryInterval", None),
            keepalive_seconds=getattr(properties, "ServerKeepAlive", None),
        )

    def narrowed(self, qos: int, retain: bool) -> "Limits":
        """Return these limits, with no higher a QoS and no more retaining than given."""
        return self._replace(qos=min(self.qos, qos), retain=self.retain and retain)

    def session_warnings(self, session_seconds: int, keepalive_seconds: int) -> Iterator[str]:
        """Warn of each thing that the broker has changed in the session that was asked for."""
        if self.session_seconds == 0:
            yield (
                "the broker cuts the session expiry to 0, so samples sent while the daemon is "
                "away are lost"
            )
        elif self.session_seconds and self.session_seconds < session_seconds:
            yield (
                f"the broker cuts the session expiry from {format_duration(session_seconds)} to "
                f"{format_duration(self.session_seconds)}, so a longer outage loses its samples"
            )
        if self.keepalive_seconds not in (None, keepalive_seconds):
            yield (
                f"the broker sets the keep-alive to {self.keepalive_seconds}s, in place of "
                f"{keepalive_seconds}s"
            )

    def publishing_warnings(self) -> Iterator[str]:
        """Warn of what each limit costs those who listen to the daemon."""
        if not self.qos:
            yield "publishing at QoS 0, the broker's maximum, so a subscriber can miss an alarm"
        if not self.retain:
            yield (
                "the broker takes no retained messages, so a new subscriber will not see the "
                "status or the open incidents"
            )
        if not self.will:
            yield "the broker refuses a will, so the status will not turn offline after a crash"
        if self.packet_bytes and self.packet_bytes < _ALARM_BYTES:
            yield (
                f"the broker's maximum packet size is {self.packet_bytes} bytes, so a larger "
                "alarm will wait in the outbox"
            )
