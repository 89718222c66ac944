"""The observer for a signal that wanders, such as a river's temperature.

Its level says little, but it changes only so fast. So it is compared with itself one span ago:

    smooth  += gain * (reading - smooth)
    residual = smooth - what smooth was one span ago

A lie that is eased in over some time shows in full on any longer span. The smoothing keeps a long
span from being troubled by spikes.

If an incident was open one span ago, the signal may have been either at its reading then or at its
last honest one. Only a change from both counts, so a lie that has ended leaves no echo.

If there was a gap then, a short span takes the last value before it, with a spread that widens with
that value's age. A long span judges nothing, since another time of day would be no fair match.
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import GAP_STEPS, HOUR
from cusumd.detector.documents import Positive
from cusumd.detector.observers.base import ObserverHealth, ObserverSettings, Predictor, Site
from cusumd.detector.related.groups import Group

# The signal is smoothed over, and remembered once in, this part of the span. A judgement.
_PARTS_OF_A_SPAN = 8
# A longer part would blur the daily rhythm, which a span of a day is meant to cancel.
_LONGEST_PART_SECONDS = HOUR

_Mark = tuple[float, float, float]
"""A time, the smoothed value then, and the latest such value from outside an incident."""


class Change(ObserverSettings, frozen=True, tag="change"):
    """`span_seconds` is how far back the signal is compared."""

    span_seconds: Positive

    def start(self, site: Site) -> Predictor:
        return _Comparison(self, site.step_seconds)

    def span_steps(self, step_seconds: float) -> int:
        return max(round(self.span_seconds / step_seconds), 1)

    def part_steps(self, step_seconds: float) -> int:
        """Return the steps that are smoothed over. The gain is 1 over this."""
        seconds = min(self.span_seconds / _PARTS_OF_A_SPAN, _LONGEST_PART_SECONDS)
        return max(round(seconds / step_seconds), 1)

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        smooth = 1 - (1 - 1 / self.part_steps(step_seconds)) ** np.arange(1, steps + 1)
        one_span_ago = np.append(np.zeros(self.span_steps(step_seconds)), smooth)[:steps]
        return np.asarray(smooth - one_span_ago)

    def warm_up_seconds(self, step_seconds: float) -> float:
        return self.span_seconds


class _Comparison(Predictor):
    """A `Change` observer at work. Its marks reach back a whole span, and it reads between them."""

    def __init__(self, observer: Change, step_seconds: float) -> None:
        self._span, self._step_seconds = observer.span_seconds, step_seconds
        part = observer.part_steps(step_seconds)
        self._gain = 1 / part
        self._half_step = step_seconds / 2
        self._gap_seconds = GAP_STEPS * step_seconds
        self._least_apart = (part - 0.5) * step_seconds
        self._most_apart = (part + GAP_STEPS) * step_seconds
        # A short span's few marks are saved with each sample, and a long one's when they change.
        self._is_long = observer.span_steps(step_seconds) > _PARTS_OF_A_SPAN
        self._marks: list[_Mark] = []
        self._last_marked = -math.inf
        self._marks_changed = False
        # While one span ago lies between the same two honest marks, it follows this line. Learning
        # leaves those two alone, and any other change to the marks goes through `_replace_marks`.
        self._line_from = self._line_until = self._line_start = self._line_slope = 0.0
        self._time, self._smooth, self._honest = -math.inf, 0.0, 0.0
        self._next_smooth, self._weight, self._reading = 0.0, 1.0, 0.0
        self._has_past = False

    def residual(self, time: float, reading: float) -> float:
        smooth = reading
        if self._gain < 1.0:
            weight = self._gain
            if time - self._time > self._gap_seconds:
                weight = 1 - (1 - weight) ** ((time - self._time) / self._step_seconds)
            smooth = self._smooth + weight * (reading - self._smooth)
            self._weight = weight
        self._next_smooth = smooth
        self._reading = reading
        if time < self._line_until and time > self._line_from:
            change = smooth - (self._line_start + self._line_slope * (time - self._line_from))
            self.expected = reading - change
            return change
        change = smooth - self._one_span_ago(time, smooth)
        self.expected = reading - change
        return change / self.spread

    def reading_for(self, residual: float) -> float:
        if not self._has_past:  # any reading would give a residual of 0
            return math.nan
        change = self._reading - self.expected
        return self._reading + (residual * self.spread - change) / self._weight

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        self._time = time
        self._smooth = smooth = self._next_smooth
        marks = self._marks
        if not (in_incident and marks):
            self._honest = smooth
        if time - self._last_marked >= self._least_apart:
            self._last_marked = time
            marks.append((time, smooth, self._honest))
            self._marks_changed = True
            span_ago = time - self._span
            while len(marks) > 1 and marks[1][0] <= span_ago:
                del marks[0]
        return False

    def accept(self) -> bool:
        self.rewind(0.0)
        return True

    def rewind(self, now: float) -> None:
        self._time = -math.inf
        self._replace_marks([])
        self._marks_changed = True

    def shift_time(self, seconds: float, now: float) -> None:
        self._time += seconds
        self._replace_marks(
            [(time + seconds, value, honest) for time, value, honest in self._marks]
        )
        self._marks_changed = True

    def health(self) -> ObserverHealth:
        return ObserverHealth(warming_up=not self._marks)

    def save(self) -> object:
        return self._time, self._smooth, self._honest, () if self._is_long else self._marks

    def restore(self, saved: msgspec.Raw) -> None:
        state = msgspec.msgpack.decode(saved, type=tuple[float, float, float, list[_Mark]])
        self._time, self._smooth, self._honest, marks = state
        self._replace_marks(marks)

    def save_memory(self, *, changes_only: bool) -> object:
        if not self._is_long or (changes_only and not self._marks_changed):
            return None
        if changes_only:
            self._marks_changed = False
        return (self._marks,)

    def restore_memory(self, saved: msgspec.Raw) -> None:
        (marks,) = msgspec.msgpack.decode(saved, type=tuple[list[_Mark]])
        self._replace_marks(marks)

    def _replace_marks(self, marks: list[_Mark]) -> None:
        self._marks = marks
        self._last_marked = marks[-1][0] if marks else -math.inf
        self._line_until = 0.0

    def _one_span_ago(self, time: float, smooth: float) -> float:
        """Return the value to compare with, which is `smooth` if there is none. Set the spread."""
        marks, wanted = self._marks, time - self._span
        self.spread, self._line_until = 1.0, 0.0
        self._has_past = bool(marks)
        if not marks:
            return smooth
        before = marks[0]
        for after in marks:
            if after[0] > wanted:
                break
            before = after
        marked, value, honest = before
        if wanted <= marked:
            if wanted < marked - self._half_step:
                self._has_past = False
                return smooth
            return value if value == honest else _between(value, honest, smooth)
        later, later_value, later_honest = after
        if not marked < later <= marked + self._most_apart:
            if self._is_long and wanted - marked > self._step_seconds:
                self._has_past = False
                return smooth
            self.spread = 1.0 + (wanted - marked) / self._span
            return _between(value, honest, smooth)
        slope = (later_value - value) / (later - marked)
        if value == honest and later_value == later_honest:
            self._line_from, self._line_until = marked + self._span, later + self._span
            self._line_start, self._line_slope = value, slope
            return value + slope * (time - self._line_from)
        honest += (later_honest - honest) / (later - marked) * (wanted - marked)
        return _between(value + slope * (wanted - marked), honest, smooth)


def _between(one: float, other: float, value: float) -> float:
    """Return the nearest to a value that lies between two others."""
    return sorted((one, other, value))[1]
