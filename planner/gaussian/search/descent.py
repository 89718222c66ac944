"""The best levels for one sensor's partition, by sequential quadratic programming.

The worst damage is a maximum over starts, so it has a corner wherever two starts tie, and at
the optimum many do. Each move therefore solves a quadratic program with one row for each start:

    minimise  g·d + ½ d'Bd + z   where   damage[start] + slopes[start]·d <= z

B follows Powell's damped BFGS update (Nocedal and Wright, Numerical Optimization, chapter 18).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.chart.expectations import Expectations
from cusumd.planner.gaussian.chart.overlap import Overlap, can_overlap
from cusumd.planner.gaussian.chart.transitions import COARSE
from cusumd.planner.gaussian.limits import MAX_THRESHOLD, matrix_entries
from cusumd.planner.gaussian.search.iterate import Iterate, Objective
from cusumd.planner.gaussian.search.partition import Partition
from cusumd.planner.gaussian.search.quadratic import minimise_quadratic
from cusumd.planner.problem.solution import Target

_MOST_MOVES = 80
_OUT_OF_REACH = 3e-4


class Descent:
    """Improves one sensor's iterates, and counts its work so that searches end repeatably."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.work = 0.0
        """The work so far, in about seconds, but from the sizes of arrays and not from a clock."""
        self.on_work: Callable[[], None] = lambda: None

    def chart(self, thresholds: Floats) -> Expectations:
        chart = Expectations(self.target, thresholds, COARSE)
        entries = matrix_entries(self.target, chart.steps.kinds[-1] + 1, chart.clean.law.shape[1])
        self.work += (1 + len(self.target.shifts)) * (1.7e-4 + 4e-6 * len(thresholds))
        self.work += (4e-8 if self.target.sides == "abs" else 1.8e-8) * float(entries)
        self.work += chart.ages * (
            5e-5 + 4e-10 * len(thresholds) * chart.attacks[0].matrices[0].size
        )
        self.on_work()
        return chart

    def slopes(self, chart: Expectations, partition: Partition) -> tuple[Floats, Floats]:
        """Differentiate the false alarms, and the damage with a row for each attack and start."""
        alarms, damage = chart.slopes(partition.segments)
        entries = matrix_entries(self.target, partition.steps, chart.clean.law.shape[1])
        self.work += (1 + len(self.target.shifts)) * (5e-5 + 4e-6 * partition.steps)
        self.work += 2.5e-10 * entries * (4 + len(alarms))
        self.work += chart.ages * (3e-5 + 1e-8 * chart.clean.law.size)
        return alarms, damage.reshape(-1, len(alarms))

    def checked(self, iterate: Iterate) -> Iterate:
        """The iterate with its overlap measured afresh."""
        chart, correction = self.chart(iterate.thresholds), np.zeros(self.target.shifts.size)
        if can_overlap(self.target, iterate.thresholds):
            overlap = Overlap(chart)
            correction = overlap.correction(chart.damages).ravel()
            self.work += overlap.work
        worst = float((chart.damage.ravel() + correction).max())
        return Iterate(
            iterate.partition,
            iterate.levels,
            chart.false_alarms,
            worst,
            iterate.elasticity,
            correction,
        )

    def descend(
        self, iterate: Iterate, objective: Objective, tolerance: float, to_beat: float = math.inf
    ) -> Iterate:
        """Move the levels until less than `tolerance` is to gain, or `to_beat` is out of reach."""

        def visit(levels: Floats) -> _Point:
            chart = self.chart(levels[segments])
            damage = chart.damage.ravel() + iterate.correction_at(levels)
            return _Point(
                levels, chart, damage, objective.cost(chart.false_alarms, float(damage.max()))
            )

        def slopes_at(point: _Point) -> tuple[Floats, Floats]:
            alarms, damage = self.slopes(point.chart, iterate.partition)
            return alarms, damage + iterate.tangent.slopes if iterate.tangent else damage

        segments = iterate.partition.segments
        here = visit(iterate.levels)
        model = _Model(objective, iterate, here, *slopes_at(here))
        for _ in range(_MOST_MOVES):
            self.work += model.work
            move, gain = model.propose(here.damage)
            hopeless = not model.held_back(move) and here.cost - 1.5 * gain > to_beat
            if gain <= tolerance or hopeless:
                break
            there = visit(here.levels + move)
            if here.cost - there.cost < 0.25 * gain:
                # The move may be good but for the bend in the ties that it follows.
                self.work += model.work
                move, _ = model.propose(there.damage - model.damage_slopes @ move)
                there = min(there, visit(here.levels + move), key=lambda point: point.cost)
            model.judge(there.levels - here.levels, (here.cost - there.cost) / gain)
            if there.cost < here.cost:
                here = there
                model.move_to(here, *slopes_at(here))
        return replace(
            iterate,
            levels=here.levels,
            false_alarms=here.chart.false_alarms,
            worst=float(here.damage.max()),
            elasticity=model.elasticity,
        )


@dataclass(frozen=True)
class _Point:
    levels: Floats
    chart: Expectations
    damage: Floats
    cost: float


