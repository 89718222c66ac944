"""The best levels for one sensor's partition, by sequential quadratic programming.

The worst damage is a maximum over starts, so it has a corner wherever two starts tie, and at
the optimum many do. Each move therefore solves a quadratic program with one row for each start:

    minimise  g·d + ½ d'Bd + z   where   damage[start] + slopes[start]·d <= z

B follows Powell's damped BFGS update (Nocedal and Wright, Numerical Optimization, chapter 18).
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.chart.expectations import Expectations
from cusumd.planner.gaussian.chart.overlap import Overlap, can_overlap
from cusumd.planner.gaussian.chart.transitions import COARSE
from cusumd.planner.gaussian.limits import matrix_entries
from cusumd.planner.gaussian.search.iterate import Iterate, Objective
from cusumd.planner.gaussian.search.local_model import LocalModel, Point
from cusumd.planner.gaussian.search.partition import Partition
from cusumd.planner.problem.targets import Target

# The tuned values below are judgements, unless their comment names a source.

# The most moves in one descent.
_MOST_MOVES = 80
# A descent is given up if so many times the promised gain would still not be enough.
_MOST_GAIN_AHEAD = 1.5
# A move that delivers less than this share of its promise is proposed again, with a correction.
_POOR_DELIVERY = 0.25
# The work of an evaluation, in about seconds. For each pass: a fixed part, and a part a step.
_CHART_WORK = (1.7e-4, 4e-6)
# For each matrix entry, of which an `abs` chart's take longer.
_ENTRY_WORK, _ABS_ENTRY_WORK = 1.8e-8, 4e-8
# For each age of a damage table: a fixed part, and a part for each step and entry.
_AGE_WORK = (5e-5, 4e-10)
# The same three kinds of work for the slopes.
_SLOPE_WORK = (5e-5, 4e-6)
_SLOPE_ENTRY_WORK = 2.5e-10
_SLOPE_AGE_WORK = (3e-5, 1e-8)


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
        passes = 1 + len(self.target.shifts)
        fixed, per_step = _CHART_WORK
        self.work += passes * (fixed + per_step * len(thresholds))
        per_entry = _ABS_ENTRY_WORK if self.target.sides == "abs" else _ENTRY_WORK
        self.work += per_entry * float(entries)
        fixed, per_entry = _AGE_WORK
        matrix_size = chart.attacks[0].matrices[0].size
        self.work += chart.ages * (fixed + per_entry * len(thresholds) * matrix_size)
        self.on_work()
        return chart

    def slopes(self, chart: Expectations, partition: Partition) -> tuple[Floats, Floats]:
        """Differentiate the false alarms, and the damage with a row for each attack and start."""
        alarms, damage = chart.slopes(partition.segments)
        entries = matrix_entries(self.target, partition.steps, chart.clean.law.shape[1])
        passes = 1 + len(self.target.shifts)
        fixed, per_step = _SLOPE_WORK
        self.work += passes * (fixed + per_step * partition.steps)
        self.work += _SLOPE_ENTRY_WORK * entries * (4 + len(alarms))
        fixed, per_entry = _SLOPE_AGE_WORK
        self.work += chart.ages * (fixed + per_entry * chart.clean.law.size)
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
            chart.weighted_alarms,
            worst,
            iterate.elasticity,
            correction,
        )

    def descend(
        self, iterate: Iterate, objective: Objective, tolerance: float, to_beat: float = math.inf
    ) -> Iterate:
        """Move the levels until less than `tolerance` is to gain, or `to_beat` is out of reach."""

        def visit(levels: Floats) -> Point:
            chart = self.chart(levels[segments])
            damage = chart.damage.ravel() + iterate.correction_at(levels)
            return Point(
                levels, chart, damage, objective.cost(chart.weighted_alarms, float(damage.max()))
            )

        def slopes_at(point: Point) -> tuple[Floats, Floats]:
            alarms, damage = self.slopes(point.chart, iterate.partition)
            if iterate.tangent:
                damage = damage + iterate.tangent.slopes
            return alarms, damage

        segments = iterate.partition.segments
        here = visit(iterate.levels)
        model = LocalModel(objective, iterate, here, *slopes_at(here))
        for _ in range(_MOST_MOVES):
            self.work += model.work
            move, gain = model.propose(here.damage)
            hopeless = not model.held_back(move) and here.cost - _MOST_GAIN_AHEAD * gain > to_beat
            if gain <= tolerance or hopeless:
                break
            there = visit(here.levels + move)
            if here.cost - there.cost < _POOR_DELIVERY * gain:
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
            weighted_alarms=here.chart.weighted_alarms,
            worst=float(here.damage.max()),
            elasticity=model.elasticity,
        )
