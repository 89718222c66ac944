"""Which known attacks alarmed and paged, and what happened while there was none.

An incident that is open already says nothing of a new attack, so only alarms and pages count that
fall within one. An attack that names a sensor counts only on that sensor, and for every other
sensor its time is honest.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cusumd._tables.windows import TimeWindow
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import HOUR, WallClock
from cusumd.detector.events import Alarm, Incident
from cusumd.simulator.statistics.scores import alarmed_steps, steps_within


class KnownAttack(NamedTuple):
    """One known attack, with the hours until its first alarm and page, or None if it had none."""

    start: float
    end: float
    sensor: str | None
    hours_to_alarm: float | None
    hours_to_page: float | None

    def to_json(self, clock: WallClock) -> dict[str, Any]:
        times = {"start": clock.isoformat(self.start), "end": clock.isoformat(self.end)}
        return self._asdict() | times


@dataclass(frozen=True)
class Detection:
    """How a replay did against the attacks that are known.

    Attributes:
        attacks: What came of each attack.
        false_pages: The incidents that opened outside every attack on their sensor.
        honest_alarmed_share: Of the steps outside all attacks, the share with any incident open.
    """

    attacks: list[KnownAttack]
    false_pages: list[Incident]
    honest_alarmed_share: float

    @property
    def alarmed(self) -> int:
        """How many attacks raised an alarm."""
        return sum(attack.hours_to_alarm is not None for attack in self.attacks)

    @property
    def paged(self) -> int:
        """How many attacks opened an incident."""
        return sum(attack.hours_to_page is not None for attack in self.attacks)

    def to_json(self, clock: WallClock) -> dict[str, Any]:
        return {
            "alarmed": self.alarmed,
            "paged": self.paged,
            "false_pages": len(self.false_pages),
            "honest_alarmed_share": self.honest_alarmed_share,
            "attacks": [attack.to_json(clock) for attack in self.attacks],
        }


def detect(
    steps: Floats,
    alarms: Sequence[Alarm],
    incidents: Sequence[Incident],
    attacks: Sequence[TimeWindow],
) -> Detection:
    """Match alarms and pages to attacks. `steps` are the ascending times that were judged."""
    alarm_times = times_by_sensor((alarm.sensor, alarm.time) for alarm in alarms)
    page_times = times_by_sensor((incident.sensor, incident.opened) for incident in incidents)
    outcomes = [
        KnownAttack(
            *attack,
            hours_to_alarm=_hours_to_first(alarm_times[attack.sensor], attack),
            hours_to_page=_hours_to_first(page_times[attack.sensor], attack),
        )
        for attack in attacks
    ]
    false = {
        (sensor, time)
        for sensor, times in page_times.items()
        if sensor is not None
        for time in np.array(times)[is_honest(np.array(times), attacks, sensor)].tolist()
    }
    on_any_sensor = [attack._replace(sensor=None) for attack in attacks]
    honest_steps = is_honest(steps, on_any_sensor, None)
    alarmed = alarmed_steps(steps, incidents)[honest_steps]
    return Detection(
        attacks=outcomes,
        false_pages=[page for page in incidents if (page.sensor, page.opened) in false],
        honest_alarmed_share=float(alarmed.mean()) if len(alarmed) else 0.0,
    )


def is_honest(times: Floats, attacks: Iterable[TimeWindow], sensor: str | None) -> Flags:
    """Say which of some ascending times are outside the attacks that count on a sensor."""
    honest = np.ones(len(times), dtype=bool)
    for start, end, target in attacks:
        if target in (None, sensor):
            honest[steps_within(times, (start, end))] = False
    return honest


def times_by_sensor(events: Iterable[tuple[str, float]]) -> defaultdict[str | None, list[float]]:
    """Sort each sensor's times. Those of all sensors together are under None."""
    times: defaultdict[str | None, list[float]] = defaultdict(list)
    for sensor, time in sorted(events, key=lambda event: event[1]):
        times[sensor].append(time)
        times[None].append(time)
    return times


def _hours_to_first(times: list[float], attack: TimeWindow) -> float | None:
    place = bisect_left(times, attack.start)
    first = times[place] if place < len(times) else math.inf
    return (first - attack.start) / HOUR if first <= attack.end else None
