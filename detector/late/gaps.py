"""The spans of time in which a signal has had no sample, and so may still get a stored one.

A sample that fills a gap splits it, so no gap ever holds the time of a sample that was judged.
That is what tells a stored sample from one that is delivered again. The time before a signal's
first sample is a gap too, and so is the time that only held samples have covered.
"""

import math
from typing import NamedTuple

import msgspec

from cusumd.detector.clock import DAY, GAP_STEPS

MOST_GAPS = 64
"""How many gaps a signal remembers. It bounds the state, and the number is a judgement."""

LATEST_SECONDS = 14 * DAY
"""How far a stored sample may be behind its signal's latest, and still be judged. A judgement."""

# A copy of the sample that ends a gap may come with its time cut to whole seconds. So the last
# second of a gap is no part of it, or the last hundredth of a step where that is shorter.
_MARGIN_SECONDS = 1.0
_MARGINS_IN_A_STEP = 100


class Edge(NamedTuple):
    """The sample at one end of a gap. Where there is none, its time is infinite."""

    time: float
    value: float


class Gap(msgspec.Struct, array_like=True, gc=False):
    """The time between two samples. It has no end while only held samples have followed."""

    start: Edge
    end: Edge

    @property
    def seconds(self) -> float:
        return self.end.time - self.start.time


NO_END = Edge(math.inf, math.nan)


class GapsState(msgspec.Struct, array_like=True):
    """A signal's gaps in order, and the counts of what was judged late.

    `forgotten` is the span of the old gaps that were dropped to make room.
    """

    gaps: list[Gap] = msgspec.field(default_factory=list)
    forgotten: tuple[float, float] | None = None
    late_samples: int = 0
    late_alarms: int = 0


class Gaps:
    """One signal's gaps. Whoever saves the `state` clears `changed`."""

    __slots__ = ("_margin", "changed", "least_seconds", "state")

    def __init__(self, step_seconds: float) -> None:
        self.state = GapsState()
        self.changed = False
        self.least_seconds = GAP_STEPS * step_seconds
        self._margin = min(step_seconds / _MARGINS_IN_A_STEP, _MARGIN_SECONDS)

    @property
    def is_open(self) -> bool:
        """Whether the latest sample was a held one."""
        gaps = self.state.gaps
        return bool(gaps) and gaps[-1].end.time == math.inf

    def add(self, start: Edge, end: Edge) -> None:
        """Note a gap that follows all the others, if it is long enough to be one."""
        if end.time - start.time > self.least_seconds:
            self.state.gaps.append(Gap(start, end))
            self._make_room()

    def end_at(self, sample: Edge) -> None:
        """Cut the gaps short at a sample that is now the signal's latest."""
        gaps = self.state.gaps
        while gaps and gaps[-1].end.time > sample.time:
            self.changed = True
            self.add(gaps.pop().start, sample)

    def forget_after(self, now: float) -> None:
        """Drop the gaps that only a wrong clock could have ended."""
        self.state.gaps = [gap for gap in self.state.gaps if gap.end.time <= now]
        self.changed = True

    def holding(self, time: float) -> Gap | None:
        """Find the gap that a sample at this time would fill."""
        for gap in reversed(self.state.gaps):
            if gap.start.time < time:
                return gap if time < gap.end.time - self._margin else None
        return None

    def any_begins_at(self, time: float) -> bool:
        """Whether a gap begins with a sample of this time."""
        return any(gap.start.time == time for gap in self.state.gaps)

    def has_forgotten(self, time: float) -> bool:
        """Whether the time may lie in a gap that is no longer known."""
        span = self.state.forgotten
        return span is not None and span[0] < time < span[1]

    def fill(self, gap: Gap, sample: Edge) -> None:
        """Split a gap at a sample. What follows it stays open, however short, for faster ones."""
        gaps = self.state.gaps
        place = next(place for place, known in enumerate(gaps) if known is gap)
        earlier = Gap(gap.start, sample)
        later = Gap(sample, gap.end)
        gaps[place] = later
        if earlier.seconds > self.least_seconds:
            gaps.insert(place, earlier)
        self._make_room(later)

    def _make_room(self, newest: Gap | None = None) -> None:
        """Drop what remains of a gap that has been filled, or else forget the oldest."""
        self.changed = True
        state = self.state
        if len(state.gaps) <= MOST_GAPS:
            return
        for place, gap in enumerate(state.gaps):
            if gap.seconds <= self.least_seconds and gap is not newest:
                del state.gaps[place]
                return
        oldest = state.gaps.pop(0)
        if oldest.seconds > self.least_seconds:
            first = state.forgotten[0] if state.forgotten else oldest.start.time
            state.forgotten = (first, oldest.end.time)
