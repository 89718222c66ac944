"""What a replay found, as plain data for its summary, picture and report."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumd._commands.replay.analysis.adaptation import ChartAdaptation
from cusumd._commands.replay.analysis.detection import Detection
from cusumd._commands.replay.analysis.stuck import StuckValue
from cusumd._commands.replay.analysis.verdict import PlanFit
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WallClock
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
    fit: PlanFit
    alarmed_share: float
    detection: Detection | None
    adaptation: list[ChartAdaptation]
    stuck: list[StuckValue]

    @property
    def pages(self) -> dict[str, int]:
        """How many incidents opened, for each of the plan's sensors."""
        counts = Counter(incident.sensor for incident in self.incidents)
        return {name: counts[name] for name in self.samples}

    @property
    def weighted_pages(self) -> dict[str, float] | None:
        """The same, with those out of hours at their cost. None without working hours."""
        if self.plan.working_hours is None:
            return None
        weighted = dict.fromkeys(self.samples, 0.0)
        weights = page_weights(self.plan, self.incidents).tolist()
        for incident, weight in zip(self.incidents, weights, strict=True):
            weighted[incident.sensor] += weight
        return weighted

    @property
    def promised_weighted_pages(self) -> dict[str, float] | None:
        """The false ones of those that the plan predicts, or None."""
        if self.plan.working_hours is None or self.promised_pages is None:
            return None
        promised = self.promised_pages
        return {name: promised[name] * self.plan.mean_page_weight(name) for name in promised}


def page_weights(plan: Plan, incidents: Sequence[Incident]) -> Floats:
    """Give what each incident's page counts for, by the plan's working hours."""
    return plan.page_weights(opening_times(plan, incidents))


def opening_times(plan: Plan, incidents: Sequence[Incident]) -> Floats:
    """Give each incident's opening in local seconds."""
    clock = WallClock(plan.timezone)
    return np.array([clock.local(incident.opened) for incident in incidents], dtype=np.float64)


def attack_spans(outcome: ReplayOutcome, sensor: str | None) -> list[Window]:
    """List the known attacks that count on a sensor, or with None those that count on all."""
    attacks = outcome.detection.attacks if outcome.detection else []
    return [(attack.start, attack.end) for attack in attacks if attack.sensor in (None, sensor)]
