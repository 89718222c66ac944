"""The descent's model of the cost near a point, which proposes each move."""

import math
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.chart.expectations import Expectations
from cusumd.planner.gaussian.limits import MAX_THRESHOLD
from cusumd.planner.gaussian.search.iterate import Iterate, Objective
from cusumd.planner.gaussian.search.quadratic import minimise_quadratic

# The tuned values below are judgements, unless their comment names a source.

# A level may not rise if clean data comes near it less than this share of the average.
_OUT_OF_REACH = 3e-4
# At a trust of 1, a level may move by the first figure, plus itself over the second.
_LEAST_RADIUS, _LEVELS_A_RADIUS = 0.8, 8
# If a move delivers less than this share of its promise, the region shrinks to a share of that
# move.
_POOR_DELIVERY, _NARROWING = 0.1, 0.4
# If it delivers more than this share and was held back, the trust doubles, up to a limit.
_GOOD_DELIVERY, _MOST_TRUST = 0.6, 1.5
# Powell's damping, with the values in Nocedal and Wright, Numerical Optimization, chapter 18.
_LEAST_CURVATURE, _DAMPING = 0.2, 0.8


@dataclass(frozen=True)
class Point:
    """Some levels, with the damage from each start and the cost that they lead to."""

    levels: Floats
    chart: Expectations
    damage: Floats
    cost: float


class LocalModel:
    """The cost near a point: linear damages, a quasi-Newton curvature and a trust region."""

    def __init__(
        self,
        objective: Objective,
        iterate: Iterate,
        point: Point,
        alarm_slopes: Floats,
        damage_slopes: Floats,
    ) -> None:
        self._objective, self._point = objective, point
        self._alarm_slopes, self.damage_slopes = alarm_slopes, damage_slopes
        self._weights = np.zeros(len(point.damage))
        self._segments, self._trust = iterate.partition.segments, 1.0
        centre = iterate.tangent.centre if iterate.tangent else iterate.levels
        reach = iterate.tangent.reach if iterate.tangent else math.inf
        self._range = np.clip([centre - reach, centre + reach], 0, MAX_THRESHOLD)
        # False alarms fall about exponentially, so their slope tells their curvature.
        decay = abs(alarm_slopes.sum()) / max(point.chart.weighted_alarms, 1e-300)
        self._curvature = np.diag(self._pull * (decay + 0.7 / iterate.partition.lengths))
        # The work of one proposal: a fixed part, and a part that grows with the program.
        self.work = 3e-4 + 1e-9 * len(alarm_slopes) ** 2 * (len(point.damage) + len(alarm_slopes))

    @property
    def _gradient(self) -> Floats:
        return self._objective.price_at(self._point.chart.weighted_alarms) * self._alarm_slopes

    @property
    def _pull(self) -> Floats:
        return np.abs(self._gradient) + 1e-9 * self._objective.bound

    @property
    def _radius(self) -> Floats:
        return self._trust * (_LEAST_RADIUS + self._point.levels / _LEVELS_A_RADIUS)

    @property
    def elasticity(self) -> float:
        """The elasticity comes from the slopes of free levels, or else from the objective."""
        alarms = max(self._point.chart.weighted_alarms, 1e-300)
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
        alarms, worst = self._point.chart.weighted_alarms, float(self._point.damage.max())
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
        rows[: len(near), :-1] = self.damage_slopes[near] / objective.bound
        rows[: len(near), -1] = -1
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
        if delivered < _POOR_DELIVERY:
            self._trust *= _NARROWING * float(np.abs(move / self._radius).max())
        elif delivered > _GOOD_DELIVERY and self.held_back(move):
            self._trust = min(2 * self._trust, _MOST_TRUST)

    def move_to(self, point: Point, alarm_slopes: Floats, damage_slopes: Floats) -> None:
        """Powell's damped BFGS update, after scaling the curvature with the false alarms."""
        move, pull_before = point.levels - self._point.levels, self._pull
        price = self._objective.price_at(point.chart.weighted_alarms)
        turn = price * (alarm_slopes - self._alarm_slopes)
        turn += self._weights @ damage_slopes - self._weights @ self.damage_slopes
        self._point, self._alarm_slopes, self.damage_slopes = point, alarm_slopes, damage_slopes
        scale = np.sqrt(np.clip(self._pull / pull_before, 0.1, 10))
        self._curvature *= np.outer(scale, scale)
        expected = self._curvature @ move
        predicted, seen = float(move @ expected), float(move @ turn)
        if seen < _LEAST_CURVATURE * predicted:
            blend = _DAMPING * predicted / (predicted - seen)
            turn, seen = blend * turn + (1 - blend) * expected, _LEAST_CURVATURE * predicted
        if predicted > 0:
            self._curvature += (
                np.outer(turn, turn) / seen - np.outer(expected, expected) / predicted
            )
