"""What a plan costs, and the solution that any method gives back.

    loss = false_alarm_cost * false alarms a period + change_cost * changes + worst damage

A false alarm out of working hours counts several times, in a price and in a budget.
Arrays have one value for each step of the period. Drifts are in scales.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import IncidentRule, SensorPlan
from cusumd.detector.plan.predictions import Basis, Counted, LiePrediction

TOLERANCE = 1e-11
"""Costs that differ by less than this share are equal: sums in another order round differently."""


def best_response(damage: Floats) -> int:
    """The attacker's start, from damage by size and start: the earliest, if several are as good."""
    by_start = damage.max(axis=0)
    return int(np.argmax(by_start >= by_start.max() * (1 - TOLERANCE)))


@dataclass(frozen=True)
class Costs:
    """The price of a false alarm or else a budget for all sensors, and the price of a change.

    The budget is for one period. `counted` says whether it limits alarms or pages.
    """

    false_alarm_cost: float | None = None
    false_alarm_budget: float | None = None
    change_cost: float = 0.0
    counted: Counted = "alarms"

    def loss(self, false_alarms: float, changes: float, worst_damage: float) -> float:
        """What planning minimises. Under a budget, false alarms are limited and not charged for."""
        running = (self.false_alarm_cost or 0.0) * false_alarms + self.change_cost * changes
        return float(running + worst_damage)


@dataclass(frozen=True, kw_only=True)
class BySize:
    """How a sensor's charts fare against plain offsets, with a value for each of `offsets`.

    Attributes:
        offsets: Rising, in the sensor's own units.
        delay: The expected delay in steps, averaged over the starts.
        damage: The expected damage from the worst start, for `Target.resized(offset)`.
        within_hour, within_day: The share of attacks whose delay is no longer than that.
        ever: The share that page before the planner stops following them.
    """

    offsets: Floats
    delay: Floats
    damage: Floats
    within_hour: Floats
    within_day: Floats
    ever: Floats


@dataclass(frozen=True)
class Outcome:
    """One sensor's thresholds and what they lead to.

    Attributes:
        thresholds, drift: Those of the sensor's first chart, for each step.
        false_alarms, pages: Expected on clean data in a period, from all its charts.
        delay, damage: Expectations, by attack and start step.
        clip, incident: These go into the plan, where a method chooses them.
        plan: The sensor's whole plan but for `threat` and `predicted`, where a method makes it.
        by_size: Where a method leaves it out, the Gaussian chart's is worked out when asked for.
        hidden_offset: The offset that an insider can hide for ever, in the sensor's own units.
        by_speed: Each attack at each speed, where a method plans against eased lies.
        typical_damage: What planning from history minimises: see `history.objective`.
        out_of_hours_share: The share of what is counted, pages or alarms, that weighs more than 1.
        missed: The highest share of any sudden attack that was never caught.
    """

    thresholds: Floats
    drift: Floats
    false_alarms: float
    delay: Floats
    damage: Floats
    basis: Basis = "gaussian"
    clip: float | None = None
    incident: IncidentRule | None = None
    pages: float | None = None
    plan: SensorPlan | None = None
    by_size: BySize | None = None
    hidden_offset: float | None = None
    by_speed: tuple[LiePrediction, ...] = ()
    typical_damage: float | None = None
    out_of_hours_share: float = 0.0
    missed: float = 0.0

    @property
    def changes(self) -> int:
        """Changes a period on all charts, counting one at midnight."""
        changes = int(np.count_nonzero(self.thresholds != np.roll(self.thresholds, 1)))
        further_charts = self.plan.charts if self.plan else []
        for chart in further_charts:
            if len(chart.thresholds) > 1:
                changes += len(chart.thresholds)
        return changes

    @property
    def worst_damage(self) -> float:
        return max([float(self.damage.max()), *(lie.damage for lie in self.by_speed)])

    @property
    def worst_eased_lie(self) -> LiePrediction | None:
        """The eased lie that does most damage, if that is more than any attack's as it stands."""
        worst = max(self.by_speed, key=lambda lie: lie.damage, default=None)
        return worst if worst and worst.damage > self.damage.max() else None

    @property
    def worst_start(self) -> int:
        eased = self.worst_eased_lie
        return eased.worst_start if eased else best_response(self.damage)


@dataclass(frozen=True)
class Solution:
    """An outcome for each sensor, by name.

    Under a budget, `false_alarm_cost` is the price that the budget implies. That is the fall in the
    rest of the loss that one more false alarm a period would buy. Where pages are `counted`, it is
    the price of a page. One out of hours counts `out_of_hours_cost` times.
    """

    outcomes: dict[str, Outcome]
    false_alarm_cost: float
    change_cost: float
    warnings: tuple[str, ...] = ()
    counted: Counted = "alarms"
    out_of_hours_cost: float = 1.0

    @property
    def count(self) -> float:
        """The false alarms or pages of a period, whichever are `counted`."""
        return sum(map(self._count_of, self.outcomes.values()))

    @property
    def out_of_hours_count(self) -> float:
        outcomes = self.outcomes.values()
        return sum(self._count_of(outcome) * outcome.out_of_hours_share for outcome in outcomes)

    @property
    def weighted_count(self) -> float:
        """What a price is charged for, and a budget limits."""
        return self.count + (self.out_of_hours_cost - 1) * self.out_of_hours_count

    @property
    def typical_damage(self) -> float | None:
        """The mean over the sensors that have one, which are those planned from history."""
        typical = [outcome.typical_damage for outcome in self.outcomes.values()]
        known = [damage for damage in typical if damage is not None]
        return float(np.mean(known)) if known else None

    @property
    def false_alarms(self) -> float:
        return sum(outcome.false_alarms for outcome in self.outcomes.values())

    @property
    def pages(self) -> float | None:
        """False pages a period, if they are known for every sensor."""
        known = [outcome.pages for outcome in self.outcomes.values() if outcome.pages is not None]
        return float(sum(known)) if len(known) == len(self.outcomes) else None

    @property
    def changes(self) -> int:
        return sum(outcome.changes for outcome in self.outcomes.values())

    @property
    def worst_sensor(self) -> str:
        return max(self.outcomes, key=lambda name: self.outcomes[name].worst_damage)

    @property
    def worst_damage(self) -> float:
        return self.worst_outcome.worst_damage

    @property
    def worst_outcome(self) -> Outcome:
        """The outcome at the sensor that the attacker picks."""
        return self.outcomes[self.worst_sensor]

    @property
    def loss(self) -> float:
        """The loss at this solution's own price, even if that is only implied by a budget."""
        return self.loss_at(Costs(self.false_alarm_cost, None, self.change_cost))

    def loss_at(self, costs: Costs) -> float:
        return costs.loss(self.weighted_count, self.changes, self.worst_damage)

    def _count_of(self, outcome: Outcome) -> float:
        return float((outcome.pages or 0.0) if self.counted == "pages" else outcome.false_alarms)


@dataclass(frozen=True)
class Solutions:
    """The best schedule, and the best fixed threshold that it is measured against."""

    scheduled: Solution
    fixed: Solution

    def changed(self, change: Callable[[Solution], Solution]) -> "Solutions":
        """Apply a change to both, but only once if they are the same."""
        fixed = change(self.fixed)
        return Solutions(fixed if self.scheduled is self.fixed else change(self.scheduled), fixed)
