"""When to stop waiting for the rest of a step, or for a regression's other inputs.

The core has no clock, so such samples wait there until a later one comes. Here they are released
after a wait. The wait counts only time spent listening with nothing to do, so that neither an
outage nor a backlog cuts a step short.
"""

from cusumd.detector.core.detector import Detector
from cusumd.detector.events import Event


class Waiting:
    """The countdown for each step, join and backfill that has samples waiting."""

    def __init__(self, detector: Detector, wait_seconds: float, *, aggregate: bool) -> None:
        self._detector = detector
        self._wait_seconds = wait_seconds
        self._aggregate = aggregate
        # By name: the time of the sample that waits, and the seconds left to wait.
        self._steps: dict[str, tuple[float, float]] = {}
        self._joins: dict[str, tuple[float, float]] = {}
        self._backfills: dict[str, tuple[float, float]] = {}

    def release_due(self, idle_seconds: float) -> list[Event]:
        """Count some more idle time, and judge whatever has now waited long enough."""
        detector, events = self._detector, list[Event]()
        steps = {}
        for signal, start in detector.open_steps().items() if self._aggregate else ():
            # By the sensor's own clock, which may be far from ours.
            time = detector.last_time(signal) or start
            rest_of_step = start + detector.plan.step_seconds - time
            steps[signal] = (time, rest_of_step + self._wait_seconds)
        self._steps = _count_down(self._steps, steps, idle_seconds)
        for signal in _due(self._steps):
            events += detector.release_step(signal)
        # A relative's mean may itself be waiting, for as long after the step's end.
        join_seconds = self._wait_seconds * (2 if self._aggregate else 1)
        joins = {name: (time, join_seconds) for name, time in detector.open_joins().items()}
        self._joins = _count_down(self._joins, joins, idle_seconds)
        for sensor in _due(self._joins):
            events += detector.release_join(sensor)
        backfills = {
            name: (time, rest_of_step + self._wait_seconds)
            for name, (time, rest_of_step) in detector.open_backfills().items()
        }
        self._backfills = _count_down(self._backfills, backfills, idle_seconds)
        for signal in _due(self._backfills):
            events += detector.release_backfill(signal)
        return events


def _count_down(
    before: dict[str, tuple[float, float]], now: dict[str, tuple[float, float]], seconds: float
) -> dict[str, tuple[float, float]]:
    for name, (time, left) in before.items():
        if name in now and now[name][0] == time:
            now[name] = (time, left - seconds)
    return now


def _due(waits: dict[str, tuple[float, float]]) -> list[str]:
    return [name for name, (_, left) in waits.items() if left <= 0]
