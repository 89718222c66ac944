"""When alarms make an incident, and when it ends.

An incident opens with an alarm, and holds *evidence* that the attack goes on. Each chart that
watches the side that alarmed keeps its own: a CUSUM of r on that side, capped from above.

    at an alarm:        evidence = cap
    at other samples:   evidence = min(cap, evidence + r - drift)
    it closes when      all the evidence has fallen to 0

An attack that a chart can see keeps the evidence at the cap however far apart its alarms are.
Clean samples spend it in about cap / drift steps. Silence spends nothing. A rule can also say:

    first           the evidence of the first alarm in a day, so that a lone spike closes soon
    drift_share     the drift rises to this share of the recent r, so that a large lie ends crisply
    cap_per_alarm   the cap starts at this, and grows by as much with each alarm
    swing_drift     keep evidence of |r| too, with this drift, for attacks that come and go
    with_group      a group that disagrees holds its incidents, for a day after their last alarms
    either_side     keep evidence of |r| alone
    escalation      an alarm so many times worse than all before it ends the incident and opens
                    another, so that a large lie can't hide in a false incident
"""

from collections.abc import Sequence
from typing import Protocol

import msgspec

from cusumd.detector.events import Incident, Side
from cusumd.detector.plan.file import IncidentRule

# Under an attack of twice the drift, evidence runs out by chance about once in e**8 tries.
_LOG_ODDS_AGAINST_FLAPPING = 8.0
_LEVEL_MEMORY = 100
_RECENT_GAIN = 0.2
# Noise alone can double a small residual.
_LEAST_ESCALATION_SCALES = 3.0


def default_rule(drift: float, *, absolute: bool = False) -> IncidentRule:
    """The rule for Gaussian residuals on a chart with this drift."""
    margin = max(drift - 0.6 if absolute else drift, 0.125)
    return IncidentRule(drift=max(drift, 0.125), cap=_LOG_ODDS_AGAINST_FLAPPING / (2 * margin))


class Witness(Protocol):
    """A chart, as it stands after a sample."""

    r: float
    residual: float
    mean: float
    rule: IncidentRule


class Evidence(msgspec.Struct, array_like=True):
    """One chart's evidence on one side, and the recent mean of r towards that side."""

    chart: int
    side: Side
    amount: float
    recent: float = 0.0


class OpenIncident(msgspec.Struct, array_like=True):
    """An incident in progress. `levels` are its mean residuals, by chart.

    It is a `relapse` if it opened within a day of the sensor's last alarm, and `held` if its group
    keeps it open for the next sample. `above` and `below` are the furthest that readings have
    been from the expected ones, and `reading` is the latest.
    """

    opened: float
    alarms: int = 0
    evidence: list[Evidence] = msgspec.field(default_factory=list)
    samples: int = 0
    levels: list[float] = msgspec.field(default_factory=list)
    relapse: bool = False
    held: bool = False
    above: float = 0.0
    below: float = 0.0
    reading: float = 0.0

    def follow_levels(self, charts: Sequence[Witness]) -> None:
        """Follow the level that an operator may accept, with most weight on the latest samples."""
        self.samples += 1
        memory = min(self.samples, _LEVEL_MEMORY)
        self.levels = [
            level + (chart.residual - chart.mean - level) / memory
            for chart, level in zip(charts, self.levels or [0.0] * len(charts), strict=True)
        ]

    def follow_worst(self, reading: float, surprise: float) -> None:
        self.above, self.below = max(self.above, surprise), max(self.below, -surprise)
        self.reading = reading

    def is_outgrown(self, reading: float, surprise: float, scale: float, times: float) -> bool:
        """Whether a reading has leapt far beyond all of the incident's. A frozen one never has.

        The second sample doesn't count. It may be the first whole step of a lie, or the rebound
        from one wild total. Later rebounds are smaller than their lies.
        """
        same, other = (self.above, self.below) if surprise > 0 else (self.below, self.above)
        least = max(times * same, same + _LEAST_ESCALATION_SCALES * scale, other)
        has_leapt = abs(surprise) > least and surprise * (reading - self.reading) > 0
        return has_leapt and self.samples > 1 and bool(same or other)

    def renew(self, number: int, chart: Witness, side: Side, *, first: bool) -> None:
        """Give a chart the evidence of an alarm, which `alarms` already counts."""
        rule = chart.rule
        sides: list[Side] = ["abs"] if rule.either_side or rule.swing_drift else []
        for each in dict.fromkeys(sides if rule.either_side else [side, *sides]):
            held = next((e for e in self.evidence if e.chart == number and e.side == each), None)
            if held is None:
                self.evidence.append(held := Evidence(number, each, 0.0))
            held.amount = rule.first if rule.first and first else self._cap(rule)
            held.recent += _RECENT_GAIN * (_towards(each, chart.r) - held.recent)

    def survives(self, charts: Sequence[Witness]) -> bool:
        """Weigh a sample that raised no alarm."""
        for held in self.evidence:
            chart = charts[held.chart]
            r, rule = _towards(held.side, chart.r), chart.rule
            drift = max(rule.drift, rule.drift_share * held.recent)
            if rule.swing_drift and held.side == "abs":
                drift = rule.swing_drift
            held.amount = min(held.amount + (r - drift), self._cap(rule))
            held.recent += _RECENT_GAIN * (r - held.recent)
        self.evidence = [held for held in self.evidence if held.amount > 0]
        return bool(self.evidence)

    def event(self, sensor: str, closed: float | None = None) -> Incident:
        return Incident(sensor, self.opened, closed, self.alarms)

    def _cap(self, rule: IncidentRule) -> float:
        earned = rule.cap_per_alarm
        return rule.cap if earned is None else min(rule.cap, earned * self.alarms)


def _towards(side: Side, r: float) -> float:
    return r if side == "up" else -r if side == "down" else abs(r)
