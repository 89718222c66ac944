"""When alarms make an incident, and when it ends.

An incident opens with an alarm, and holds *evidence* that the attack goes on. Each chart that
watches the side that alarmed keeps its own: a CUSUM of r on that side, capped from above.

    at an alarm:        evidence = cap
    at other samples:   evidence = min(cap, evidence + r - drift)
    it closes when      all the evidence has fallen to 0

An attack that a chart can see keeps the evidence at the cap however far apart its alarms are.
Clean samples spend it in about cap / drift steps. Silence spends nothing.

An `IncidentRule` can also set these:

    first           The first alarm in a day gets only this evidence, so a lone spike closes soon.
    drift_share     The drift rises to this share of the recent r, so a large lie ends crisply.
    cap_per_alarm   The cap grows with each alarm. Only released plans set it.
    swing_drift     Evidence of |r| is kept too, with this drift, for attacks that come and go.
    either_side     Only evidence of |r| is kept.
    with_group      A group that disagrees holds its incidents, for a day after their last alarms.
    escalation      An alarm that is so many times worse than all before it ends the incident and
                    opens another, so a large lie can't hide in a false incident.
    gradual_escalation
                    An alarm is held against the incident's first two samples only, so that a ramp
                    can't hide there either.
"""

from collections.abc import Sequence
from typing import Protocol

import msgspec

from cusumd.detector.core.departures import Departures
from cusumd.detector.events import Alarm, Incident, Side
from cusumd.detector.plan.file import IncidentRule
from cusumd.detector.released.rules import growing_cap

# Under an attack of twice the drift, evidence runs out by chance about once in e**8 tries. That
# follows from the cap in `default_rule`. How rare it should be is a judgement.
_LOG_ODDS_AGAINST_FLAPPING = 8.0
# With less drift than this, clean samples would take too long to close an incident. A judgement.
_LEAST_DRIFT = 0.125
# Noise alone lifts |r|, so this much of an `abs` chart's drift is no margin. A judgement.
_DRIFT_SPENT_ON_NOISE = 0.6
# The weight of the latest sample in the recent r, for `drift_share`. A judgement.
_RECENT_GAIN = 0.2
# Noise alone can double a small residual, so a leap must be so many scales too. A judgement.
_LEAST_ESCALATION_SCALES = 3.0
# A lie may begin late in its first step, so its size shows only by its second.
_OPENING_SAMPLES = 2


def default_rule(drift: float, *, absolute: bool = False) -> IncidentRule:
    """Return the rule for Gaussian residuals on a chart with this drift."""
    margin = drift - _DRIFT_SPENT_ON_NOISE if absolute else drift
    cap = _LOG_ODDS_AGAINST_FLAPPING / (2 * max(margin, _LEAST_DRIFT))
    return IncidentRule(drift=max(drift, _LEAST_DRIFT), cap=cap)


class ChartState(Protocol):
    """What an incident reads of a chart, as it stands after a sample."""

    r: float
    rule: IncidentRule


class SideEvidence(msgspec.Struct, array_like=True):
    """One chart's evidence on one side, and the recent mean of r towards that side."""

    chart: int
    side: Side
    amount: float
    recent: float = 0.0


class OpenIncident(msgspec.Struct, array_like=True):
    """An incident in progress.

    Attributes:
        levels: Each chart's mean residual, which only a released state has.
        relapse: Whether it opened within a day of the sensor's last alarm.
        held: Whether its group keeps it open for the next sample.
        above, below: The furthest that its readings have been from the expected ones.
        reading: Its latest reading.
        departures: What an operator may accept.
    """

    opened: float
    alarms: int = 0
    evidence: list[SideEvidence] = msgspec.field(default_factory=list)
    samples: int = 0
    levels: list[float] = msgspec.field(default_factory=list)
    relapse: bool = False
    held: bool = False
    above: float = 0.0
    below: float = 0.0
    reading: float = 0.0
    departures: Departures = msgspec.field(default_factory=Departures)
    latest_alarm: Alarm | None = None

    def follow_worst(self, reading: float, surprise: float, *, only_at_first: bool) -> None:
        """Note a reading, and its `surprise`: how far it is above the expected one."""
        if self.samples <= _OPENING_SAMPLES or not only_at_first:
            self.above = max(self.above, surprise)
            self.below = max(self.below, -surprise)
        self.reading = reading

    def is_outgrown(self, reading: float, surprise: float, scale: float, times: float) -> bool:
        """Whether a reading has leapt far beyond all of the incident's. A frozen one never has.

        The second sample doesn't count. It may be the first whole step of a lie, or the rebound
        from one wild total. Later rebounds are smaller than their lies.
        """
        is_size_known = self.above or self.below
        if self.samples < _OPENING_SAMPLES or not is_size_known:
            return False
        if surprise > 0:
            same_side, other_side = self.above, self.below
        else:
            same_side, other_side = self.below, self.above
        least = max(times * same_side, same_side + _LEAST_ESCALATION_SCALES * scale, other_side)
        has_moved_that_way = surprise * (reading - self.reading) > 0
        return abs(surprise) > least and has_moved_that_way

    def renew(self, number: int, chart: ChartState, alarmed: Side, *, first: bool) -> None:
        """Give a chart the evidence of an alarm, which `alarms` already counts."""
        rule = chart.rule
        for side in _sides_kept(rule, alarmed):
            evidence = self._evidence_of(number, side)
            evidence.amount = rule.first if rule.first and first else self._cap(rule)
            evidence.recent += _RECENT_GAIN * (_towards(side, chart.r) - evidence.recent)

    def survives(self, charts: Sequence[ChartState]) -> bool:
        """Weigh a sample that raised no alarm. Returns whether any evidence is left."""
        for evidence in self.evidence:
            chart = charts[evidence.chart]
            rule = chart.rule
            if rule.swing_drift and evidence.side == "abs":
                drift = rule.swing_drift
            else:
                drift = max(rule.drift, rule.drift_share * evidence.recent)
            r = _towards(evidence.side, chart.r)
            evidence.amount = min(evidence.amount + (r - drift), self._cap(rule))
            evidence.recent += _RECENT_GAIN * (r - evidence.recent)
        self.evidence = [evidence for evidence in self.evidence if evidence.amount > 0]
        return bool(self.evidence)

    def event(self, sensor: str, closed: float | None = None) -> Incident:
        return Incident(sensor, self.opened, closed, self.alarms)

    def _evidence_of(self, chart: int, side: Side) -> SideEvidence:
        """Return a chart's evidence on one side, which is begun if there is none."""
        for evidence in self.evidence:
            if evidence.chart == chart and evidence.side == side:
                return evidence
        self.evidence.append(SideEvidence(chart, side, 0.0))
        return self.evidence[-1]

    def _cap(self, rule: IncidentRule) -> float:
        if rule.cap_per_alarm is None:
            return rule.cap
        return growing_cap(rule.cap, rule.cap_per_alarm, self.alarms)


def _sides_kept(rule: IncidentRule, alarmed: Side) -> tuple[Side, ...]:
    """Return the sides on which a rule keeps evidence after an alarm."""
    if rule.either_side or alarmed == "abs":
        return ("abs",)
    if rule.swing_drift:
        return (alarmed, "abs")
    return (alarmed,)


def _towards(side: Side, r: float) -> float:
    if side == "abs":
        return abs(r)
    return r if side == "up" else -r
