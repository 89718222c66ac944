"""What the detector finds in a table, sorted by kind of event."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from cusumd._tables import Series
from cusumd.detector.core.detector import Core
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm, Event, Incident, Rejection, Relearning
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.feeding import feed_table

MOST_ALARMS = 1_000_000
"""Every alarm is kept for the result, so this is what bounds a replay's memory."""


@dataclass
class Findings:
    """The core's events by kind. An incident is there once, in its latest state."""

    alarms: list[Alarm] = field(default_factory=list)
    incidents: dict[tuple[str, float], Incident] = field(default_factory=dict)
    relearning: list[Relearning] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            match event:
                case Alarm():
                    self.alarms.append(event)
                case Incident():
                    self.incidents[event.sensor, event.opened] = event
                case Relearning():
                    self.relearning.append(event)
                case Rejection():
                    self.rejected[event.reason] += 1


def feed(
    detector: Core,
    series: Series,
    progress: Progress = silent,
    *,
    aggregate: bool = False,
    hold_seconds: float | None = None,
) -> Findings:
    """Judge every cell that holds a number.

    An empty cell is a sample that never came. With `hold_seconds`, the value before it stands.
    """
    findings = Findings()
    blocks = feed_table(
        detector,
        series.times,
        series.names,
        series.values,
        aggregate=aggregate,
        hold_seconds=hold_seconds,
    )
    for events, done in blocks:
        findings.add(events)
        if len(findings.alarms) > MOST_ALARMS:
            raise _too_many_alarms(detector)
        progress("Replaying", done)
    return findings


def _too_many_alarms(detector: Core) -> InputError:
    worst = max(detector.sensors.values(), key=lambda sensor: sensor.alarms)
    return InputError(
        f"stopped at more than {MOST_ALARMS:,} alarms: {worst.name!r} alone raised "
        f"{worst.alarms:,} in {worst.samples:,} samples. The plan doesn't fit this data. If these "
        "are raw readings, calibrate with `readings=True`; otherwise replay a shorter file."
    )
