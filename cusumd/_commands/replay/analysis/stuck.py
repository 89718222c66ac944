"""How long a value stood still, wherever a stuck chart alarmed."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cusumd._commands.replay.analysis.detection import times_by_sensor
from cusumd._commands.replay.run import ReplayJob
from cusumd.detector.clock import HOUR, WallClock
from cusumd.detector.events import Alarm


class StuckValue(NamedTuple):
    """A reading that stood from `start` until another came at `end`.

    If it has not `moved`, then `end` is the last time at which it is known to have stood.
    """

    sensor: str
    reading: float
    start: float
    end: float
    moved: bool

    def to_json(self, clock: WallClock) -> dict[str, Any]:
        times = {"start": clock.isoformat(self.start), "end": clock.isoformat(self.end)}
        return self._asdict() | times | {"hours": (self.end - self.start) / HOUR}


def stuck_values(run: ReplayJob, alarms: Iterable[Alarm]) -> list[StuckValue]:
    """Find the run of equal readings round each stuck alarm, earliest first."""
    by_sensor = times_by_sensor(
        (alarm.sensor, alarm.time) for alarm in alarms if alarm.chart == "stuck"
    )
    found = [
        value
        for sensor, times in by_sensor.items()
        if sensor is not None
        for value in _runs_at(run, sensor, times)
    ]
    return sorted(found, key=lambda value: value.start)


def _runs_at(run: ReplayJob, sensor: str, alarm_times: list[float]) -> Iterator[StuckValue]:
    times, readings = run.readings(sensor)
    times, readings = times[np.isfinite(readings)], readings[np.isfinite(readings)]
    firsts = np.flatnonzero(np.diff(readings, prepend=np.nan))
    starts = times[firsts]
    for place in np.unique(starts.searchsorted(alarm_times, "right") - 1).clip(0).tolist():
        moved = place + 1 < len(starts)
        # A held value may alarm after its last report.
        end = starts[place + 1] if moved else max(times[-1], alarm_times[-1])
        reading = readings[firsts[place]]
        yield StuckValue(sensor, float(reading), float(starts[place]), float(end), moved)