class _Model:
    """The cost near a point: linear damages, a quasi-Newton curvature and a trust region."""

    def __init__(
        self,
        objective: Objective,
        iterate: Iterate,
        point: _Point,
        alarm_slopes: Floats,
        damage_slopes: Floats,
    ) -> None:
        self._objective, self._point = objective, point
        self._alarm_slopes, self.damage_slopes = alarm_slopes, damage_slopes
        self._weights = np.zeros(len(point.damage))
        self._segments, self._trust = iterate.partition.segments, 1.0
        centre, reach = (
            (iterate.tangent.centre, iterate.tangent.reach)
            if iterate.tangent
            else (iterate.levels, math.inf)
        )
        self._range = np.clip([centre - reach, centre + reach], 0, MAX_THRESHOLD)
        # False alarms fall about exponentially, so their slope tells their curvature.
        decay = abs(alarm_slopes.sum()) / max(point.chart.false_alarms, 1e-300)
        self._curvature = np.diag(self._pull * (decay + 0.7 / iterate.partition.lengths))
        self.work = 3e-4 + 1e-9 * len(alarm_slopes) ** 2 * (len(point.damage) + len(alarm_slopes))

    @property
    def _gradient(self) -> Floats:
        return self._objective.price_at(self._point.chart.false_alarms) * self._alarm_slopes

    @property
    def _pull(self) -> Floats:
        return np.abs(self._gradient) + 1e-9 * self._objective.bound

    @property
    def _radius(self) -> Floats:
        return self._trust * (0.8 + self._point.levels / 8)

    @property
    def elasticity(self) -> float:
        """The elasticity comes from the slopes of free levels, or else from the objective."""
        alarms = max(self._point.chart.false_alarms, 1e-300)
        pressure, free = float(self._weights.sum()), self._point.levels > 1e-6
        rise = float(self._weights @ self.damage_slopes @ free)
        if rise > 0:
            return -float(self._alarm_slopes @ free) / alarms * pressure / rise
        return pressure / max(self._objective.price_at(alarms) * alarms, 1e-300)

    def held_back(self, move: Floats) -> bool:
        return bool((np.abs(move) > 0.99 * self._radius).any())

    def propose(self, damage: Floats) -> tuple[Floats, float]:
        """The best move if the damages start from `damage`, and what it should gain."""
        objective, levels, count = self._objective, self._point.levels, len(self._point.levels)
        alarms, worst = self._point.chart.false_alarms, float(self._point.damage.max())
        down, up = np.clip(np.abs(self._range - levels), 0, self._radius)
        # A level that clean data never comes near would only drift upwards.
        crowding = np.bincount(self._segments, self._point.chart.clean.at_threshold)
        up[crowding < _OUT_OF_REACH * crowding.sum() / count] = 0
        reach = np.abs(self.damage_slopes) @ self._radius
        near = np.flatnonzero(damage + reach >= (damage - reach).max())

        # The last unknown is the change in the bound. Damage and cost are in units of the bound.
        excess = objective.excess(worst)
        curvature = np.zeros((count + 1, count + 1))
        bend = (
            (objective.power - 1)
            / max(alarms, 1e-300)
            * np.outer(self._gradient, self._alarm_slopes)
        )
        curvature[:-1, :-1] = (self._curvature + bend) / objective.bound
        curvature[-1, -1] = objective.stiffness * objective.bound + 0.02 * objective.share + 1e-9
        gradient = np.append(
            self._gradient / objective.bound, objective.share + objective.stiffness * excess
        )
        rows = np.zeros((len(near) + 2 * count, count + 1))
        rows[: len(near), :-1], rows[: len(near), -1] = (
            self.damage_slopes[near] / objective.bound,
            -1,
        )
        rows[len(near) :, :-1] = np.vstack([np.eye(count), -np.eye(count)])
        limits = np.concatenate(
            [(objective.bound + excess - damage[near]) / objective.bound, up, down]
        )
        try:
            solution, multipliers = minimise_quadratic(curvature, gradient, rows, limits)
        except ArithmeticError:
            return np.zeros(count), 0.0
        self._weights[:] = 0
        self._weights[near] = multipliers[: len(near)]

        move = np.clip(solution[:-1], -down, up)
        worst_after = float((damage + self.damage_slopes @ move).max())
        rise = self._gradient @ move + move @ (self._curvature + bend) @ move / 2
        return move, self._point.cost - objective.cost(alarms, worst_after) - float(rise)

    def judge(self, move: Floats, delivered: float) -> None:
        """Widen or narrow the trust region, by the share of its promise that a move delivered."""
        if delivered < 0.1:
            self._trust *= 0.4 * float(np.abs(move / self._radius).max())
        elif delivered > 0.6 and self.held_back(move):
            self._trust = min(2 * self._trust, 1.5)

    def move_to(self, point: _Point, alarm_slopes: Floats, damage_slopes: Floats) -> None:
        """Powell's damped BFGS update, after scaling the curvature with the false alarms."""
        move, pull_before = point.levels - self._point.levels, self._pull
        price = self._objective.price_at(point.chart.false_alarms)
        turn = price * (alarm_slopes - self._alarm_slopes)
        turn += self._weights @ damage_slopes - self._weights @ self.damage_slopes
        self._point, self._alarm_slopes, self.damage_slopes = point, alarm_slopes, damage_slopes
        scale = np.sqrt(np.clip(self._pull / pull_before, 0.1, 10))
        self._curvature *= np.outer(scale, scale)
        expected = self._curvature @ move
        predicted, seen = float(move @ expected), float(move @ turn)
        if seen < 0.2 * predicted:
            blend = 0.8 * predicted / (predicted - seen)
            turn, seen = blend * turn + (1 - blend) * expected, 0.2 * predicted
        if predicted > 0:
            self._curvature += (
                np.outer(turn, turn) / seen - np.outer(expected, expected) / predicted
            )
