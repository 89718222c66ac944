"""Says why the connection keeps dropping, and blames another client only on evidence.

A broker drops a client when another connects with the same id, and not every broker says so. But
the will tells the two apart. After a cut, the broker publishes it and the status turns `offline`.
After a takeover, the status is still `online` when we come back.
"""

from cusumd.detector.daemon.mqtt.client import HUNG_UP
from cusumd.detector.daemon.mqtt.link import Link

_UNSTABLE_AFTER_DROPS = 3  # a judgement: so many with no steady connection between are a problem


class Drops:
    """The drops since the last steady connection."""

    def __init__(self, client_id: str) -> None:
        self._client_id = client_id
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._was_hung_up_on = self._has_rival = False

    def needs_status(self, link: Link) -> bool:
        """Say whether the status that the last connection left behind would tell something."""
        has_retained_will = link.limits.will and link.limits.retain
        return self._was_hung_up_on and has_retained_will and not self._has_rival

    def note_status(self, status: bytes | None) -> None:
        self._has_rival = status == b"online"

    def note(self, link: Link, *, was_listening: bool) -> str | None:
        """Count a drop. Returns the problem in words, once it is one."""
        self._count += 1
        self._was_hung_up_on = link.cause == HUNG_UP
        self._has_rival |= link.reason == "session taken over"
        if self._count < _UNSTABLE_AFTER_DROPS:
            return None
        by_broker = "the broker keeps dropping the connection"
        if link.reason not in (None, "session taken over"):
            return f"{by_broker}: {link.reason}"
        if self._has_rival:
            return (
                f"{by_broker}. Another client may have the same client id, {self._client_id}, and "
                "be taking some of the samples."
            )
        if not was_listening:
            return f"{by_broker} before it grants a subscription. It may be refusing one."
        return "the connection keeps dropping. Check the network, and read the broker's log."
