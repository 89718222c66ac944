"""What a replay found, as plain data for its summary, picture and report."""

from collections import Counter
from dataclasses import dataclass

from cusumd.detector.events import Alarm, Incident, Relearning
from cusumd.detector.plan.file import Plan
from cusumd.simulator.statistics.incident_groups import IncidentGroup
from cusumd.simulator.statistics.scores import Score, Window


@dataclass(frozen=True, kw_only=True)
class ReplayOutcome:
    """The fields of a `ReplayResult`, whose docstring describes them. All of them are public."""

    plan: Plan
    start: float
    end: float
    samples: dict[str, int]
    alarms: list[Alarm]
    incidents: list[Incident]
    events: list[IncidentGroup]
    promised_alarms: dict[str, float] | None
    promised_pages: dict[str, float] | None
    incident_share: dict[str, float]
    rejected: dict[str, int]
    relearning: list[Relearning]
    attacks: list[Window]
    score: Score | None
    notes: list[str]

    @property
    def pages(self) -> dict[str, int]:
        """How many incidents opened, for each of the plan's sensors."""
        counts = Counter(incident.sensor for incident in self.incidents)
        return {name: counts[name] for name in self.samples}
