"""Judges related sensors a step at a time, so that one lie makes one page.

A forged reading disturbs the residuals of all its relatives. So before an incident opens, the
group names the signal that best explains the step. That signal is set aside as an input, the rest
are weighed again without it, and this repeats while any would still open an incident.

The one that is named takes the alarm, even if its own charts have yet to pass their thresholds. It
stays aside while its incident is open. Every later alarm is put to the group again, so a wrong name
is mended as the evidence grows. A signal that is not judged with the group is a *suspect* for a
while, and alarms at its next sample if it is watched.
"""

import math
from collections.abc import Mapping, Sequence

from cusumd.detector.events import Event, Side
from cusumd.detector.related.groups import Relation, StepReadings
from cusumd.detector.related.member import Member

# How long a suspect with no incident of its own stays aside. A judgement: a day of hourly steps.
_SUSPECT_STEPS = 24
# More liars than this are a change in the network, and each costs a regression. A judgement.
_MOST_ASIDE = 8


class RelatedSensors:
    """The sensors of one join.

    Attributes:
        members: The sensors, by their signals' places in the join. A plain input has none.
        suspects: For each suspect, the number of the step at which it is trusted again.
    """

    def __init__(
        self, step: StepReadings, relations: Sequence[Relation], members: Mapping[int, Member]
    ) -> None:
        self.step = step
        self.relations = relations
        self.members = members
        self.suspects: dict[str, int] = {}

    def judge(
        self, number: int, now: list[float], before: list[float], times: Mapping[int, float]
    ) -> list[Event]:
        """Judge the members that have samples in a step. The arguments are those of `load`."""
        self.load(number, now, before, times)
        members = self.members
        places = sorted(times)
        over = set()
        for place in places:
            if members[place].weigh(times[place], now[place]):
                over.add(place)
        if over and self.step.isolates:
            self._name_the_liars(over)
        if self.step.aside:
            self._hold_incidents()
        events: list[Event] = []
        for place in places:
            if own_events := members[place].conclude(times[place], now[place], place in over):
                events += own_events
        for relation in self.relations:
            relation.learn()
        return events

    def load(
        self, number: int, now: list[float], before: list[float], times: Mapping[int, float]
    ) -> None:
        """Show the predictors a step: its readings, the step before's, and its samples' times."""
        step = self.step
        step.number = number
        step.now = now
        step.before = before
        step.times = times
        if step.isolates:
            aside = [member.name for member in self.members.values() if member.incident]
            if self.suspects:
                aside += [name for name, until in self.suspects.items() if number < until]
            step.aside = list(dict.fromkeys(aside))[:_MOST_ASIDE] if aside else aside
        for relation in self.relations:
            relation.load()

    def accept_input(self, name: str) -> float:
        """Stop suspecting a signal that its relatives see is off. Returns that offset, or 0."""
        for relation in self.relations:
            if offset := relation.accept_input(name):
                self.suspects.pop(name, None)
                return offset
        return 0.0

    def _name_the_liars(self, over: set[int]) -> None:
        """Leave in `over` only the places of sensors whose alarms no other signal explains."""
        step = self.step
        unnamed = set(step.times)
        while over & unnamed and len(step.aside) < _MOST_ASIDE:
            alarming = [self.members[place] for place in sorted(over & unnamed)]
            liar = self._name_one(_first_to_explain(alarming), over, unnamed)
            liars_place = step.index[liar]
            unnamed.discard(liars_place)
            if liar in step.aside:
                continue
            if liars_place not in over:
                self.suspects[liar] = step.number + _SUSPECT_STEPS
            step.aside = [*step.aside, liar]
            for relation in self.relations:
                relation.solve()
            for place in unnamed:
                if self.members[place].weigh_afresh(step.times[place], step.now[place], liar):
                    over.add(place)
                else:
                    over.discard(place)

    def _name_one(self, alarming: Member, over: set[int], unnamed: set[int]) -> str:
        """Return the signal that explains one sensor's alarm, and pass the alarm on to it."""
        relation = alarming.alarming_relation()
        if relation is None:
            return alarming.name
        liar = relation.blame(alarming.name)
        place = self.step.index[liar]
        named = self.members.get(place)
        if named is None or place in over:
            return liar
        side: Side = "up" if relation.score(liar) > 0 else "down"
        if place in unnamed:
            if named.take_blame(alarming.level, side):
                over.add(place)
        elif place not in self.step.times and liar not in self.step.aside:
            named.take_blame(alarming.level, side, at_next_sample=True)
        return liar

    def _hold_incidents(self) -> None:
        """In each group that still disagrees, hold the oldest incident and any that relapsed.

        A relative's false page during a long lie is neither, so it closes as usual.
        """
        for relation in self.relations:
            if not relation.misfit.evidence:
                continue
            members = [member for member in self.members.values() if member.name in relation.index]
            if not any(member.is_held_by_group for member in members):
                continue
            incidents = [member.incident for member in members if member.incident]
            oldest = min(incidents, key=lambda incident: incident.opened, default=None)
            for incident in incidents:
                incident.held = incident is oldest or incident.relapse


def _first_to_explain(alarming: Sequence[Member]) -> Member:
    """Choose the sensor whose alarm is explained first, which is the one that stands out most.

    If that one trusts another which is to blame, as a tank trusts its flows, the other goes first.
    """
    first = max(alarming, key=_score)
    for other in alarming:
        if first.trusts(other.name):
            relation = other.alarming_relation()
            if relation is None or first.name not in relation.index:
                return other
            if relation.blame(first.name) == other.name:
                return other
    return first


def _score(member: Member) -> float:
    """How far a sensor stands out. No relative can explain an alarm that needed no group."""
    relation = member.alarming_relation()
    return abs(relation.score(member.name)) if relation else math.inf
