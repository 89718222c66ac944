"""Incidents that overlap in time, as one event: an attack on a network trips many signals."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from cusumd.detector.clock import WallClock
from cusumd.detector.events import Alarm, Incident


class Driver(NamedTuple):
    """A sensor's part in a group. `share` is of the summed statistics of the group's alarms."""

    sensor: str
    alarms: int
    share: float


@dataclass(frozen=True)
class IncidentGroup:
    """A stretch in which some incident is always open. The strongest driver comes first."""

    opened: float
    closed: float | None
    incidents: list[Incident]
    drivers: list[Driver]

    @property
    def alarms(self) -> int:
        return sum(driver.alarms for driver in self.drivers)

    def to_json(self, clock: WallClock) -> dict[str, Any]:
        return {
            "opened": clock.isoformat(self.opened),
            "closed": None if self.closed is None else clock.isoformat(self.closed),
            "incidents": [incident.id for incident in self.incidents],
            "sensors": [driver._asdict() for driver in self.drivers],
        }


def group_incidents(incidents: Iterable[Incident], alarms: Iterable[Alarm]) -> list[IncidentGroup]:
    """Group incidents in their final state, earliest first, given all of their alarms."""
    members: list[list[Incident]] = []
    ends: list[float] = []
    for incident in sorted(incidents, key=lambda incident: incident.opened):
        if not ends or incident.opened > ends[-1]:
            members.append([])
            ends.append(incident.opened)
        members[-1].append(incident)
        ends[-1] = max(ends[-1], math.inf if incident.closed is None else incident.closed)

    starts = [group[0].opened for group in members]
    alarms_of: list[list[Alarm]] = [[] for _ in members]
    for alarm in alarms:
        alarms_of[bisect_right(starts, alarm.time) - 1].append(alarm)
    return [
        IncidentGroup(start, None if end == math.inf else end, group, _rank(its_alarms))
        for start, end, group, its_alarms in zip(starts, ends, members, alarms_of, strict=True)
    ]


def _rank(alarms: list[Alarm]) -> list[Driver]:
    # A chart restarts after each alarm, so its alarms' statistics add up to all it has seen.
    counts = Counter(alarm.sensor for alarm in alarms)
    evidence = dict.fromkeys(counts, 0.0)
    for alarm in alarms:
        evidence[alarm.sensor] += alarm.statistic
    total = sum(evidence.values())
    drivers = (Driver(sensor, counts[sensor], evidence[sensor] / total) for sensor in counts)
    return sorted(drivers, key=lambda driver: -driver.share)
