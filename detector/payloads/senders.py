"""Whoever sent a value: what its clock reads, and whether its silence can be trusted."""

import math

AGREEMENT_SECONDS = 60.0
"""A clock that is this close to ours is believed at once. The figure is a judgement."""

# A larger lead must be seen twice. These judgements say how far apart the two stamps must arrive,
# and how much their leads may differ: some jitter, and a share of the time between them.
_SHORTEST_PROOF_SECONDS = 4.0
_JITTER_SECONDS = 1.0
_DRIFT_SHARE = 0.25


class SenderClock:
    """How far a sender's clock leads ours, so that held samples keep in order with its reports.

    One stamp far from our clock proves nothing, as the message may have waited in a queue. Such a
    lead is believed when a later stamp has moved on by as much as our clock has.
    """

    __slots__ = ("_claimed", "_claimed_at", "in_doubt", "is_waiting", "lead")

    def __init__(self) -> None:
        self.lead = 0.0
        self.in_doubt = False
        """Set by a format that holds nothing until a stamp is believed, which clears it."""
        self.is_waiting = False
        """True while some of the sender's messages are kept back, to be put in order."""
        self._claimed = math.inf
        self._claimed_at = 0.0

    def read(self, now: float) -> float:
        return now + self.lead

    def observe(self, stamp: float, now: float) -> None:
        lead = stamp - now
        if abs(lead) > AGREEMENT_SECONDS:
            elapsed = now - self._claimed_at
            tolerance = min(_JITTER_SECONDS + elapsed * _DRIFT_SHARE, AGREEMENT_SECONDS)
            if abs(lead - self._claimed) > tolerance:
                self._claimed = lead
                self._claimed_at = now
                return
            if elapsed < _SHORTEST_PROOF_SECONDS:
                return
        else:
            self._claimed = math.inf
        self.lead = lead
        self.in_doubt = False


class Sender:
    """An unbroken run of reports from one device. Its values stand until it has `ended`."""

    __slots__ = ("clock", "ended")

    def __init__(self, clock: SenderClock) -> None:
        self.clock = clock
        self.ended = False

    def is_current(self) -> bool:
        return not (self.ended or self.clock.in_doubt or self.clock.is_waiting)
