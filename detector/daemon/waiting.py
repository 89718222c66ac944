"""When to stop waiting for the rest of a step, or for a regression's other inputs.

The core has no clock, so such samples wait there until a later one comes. Here they are released
after a wait. The wait counts only time spent listening with nothing to do, so that neither an
outage nor a backlog cuts a step short. A link can be dead for a while before that shows, so a wait
ends only once the link has proved sound, and starts again after an outage.
"""

from cusumd.detector.core.detector import Core
from cusumd.detector.events import Event

_Waits = dict[str, tuple[float, float]]
"""By name: the time of the sample that waits, and the seconds left to wait."""


class WaitTimers:
    """The countdown for each step, join and backfill that has samples waiting."""

    def __init__(self, detector: Core, wait_seconds: float, *, aggregate: bool) -> None:
        self._detector = detector
        self._wait_seconds = wait_seconds
        self._aggregate = aggregate
        self.restart()

    @property
    def is_overdue(self) -> bool:
        """Whether a wait has run out, and lacks only the proof that the link is sound."""
        return self._steps.is_overdue or self._joins.is_overdue or self._backfills.is_overdue

    def restart(self) -> None:
        self._steps = _Countdown()
        self._joins = _Countdown()
        self._backfills = _Countdown()

    def release_due(self, idle_seconds: float, *, link_is_sound: bool) -> list[Event]:
        """Count some more idle time, and judge whatever has now waited long enough."""
        detector = self._detector
        events: list[Event] = []
        for signal in self._steps.advance(self._step_waits(), idle_seconds, link_is_sound):
            events += detector.release_step(signal)
        for sensor in self._joins.advance(self._join_waits(), idle_seconds, link_is_sound):
            events += detector.release_join(sensor)
        for signal in self._backfills.advance(self._backfill_waits(), idle_seconds, link_is_sound):
            events += detector.release_backfill(signal)
        return events

    def _step_waits(self) -> _Waits:
        if not self._aggregate:
            return {}
        detector = self._detector
        waits = {}
        for signal, start in detector.open_steps().items():
            # The rest of the step is told by the sensor's own clock, which may be far from ours.
            time = detector.last_time(signal) or start
            rest_of_step = start + detector.plan.step_seconds - time
            waits[signal] = (time, rest_of_step + self._wait_seconds)
        return waits

    def _join_waits(self) -> _Waits:
        # A relative's mean may itself be waiting, for as long after the step's end.
        seconds = 2 * self._wait_seconds if self._aggregate else self._wait_seconds
        return {name: (time, seconds) for name, time in self._detector.open_joins().items()}

    def _backfill_waits(self) -> _Waits:
        return {
            name: (time, rest_of_step + self._wait_seconds)
            for name, (time, rest_of_step) in self._detector.open_backfills().items()
        }


class _Countdown:
    """The waits of one kind. A wait starts afresh when another sample is the one that waits."""

    def __init__(self) -> None:
        self.is_overdue = False
        self._waits: _Waits = {}

    def advance(self, waits: _Waits, seconds: float, may_end: bool) -> list[str]:
        """Take the present waits, at their full lengths, and return the names whose time is up."""
        for name, (time, left) in self._waits.items():
            if name in waits and waits[name][0] == time:
                waits[name] = (time, left - seconds)
        self._waits = waits
        due = [name for name, (_, left) in waits.items() if left <= 0]
        self.is_overdue = bool(due) and not may_end
        return due if may_end else []
