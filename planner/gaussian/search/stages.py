"""The search over all sensors: fixed thresholds, then fine schedules, then fewer changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cusumd.planner.gaussian.constant import threshold_for
from cusumd.planner.gaussian.limits import most_levels
from cusumd.planner.gaussian.search.budget_allocation import BudgetAllocation
from cusumd.planner.gaussian.search.change_points import ChangePointSearch
from cusumd.planner.gaussian.search.descent import Descent
from cusumd.planner.gaussian.search.iterate import Iterate, Objective
from cusumd.planner.gaussian.search.partition import Partition
from cusumd.planner.gaussian.search.refinement import restart, settle
from cusumd.planner.problem.solution import Costs
from cusumd.planner.problem.targets import Target
from cusumd.planner.progress import Progress

# The tuned values below are judgements, unless their comment names a source.

# Gains below this share of the loss are not pursued.
_TOLERANCE = 2e-5
# The most rounds in which the sensors and their common bound are brought to agree.
_MOST_ROUNDS = 25
# What a step of a table's dead time is charged, as a share of the mean damage a step.
_HASTE = 1e-5
# A damage table is slower to evaluate, so its search gets so many times the work.
_TABLE_ALLOWANCE = 3
# Even free false alarms are not raised for nothing. They cost at least this share of the worst
# damage a step.
_LEAST_PRICE = 1e-7
# One sensor's allowance of work for each step of the period, and more for each after the 24th.
_WORK_A_STEP, _MORE_WORK_A_LATE_STEP = 0.035, 0.02
# The most work for one sensor, which grows by a unit for so many steps.
_MOST_WORK_A_SENSOR, _STEPS_FOR_MORE_WORK = 8.0, 300
# The most work for all sensors together.
_MOST_WORK = 25
# The share of the allowance for each round of choosing when to change.
_SHARES_ALONE, _SHARES_TOGETHER = (0.7,), (0.45, 0.25)


@dataclass(frozen=True)
class Proposal:
    """An iterate for each sensor, and the price of a false alarm that they are best for."""

    iterates: tuple[Iterate, ...]
    price: float


class Search:
    """A search over targets that all have some damage. Call `fixed`, then `scheduled`."""

    def __init__(self, targets: Sequence[Target], costs: Costs, progress: Progress) -> None:
        self._targets, self._costs, self._progress = targets, costs, progress
        self._descents = [Descent(_with_haste(target)) for target in targets]
        self._iterates = [self._first_iterate(descent) for descent in self._descents]
        bound = max(iterate.worst for iterate in self._iterates)
        if costs.false_alarm_budget is None:
            least = _LEAST_PRICE * bound / sum(target.steps for target in targets)
            price = max(costs.false_alarm_cost or 0.0, least)
        else:
            price = self._first_price()
        self._allocation = BudgetAllocation(price, costs.false_alarm_budget, bound, len(targets))

    def fixed(self) -> Proposal:
        return self._balance("Finding fixed thresholds", precision=1e-3)

    def scheduled(self) -> list[Proposal]:
        """Schedules that may be the best. It takes an exact evaluation to choose among them."""
        fixed, change_cost = self._iterates, self._costs.change_cost
        self._iterates = list(map(self._finest, self._targets, fixed))
        self._balance("Shaping schedules", precision=1 if change_cost else 0.2)
        self._improve_sensors("Checking schedules", self._reshape, 0.2 if change_cost else 1.0)
        if not change_cost:
            self._improve_sensors("Checking schedules", partial(self._prefer_fixed, fixed), 0.0)
            return [self._balance("Refining schedules")]

        # The first partitions move the bound and the price, unless both are one sensor's.
        alone = len(self._targets) == 1 and self._costs.false_alarm_budget is None
        choose = partial(self._choose_partition, list(self._iterates), fixed)
        proposals = []
        for share in _SHARES_ALONE if alone else _SHARES_TOGETHER:
            self._improve_sensors("Choosing when to change", choose, share)
            proposals.append(self._balance("Refining schedules"))
        return proposals

    def _improve_sensors(
        self, task: str, improve: Callable[[int, float], Iterate], share: float
    ) -> None:
        """Improve each sensor in turn, within a share of its allowance of work."""
        for sensor in range(len(self._iterates)):
            self._watch(task, sensor, 0.0, 1.0)
            self._iterates[sensor] = improve(sensor, share * self._allowance())
            self._allocation.update(self._iterates)

    def _watch(self, task: str, sensor: int, done: float, span: float) -> None:
        """Report a sensor's coming work as its part of a `span` of the task, after `done`."""
        descent = self._descents[sensor]
        start, allowance = descent.work, self._allowance()

        def report() -> None:
            own = min((descent.work - start) / allowance, 1.0)
            self._progress(task, done + span * (sensor + own) / len(self._descents))

        descent.on_work = report

    def _tools(self, sensor: int) -> tuple[Descent, Objective, float]:
        """A sensor's descent, its objective, and the least gain that is worth its while."""
        allocation = self._allocation
        running = allocation.price * sum(iterate.weighted_alarms for iterate in self._iterates)
        tolerance = (
            _TOLERANCE * (allocation.bound + min(running, allocation.bound)) / len(self._iterates)
        )
        return self._descents[sensor], allocation.objective(sensor), tolerance

    def _finest(self, target: Target, fixed: Iterate) -> Iterate:
        partition = Partition.finest(target, most_levels(self._targets, target, fixed.levels[0]))
        return replace(
            fixed, partition=partition, levels=np.full(len(partition.cuts), fixed.levels[0])
        )

    def _reshape(self, sensor: int, allowance: float) -> Iterate:
        descent, objective, tolerance = self._tools(sensor)
        deadline, affordable = descent.work + allowance, descent.work < allowance
        iterate = descent.checked(self._iterates[sensor])
        if affordable:
            iterate = restart(descent, iterate, objective, tolerance)
        return settle(descent, iterate, objective, tolerance, deadline)

    def _prefer_fixed(self, fixed: list[Iterate], sensor: int, allowance: float) -> Iterate:
        """Among others, a sensor that the attacker would hardly pick needs no schedule."""
        descent, objective, tolerance = self._tools(sensor)
        iterate = self._iterates[sensor]
        to_beat = objective.cost_of(iterate) + tolerance
        constant = descent.descend(fixed[sensor], objective, tolerance / 10, to_beat)
        return constant if objective.cost_of(constant) < to_beat else iterate

    def _choose_partition(
        self, fine: list[Iterate], fixed: list[Iterate], sensor: int, allowance: float
    ) -> Iterate:
        descent, objective, tolerance = self._tools(sensor)
        search = ChangePointSearch(
            descent, objective, self._costs.change_cost, tolerance, descent.work + allowance
        )
        shape = descent.descend(fine[sensor], objective, 10 * tolerance)
        current = [] if self._iterates[sensor] is fine[sensor] else [self._iterates[sensor]]
        iterate = search.run(shape, [fixed[sensor], *current])
        if iterate.tangent:
            return iterate
        return settle(
            descent, descent.checked(iterate), objective, tolerance, descent.work + allowance / 3
        )

    def _balance(self, task: str, precision: float = 0.1) -> Proposal:
        """Tune every sensor's levels, and the bound and price, until they agree."""
        allocation = self._allocation
        for turn in range(_MOST_ROUNDS):
            before = [iterate.worst for iterate in self._iterates]
            for sensor, iterate in enumerate(self._iterates):
                self._watch(task, sensor, 1 - 0.5**turn, 0.5 ** (turn + 1))
                descent, objective, tolerance = self._tools(sensor)
                self._iterates[sensor] = descent.descend(iterate, objective, precision * tolerance)
            allocation.update(self._iterates)
            stalled = turn > 0 and before == [iterate.worst for iterate in self._iterates]
            if stalled or self._imbalance() < 5 * precision * _TOLERANCE + 1e-6:
                break
        return Proposal(tuple(self._iterates), allocation.price)

    def _imbalance(self) -> float:
        """The share of the loss that the allocation's model says is still to gain, or to pay."""
        allocation = self._allocation
        if len(self._iterates) == 1 and allocation.budget is None:
            return 0.0
        alarms = sum(iterate.weighted_alarms for iterate in self._iterates)
        worst = max(iterate.worst for iterate in self._iterates)
        if allocation.budget is not None:
            return max(
                abs(worst / allocation.bound - 1), 0.01 * abs(alarms / allocation.budget - 1)
            )
        return abs(worst - allocation.bound) / (worst + allocation.price * alarms)

    def _allowance(self) -> float:
        """The work that one sensor's search may take, in `Descent.work`'s units."""
        steps = self._targets[0].steps
        wanted = _WORK_A_STEP * max(steps, 24) + _MORE_WORK_A_LATE_STEP * max(steps - 24, 0)
        if self._targets[0].tables:
            wanted *= _TABLE_ALLOWANCE
        most = _MOST_WORK_A_SENSOR + steps / _STEPS_FOR_MORE_WORK
        return min(wanted, most, _MOST_WORK / len(self._targets))

    def _first_iterate(self, descent: Descent) -> Iterate:
        target, budget = descent.target, self._costs.false_alarm_budget
        if budget is None:
            # Where false alarms cost about as much as an attack does in its usual time to detect.
            usual_delay = 1 / (target.drift.mean() ** 2 + 0.01)
            damage = target.damage.mean() * target.damage_scales.max() * usual_delay
            budget = damage / max(self._costs.false_alarm_cost or 0.0, 1e-200)
        level = threshold_for(target, budget / len(self._targets))
        return descent.checked(Iterate(Partition.of(target.steps, [0]), np.array([level])))

    def _first_price(self) -> float:
        """The damage that one false alarm buys off, for the sensor that is most exposed."""
        descent, iterate = max(
            zip(self._descents, self._iterates, strict=True), key=lambda pair: pair[1].worst
        )
        chart = descent.chart(iterate.thresholds)
        alarms, damage = descent.slopes(chart, iterate.partition)
        rise = max(float(damage[chart.damage.argmax(), 0]), 1e-9 * iterate.worst)
        return rise / max(-float(alarms[0]), 1e-200) / len(self._iterates)


def _with_haste(target: Target) -> Target:
    """Charge a trifle for every step of a table's dead time, or the search would find no slope."""
    trifle = _HASTE * target.damage.mean()
    return replace(target, tables=tuple(table + trifle for table in target.tables))
