"""Judges related sensors a step at a time, so that one lie makes one page.

A forged reading disturbs the residuals of all its relatives. So before an incident opens, the
group names the signal that best explains the step. That signal is set aside as an input, the rest
are weighed again without it, and this repeats while any would still open an incident.

The one that is named takes the alarm, even if its own charts have yet to pass their thresholds. It
stays aside while its incident is open. Every later alarm is put to the group again, so a wrong name
is mended as the evidence grows. A signal that is not judged with the group is a *suspect* for a
while, and alarms at its next sample if it is watched.
"""

from collections.abc import Mapping, Sequence

from cusumd.detector.core.sensor import Sensor
from cusumd.detector.events import Event, Side
from cusumd.detector.related.groups import Relation, StepReadings

_SUSPECT_STEPS = 24
# More than this is a change in the network. Each one costs a regression of its own.
_MOST_ASIDE = 8


class RelatedSensors:
    """The sensors of one join, by their signals' places in it. A plain input has none."""

    def __init__(self, step: StepReadings, relations: Sequence[Relation]) -> None:
        self.step, self.relations = step, relations
        self.members: dict[int, Sensor] = {}
        self.suspects: dict[str, int] = {}

    def load(
        self, number: int, now: list[float], before: list[float], times: Mapping[int, float]
    ) -> None:
        """Show the predictors a step, in which some signals have samples at these times."""
        step = self.step
        step.number, step.now, step.before = number, now, before
        if step.isolates:
            aside = [sensor.name for sensor in self.members.values() if sensor.incident]
            aside += [name for name, until in self.suspects.items() if number < until]
            step.aside = list(dict.fromkeys(aside))[:_MOST_ASIDE]
        step.times = times
        for relation in self.relations:
            relation.load()

    def judge(
        self, number: int, now: list[float], before: list[float], times: Mapping[int, float]
    ) -> list[Event]:
        self.load(number, now, before, times)
        members, order = self.members, sorted(times)
        over = {index for index in order if members[index].weigh(times[index], now[index])}
        if over and self.step.isolates:
            self._name_the_liars(over, times)
        if self.step.aside:
            self._hold_incidents()
        events: list[Event] = []
        for index in order:
            if news := members[index].conclude(times[index], now[index], index in over):
                events += news
        for relation in self.relations:
            relation.learn()
        return events

    def _hold_incidents(self) -> None:
        """In each group that still disagrees, hold the oldest incident and any that relapsed.

        A relative's false page during a long lie is neither, so it closes as usual.
        """
        for relation in (each for each in self.relations if each.misfit.evidence):
            members = [each for each in self.members.values() if each.name in relation.index]
            if any(chart.rule.with_group for each in members for chart in each.charts):
                incidents = [each.incident for each in members if each.incident]
                oldest = min(incidents, key=lambda each: each.opened, default=None)
                for each in incidents:
                    each.held = each is oldest or each.relapse

    def _name_the_liars(self, over: set[int], times: Mapping[int, float]) -> None:
        """Leave in `over` only the sensors whose alarms no other signal explains."""
        step, members = self.step, self.members
        unnamed = set(times)
        while over & unnamed and len(step.aside) < _MOST_ASIDE:
            first = _first_to_explain([members[index] for index in sorted(over & unnamed)])
            relation = _accuser(first)
            liar = relation.blame(first.name) if relation else first.name
            place = step.index[liar]
            if relation and place not in over and (named := members.get(place)):
                side: Side = "up" if relation.score(liar) > 0 else "down"
                if place in unnamed and named.take_alarm(first.level, side):
                    over.add(place)
                elif not (place in times or liar in step.aside):
                    named.take_alarm(first.level, side, at_next_sample=True)
            unnamed.discard(place)
            if liar in step.aside:
                continue
            if place not in over:
                self.suspects[liar] = step.number + _SUSPECT_STEPS
            step.aside = [*step.aside, liar]
            for relation in self.relations:
                relation.solve()
            over -= unnamed
            over |= {i for i in unnamed if members[i].weigh_afresh(times[i], step.now[i], liar)}


def _first_to_explain(alarming: Sequence[Sensor]) -> Sensor:
    """The one that stands out most, unless it trusts another that is to blame, as a tank a flow."""
    first = max(alarming, key=_score)
    for other in alarming:
        if any(other.name in predictor.trusts for predictor in first.predictors):
            relation = _accuser(other)
            if relation is None or first.name not in relation.index:
                return other
            if relation.blame(first.name) == other.name:
                return other
    return first


def _accuser(sensor: Sensor) -> Relation | None:
    """The group whose residual is alarming, unless a chart that needs no group is alarming too."""
    pairs = zip(sensor.predictors, sensor.charts, strict=True)
    relations = [predictor.relation for predictor, chart in pairs if chart.is_over]
    return relations[0] if all(relations) else None


def _score(sensor: Sensor) -> float:
    relation = _accuser(sensor)
    return abs(relation.score(sensor.name)) if relation else float("inf")
