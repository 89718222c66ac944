"""From the search's proposals to solutions: within the budget, rounded, and evaluated exactly."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import Period
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import IncidentRule
from cusumd.detector.plan.predictions import Counted
from cusumd.planner.gaussian.chart.evaluation import evaluate
from cusumd.planner.gaussian.constant import threshold_for, weighted_alarms
from cusumd.planner.gaussian.limits import MAX_THRESHOLD
from cusumd.planner.gaussian.pages import PerAlarm, incident_rule, sample_incidents, steps_a_page
from cusumd.planner.gaussian.search.stages import Proposal
from cusumd.planner.problem.solution import Costs, Outcome, Solution
from cusumd.planner.problem.targets import Target
from cusumd.planner.progress import Progress

# The tuned values below are judgements, unless their comment names a source.

# The decimals of a threshold in a plan.
_DECIMALS = 4
# The false alarms a step of a sensor on which no attack does damage.
_IDLE_RATE = 1e-9
# Together, such sensors take at most this share of the budget.
_IDLE_SHARE = 1e-4
# A warning comes if time in incidents makes an alarm weigh more than this multiple of its pages.
_NOTABLY_UNSPENT = 1.05


def beyond_reach(budget: float) -> InputError:
    return InputError(
        f"a budget of {budget:.3g} false alarms a period cannot be met: it needs a threshold above "
        f"the limit of {MAX_THRESHOLD:g}. Allow more, or plan against a larger shift."
    )


class Finisher:
    """A finisher turns the proposals for one problem into solutions.

    Sensors without damage need no search. `exposed` are the other sensors, and `costs` are what the
    search should use for them. Those count weighted alarms, even where the budget is in pages.
    """

    def __init__(
        self, targets: Sequence[Target], costs: Costs, period: Period, progress: Progress
    ) -> None:
        self._targets, self._period, self._progress = targets, period, progress
        self._pages = costs.false_alarm_budget if costs.counted == "pages" else None
        self._idle: dict[str, Floats] = {}
        self._warnings: tuple[str, ...] = ()
        self.exposed: list[Target] = []
        self.costs, idle_alarms = costs, 0.0
        budget = costs.false_alarm_budget or math.inf
        for target in targets:
            if target.damage.max() * target.damage_scales.max() > 0:
                self.exposed.append(target)
                continue
            steps = target.steps
            level = threshold_for(
                target, min(_IDLE_RATE * steps, _IDLE_SHARE * budget / len(targets))
            )
            self._idle[target.name] = np.full(steps, math.ceil(level * 10) / 10)
            idle_alarms += weighted_alarms(target, self._idle[target.name])
        if costs.false_alarm_budget is not None and self.exposed:
            self._budget = budget - idle_alarms
            self._allow(self._budget / self._usual_weight())

    def _usual_weight(self) -> float:
        if self._pages is None:
            return 1.0
        target = self.exposed[0]
        level = threshold_for(target, self._budget / len(self.exposed))
        return self._weight(self._sample(target, np.full(target.steps, level)))

    def _rule(self, target: Target) -> IncidentRule:
        return incident_rule(target, self._period, self._pages)

    def _sample(self, target: Target, thresholds: Floats) -> PerAlarm:
        if self._pages is None:
            return PerAlarm()
        rule, sensors = self._rule(target), len(self._targets)
        return sample_incidents(target, thresholds, rule, self._period, sensors)

    def _weight(self, sampled: PerAlarm) -> float:
        """What a weighted alarm takes from the budget. Staying in an incident saves no pages."""
        if self._pages is None:
            return 1.0
        allowed = steps_a_page(self._targets[0], self._period, self._pages)
        return max(sampled.weighted_pages, sampled.steps / allowed)

    def _allow(self, budget: float) -> None:
        """A budget that is too large to spend makes false alarms free."""
        most = sum(weighted_alarms(target, np.zeros(target.steps)) for target in self.exposed)
        if most > budget:
            self.costs = Costs(false_alarm_budget=budget, change_cost=self.costs.change_cost)
            return
        self.costs = Costs(false_alarm_cost=0.0, change_cost=self.costs.change_cost)
        self._warnings = (
            f"the budget does not bind: even thresholds of 0 raise only {most:.3g} false alarms "
            f"a period, of the {self._budget:.3g} {'pages ' if self._pages else ''}allowed.",
        )

    def finish(self, proposal: Proposal) -> Solution:
        schedules = [iterate.thresholds for iterate in proposal.iterates]
        if self.costs.false_alarm_budget is not None and schedules:
            # Pages an alarm move a little with the thresholds, so they are counted twice.
            rounds = 2 if self._pages else 1
            for _ in range(rounds):
                sampled = list(map(self._sample, self.exposed, schedules))
                weights = list(map(self._weight, sampled))
                schedules = self._spend(schedules, weights)
            price = proposal.price / float(np.mean(weights))
        else:
            schedules = [thresholds.round(_DECIMALS) for thresholds in schedules]
            sampled = list(map(self._sample, self.exposed, schedules))
            price = self.costs.false_alarm_cost or 0.0
        names = [target.name for target in self.exposed]
        chosen = self._idle | dict(zip(names, schedules, strict=True))
        sampled_by_name = dict(zip(names, sampled, strict=True))
        outcomes: dict[str, Outcome] = {}
        for target in self._targets:
            self._progress("Predicting", len(outcomes) / len(self._targets))
            outcome = evaluate(target, chosen[target.name])
            if self._pages:
                every_alarm = PerAlarm(out_of_hours_share=outcome.out_of_hours_share)
                per_alarm = sampled_by_name.get(target.name, every_alarm)
                outcome = replace(
                    outcome,
                    pages=outcome.false_alarms * per_alarm.pages,
                    out_of_hours_share=per_alarm.out_of_hours_share,
                    incident=self._rule(target),
                )
            outcomes[target.name] = outcome
        warnings = tuple(
            f"sensor {name!r} is held to the largest threshold that is planned, {MAX_THRESHOLD:g}. "
            "A higher one might lose less."
            for name in names
            if chosen[name].min() >= MAX_THRESHOLD
        )
        if self._pages and any(
            self._weight(per_alarm) > _NOTABLY_UNSPENT * per_alarm.weighted_pages
            for per_alarm in sampled
        ):
            warnings += (
                "the budget of pages is not all spent, because a sensor would then be inside a "
                "false incident too much of the time, when a lie could not page.",
            )
        counted: Counted = "pages" if self._pages else "alarms"
        dearest = float(self._targets[0].page_weights.max())
        warnings = self._warnings + warnings
        return Solution(outcomes, price, self.costs.change_cost, warnings, counted, dearest)

    def _spend(self, schedules: list[Floats], weights: list[float]) -> list[Floats]:
        """Move all thresholds alike until they meet the budget, and round them up."""

        def moved(offset: float) -> list[Floats]:
            return [np.clip(thresholds + offset, 0, MAX_THRESHOLD) for thresholds in schedules]

        @cache
        def overspend(offset: float) -> float:
            alarms = map(weighted_alarms, self.exposed, moved(offset))
            raised = sum(weight * count for weight, count in zip(weights, alarms, strict=True))
            # It aims a trifle below the budget, so that rounding cannot take it over.
            return math.log(max(raised, 1e-300) / self._budget) + 1e-5

        near, far = 0.0, math.copysign(0.01, overspend(0.0))
        while overspend(far) * overspend(0.0) > 0:
            if far < -MAX_THRESHOLD:  # alarms come so thick that pages fall short
                return moved(far)
            if far > MAX_THRESHOLD:
                raise beyond_reach(self._budget)
            near, far = far, 4 * far
        offset = brentq(overspend, near, far, xtol=1e-6) + 1e-6
        return [np.ceil(thresholds * 10**_DECIMALS) / 10**_DECIMALS for thresholds in moved(offset)]
