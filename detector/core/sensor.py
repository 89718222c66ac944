"""One sensor: its observers, the charts on their residuals, and the pager that those feed.

A sample is judged in two parts, so that related sensors can be compared in between. `weigh` moves
the charts. `conclude` then raises the alarms, tells the pager, and lets the observers learn.
"""

import math
from collections.abc import Callable, Sequence

from cusumd.detector.core import acceptance
from cusumd.detector.core.acceptance import Accepted, Adoption, Refinement, Stage
from cusumd.detector.core.adaptation import (
    Adapter,
    AdapterState,
    Learnt,
    is_at_limit,
    samples_a_day,
)
from cusumd.detector.core.alarms import expected_reading, raise_alarms
from cusumd.detector.core.incidents import OpenIncident
from cusumd.detector.core.pager import Pager
from cusumd.detector.core.priming import prime_for_blame
from cusumd.detector.events import NOTHING, Alarm, Event, Relearning, Side
from cusumd.detector.observers.base import REFINED_SAMPLES, ObserverHealth, Unobserved
from cusumd.detector.related.groups import Relation

Trace = Callable[["Sensor"], None]
"""Called with a sensor just after it has judged a sample."""


class Sensor:
    """Judges one signal's readings, which must come in order of time.

    Attributes:
        charts: The charts of all its `stages`, in the plan's order.
        predictors: The predictor of each of those charts.
        samples: How many samples it has judged.
        last_judged, reading: The time and the value of the latest of them.
        accepted: What an operator last accepted, if anything.
        refinement: How far that has been refined, until it is done.
    """

    def __init__(
        self,
        name: str,
        stages: list[Stage],
        trace: Trace | None,
        *,
        step_seconds: float,
        most_pages_a_day: int | None,
    ) -> None:
        self.name = name
        self.stages = stages
        self.charts = [chart for _, charts in stages for chart in charts]
        self.predictors = [predictor for predictor, charts in stages for _ in charts]
        self.pager = Pager(name, self.charts, most_pages_a_day)
        adapts = any(chart.adaptation for chart in self.charts)
        self.adapter = Adapter(self.charts, step_seconds) if adapts else None
        self.samples = 0
        self.last_judged: float | None = None
        self.reading = math.nan
        self.accepted: Accepted | None = None
        self.refinement: Refinement | None = None
        self._step_seconds = step_seconds
        self._observers = tuple(predictor for predictor, _ in stages)
        # Each chart, after its predictor if it is the first of its stage. One flat loop is quicker.
        self._weighings = tuple(
            (predictor if chart is charts[0] else None, chart)
            for predictor, charts in stages
            for chart in charts
        )
        self._trace = trace
        is_bare = len(self.charts) == 1 and isinstance(self.predictors[0], Unobserved)
        self._bare_chart = self.charts[0] if is_bare and not adapts else None

    def judge(self, time: float, reading: float) -> Sequence[Event]:
        """Weigh a sample and conclude, with no relatives to ask in between."""
        if self._bare_chart is None or self.refinement is not None:
            over = self.weigh(time, reading)
            return self.conclude(time, reading, over)
        # The same for one chart with no observer, in half the time.
        over = self._bare_chart.add(time, reading)
        if over or self.pager.incident is not None or self._trace is not None:
            return self.conclude(time, reading, over)
        self.samples += 1
        self.last_judged = time
        self.reading = reading
        return NOTHING

    def weigh(self, time: float, reading: float) -> bool:
        """Move the charts. Returns whether any is over its threshold."""
        over = False
        for predictor, chart in self._weighings:
            if predictor is not None:
                residual = predictor.residual(time, reading)
            if chart.add(time, residual):
                over = True
        return over

    def conclude(self, time: float, reading: float, over: bool) -> Sequence[Event]:
        """Finish with the sample that was last weighed."""
        self.samples += 1
        self.last_judged = time
        self.reading = reading

        pager = self.pager
        events: Sequence[Event] = NOTHING
        if over or pager.incident is not None:
            events = self._tell_pager(time, reading, over)

        in_incident = pager.incident is not None
        if not in_incident:
            if self.refinement is not None:
                self._refine(self.refinement)
            elif self.adapter is not None:
                self.adapter.learn()
        relearns = False
        for predictor in self._observers:
            if predictor.learn(time, reading, in_incident):
                relearns = True
        if relearns:
            events = (*events, Relearning(self.name, time))

        if self._trace is not None:
            self._trace(self)
        return events

    def _tell_pager(self, time: float, reading: float, over: bool) -> Sequence[Event]:
        alarms: Sequence[Alarm] = ()
        alarming = {}
        if over:
            alarming = {chart: chart.level for chart in self.charts if chart.is_over}
            alarms = raise_alarms(self.name, time, reading, self.charts, self.predictors)
        scale = self.charts[0].unit * self.predictors[0].spread
        pages_before = self.pager.pages
        events = self.pager.follow(time, alarms, reading, self.expected, scale)
        if self.adapter and self.pager.pages > pages_before:
            self.adapter.charge(alarming)
        if incident := self.pager.incident:
            incident.departures.follow_reading(reading, self.expected)
            acceptance.follow_departures(incident.departures, self.stages)
        return events

    def _refine(self, refinement: Refinement) -> None:
        """The first day after accepting says little about the noise, so the charts don't adapt."""
        refinement.learn(self.stages)
        if refinement.since <= samples_a_day(self._step_seconds):
            return
        if self.adapter is not None:
            self.adapter.learn()
        if refinement.samples >= REFINED_SAMPLES:
            self.refinement = None

    # What a group of related sensors asks between the two parts: see `related.member`.

    @property
    def level(self) -> float:
        """The highest statistic, as a multiple of its threshold. A threshold of 0 counts as 1."""
        return max(chart.level for chart in self.charts)

    @property
    def is_held_by_group(self) -> bool:
        return any(chart.rule.with_group for chart in self.charts)

    def trusts(self, signal: str) -> bool:
        return any(signal in predictor.trusts for predictor in self.predictors)

    def alarming_relation(self) -> Relation | None:
        pairs = zip(self.predictors, self.charts, strict=True)
        relations = [predictor.relation for predictor, chart in pairs if chart.is_over]
        return relations[0] if all(relations) else None

    def weigh_afresh(self, time: float, reading: float, liar: str) -> bool:
        for predictor, charts in self.stages:
            if predictor.relation or liar in predictor.trusts:
                residual = predictor.residual(time, reading)
                for chart in charts:
                    chart.restart()
                    chart.add(time, residual)
        return any(chart.is_over for chart in self.charts)

    def take_blame(self, level: float, side: Side, *, at_next_sample: bool = False) -> bool:
        return prime_for_blame(
            self.charts, self.predictors, level, side, at_next_sample=at_next_sample
        )

    # What an operator or the daemon may do between samples.

    def accept(self, closed: float) -> tuple[Sequence[Event], Adoption]:
        """Take the latest level of the open incident as normal, and close the incident."""
        incident = self.pager.incident or OpenIncident(closed)
        adoption = acceptance.adopt(self.name, self.stages, incident)
        if adoption.offset:
            self.refinement = Refinement(adoption.samples)
        if adoption.kind in ("level", "shape"):
            before = self.accepted.offset if self.accepted else 0.0
            self.accepted = Accepted(closed - self._step_seconds, before + adoption.offset)
        self._restart_charts()
        return self.pager.close(closed), adoption

    def withdraw(self, start: float, end: float) -> Sequence[Event]:
        """Take back what it can of samples that were paused after they had been judged.

        An incident closes if all of its alarms lie in the pause. Their counts stay.
        """
        latest = self.last_judged
        if latest is None or latest < start:
            return NOTHING
        for predictor in self._observers:
            predictor.forget(start, end)
        incident = self.incident
        is_explained = incident and start <= incident.opened and (self.last_alarm or 0.0) < end
        if not (is_explained if incident else latest < end):
            return NOTHING
        for predictor in self._observers:
            predictor.lose_track()
        self._restart_charts()
        return self.pager.close(latest + self._step_seconds)

    def come_back(self, paused_seconds: float) -> None:
        """Prepare for the first sample after a pause. An incident from before it goes on."""
        for predictor in self._observers:
            predictor.come_back(paused_seconds)
        if self.incident is None:
            self._restart_charts()

    def rewind(self, now: float) -> None:
        """Forget having been past `now`, as stored samples need. The statistics are kept."""
        self.last_judged = None
        self.move_to(0.0)
        for predictor in self._observers:
            predictor.rewind(now)

    def shift_time(self, seconds: float, now: float) -> None:
        """Follow a clock that has jumped by so much, to `now`. All that was learnt is kept."""
        self.last_judged = None
        self.move_to(0.0)
        if self.accepted:
            self.accepted.time = min(self.accepted.time, now)
        for predictor in self._observers:
            predictor.shift_time(seconds, now)

    def reset_charts(self) -> None:
        """Put the charts' statistics and their adaptation back to those of a new sensor."""
        self._restart_charts()
        if self.adapter:
            self.adapter.restore(AdapterState([Learnt() for _ in self.charts]))

    def _restart_charts(self) -> None:
        for chart in self.charts:
            chart.restart()

    def move_to(self, time: float) -> None:
        """Give every chart the settings in force at an instant, which may be an earlier one."""
        for chart in self.charts:
            chart.move_to(time)

    # What can be seen of it.

    @property
    def expected(self) -> float:
        """The reading that the first chart expected of the latest sample."""
        return expected_reading(self.charts[0], self.predictors[0])

    @property
    def incident(self) -> OpenIncident | None:
        return self.pager.incident

    @property
    def latest_alarm(self) -> Alarm | None:
        """The open incident's latest alarm, which is saved with it."""
        return self.incident.latest_alarm if self.incident else None

    @property
    def last_alarm(self) -> float | None:
        return self.pager.last_alarm

    @property
    def alarms(self) -> int:
        return self.pager.alarms

    @property
    def pages(self) -> int:
        return self.pager.pages

    @property
    def noise_factor(self) -> float:
        """The most by which any chart's scale has followed the signal."""
        followed = [chart.noise_factor for chart in self.charts if chart.kind != "stuck"]
        return max(followed, default=1.0)

    @property
    def back_off(self) -> float:
        """The most by which any chart has raised its threshold."""
        return max(chart.back_off for chart in self.charts)

    @property
    def is_at_limit(self) -> bool:
        return any(is_at_limit(chart) for chart in self.charts)

    def health(self) -> ObserverHealth:
        """Return the worst of its observers' health, field by field."""
        healths = [predictor.health() for predictor in self._observers]
        by_field = zip(*healths, strict=True)
        return ObserverHealth(*map(max, by_field))
