"""From one sensor's alarms to its pages. A page is the opening of an incident.

An alarm opens an incident unless one is open already. Further alarms join that incident, and it
closes when its evidence runs out, by the rule in `incidents`.
"""

from collections.abc import Collection, Sequence

from msgspec import structs

from cusumd.detector.clock import DAY
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.incidents import OpenIncident, SideEvidence
from cusumd.detector.core.storms import GROWTH, PageLimit
from cusumd.detector.events import NOTHING, SIDES, Alarm, Event, Side

# An alarm after so long without one is taken for a new matter, and not a relapse. A judgement.
_QUIET_SECONDS = DAY


class Pager:
    """One sensor's open incident, if it has one, and its counts of alarms and pages."""

    __slots__ = ("_charts", "_sensor", "alarms", "incident", "last_alarm", "limit", "pages")

    def __init__(self, sensor: str, charts: Sequence[Chart], most_a_day: int | None) -> None:
        self._sensor = sensor
        self._charts = charts
        self.incident: OpenIncident | None = None
        self.last_alarm: float | None = None
        self.alarms = 0
        self.pages = 0
        self.limit = PageLimit(most_a_day) if most_a_day else None

    def follow(
        self, time: float, alarms: Sequence[Alarm], reading: float, expected: float, scale: float
    ) -> Sequence[Event]:
        """Take a sample that alarmed, or that falls in an open incident.

        `expected` and `scale` are those of the first chart, in the units of the reading.
        """
        surprise = reading - expected
        escalation = self._escalation(time)
        was_quiet = self.last_alarm is None or time - self.last_alarm > _QUIET_SECONDS

        outgrown: Sequence[Event] = NOTHING
        if (
            alarms
            and escalation
            and self.incident
            and self.incident.is_outgrown(reading, surprise, scale, escalation)
        ):
            outgrown = self.close(time)
        incident = self.incident or self._page(time, relapse=not was_quiet)

        incident.samples += 1
        if escalation or self.limit:
            is_at_limit = self.limit is not None and self.limit.is_reached(time)
            is_gradual = is_at_limit or self._charts[0].rule.gradual_escalation
            incident.follow_worst(reading, surprise, only_at_first=is_gradual)
        is_held = incident.held and not was_quiet
        incident.held = False

        if alarms:
            self._add_alarms(incident, alarms, first=was_quiet)
            return (*outgrown, *alarms, incident.event(self._sensor))
        if incident.survives(self._charts) or is_held:
            return NOTHING
        if self.limit and self.limit.is_reached(time):
            return NOTHING
        return self.close(time)

    def close(self, time: float) -> Sequence[Event]:
        """Close the incident, if one is open."""
        incident = self.incident
        if incident is None:
            return NOTHING
        self.incident = None
        return (incident.event(self._sensor, closed=time),)

    def resume(self, opened: float, alarms: int) -> None:
        """Go on with an incident whose side is unknown. It closes once no side shows an attack."""
        self.incident = OpenIncident(opened, alarms, self._full_evidence(SIDES))

    def take_over(self, incident: OpenIncident) -> None:
        """Go on with an incident from other charts, whose evidence can't be carried over."""
        sides = {evidence.side for evidence in incident.evidence}
        evidence = self._full_evidence(SIDES if "abs" in sides else {*sides, "abs"})
        self.incident = structs.replace(incident, evidence=evidence, samples=0, levels=[])
        incident.departures.are_inherited = True

    def _escalation(self, time: float) -> float | None:
        """Return how many times worse an alarm must be to page again. None if none may."""
        planned = self._charts[0].rule.escalation
        if self.limit and self.limit.is_reached(time):
            return None if self.limit.is_passed(time) else planned or GROWTH
        return planned

    def _page(self, time: float, *, relapse: bool) -> OpenIncident:
        self.pages += 1
        if self.limit:
            self.limit.note_page(time)
        self.incident = OpenIncident(opened=time, relapse=relapse)
        return self.incident

    def _add_alarms(self, incident: OpenIncident, alarms: Sequence[Alarm], *, first: bool) -> None:
        for alarm in alarms:
            self.alarms += 1
            self.last_alarm = alarm.time
            incident.alarms += 1
            incident.latest_alarm = alarm
            for number, chart in enumerate(self._charts):
                if alarm.side in chart.sides:
                    incident.renew(number, chart, alarm.side, first=first)

    def _full_evidence(self, sides: Collection[Side]) -> list[SideEvidence]:
        return [
            SideEvidence(number, side, chart.rule.cap)
            for number, chart in enumerate(self._charts)
            for side in chart.sides
            if side in sides
        ]
