"""The two passes that give a schedule's false alarms and damage, without sampling.

A forward pass carries the law of the statistic on clean data round the period. A backward pass
gives what an attack can still expect to do from each state. Their product, step by step, is the
expectation for each start:

    to_come[t] = damage[t] + survive[t] @ to_come[t + 1]
    E[damage from start t] = law[t] @ to_come[t]

With both sides, what is still to come from (up, down) is taken to be A(up) + B(down), with
B(0) = 0. That is exact if one side is at zero whenever the other alarms. `overlap` adds the rest.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.gaussian.chart.recursion import PeriodicRecursion
from cusumd.planner.gaussian.chart.transitions import (
    EDGE,
    ZERO,
    Quadrature,
    Resolution,
    Transitions,
    transitions,
)
from cusumd.planner.gaussian.limits import check_matrices
from cusumd.planner.problem.targets import Target

# Survival is averaged over so many starts. One for each hour of a day is a judgement.
_SURVIVAL_STARTS = 24


class StepMatrices:
    """The steps of a period, sorted into kinds that share their matrices."""

    def __init__(self, target: Target, thresholds: Floats, resolution: Resolution) -> None:
        self.target, self.thresholds = target, thresholds
        self._absolute = target.sides == "abs"
        self.quadrature = Quadrature.reaching(
            float(thresholds.max()), resolution, absolute=self._absolute
        )
        self._before = thresholds[np.arange(-1, len(thresholds) - 1)]
        settings = np.vstack([self._before, thresholds, target.drift, target.shifts])
        is_new = np.append(True, (settings[:, 1:] != settings[:, :-1]).any(axis=0))
        self._first = np.flatnonzero(is_new)
        self.kinds = np.cumsum(is_new) - 1
        check_matrices(target, len(self._first), len(self.quadrature.states))

    def under(self, shift: Floats) -> Transitions:
        settings = (self._before, self.thresholds, self.target.drift, shift)
        before, after, drift, shift = (values[self._first] for values in settings)
        return transitions(self.quadrature, before, after, drift, shift, absolute=self._absolute)


class CleanChart:
    """The chart on clean data. `law[t]` is one side's distribution before step t.

    The sides restart apart, so each has the law and the alarms that it would have alone.
    `weighted_alarms` counts each false alarm at its step's weight, as a price or a budget does.
    """

    def __init__(self, steps: StepMatrices, offset: Floats | float = 0.0) -> None:
        moves = steps.under(np.zeros(len(steps.kinds)) + offset)
        sides = 2 if steps.target.sides == "both" else 1
        self._alarm = sides * moves.alarm[steps.kinds]
        self._edge_density = moves.edge_density[steps.kinds]
        self._sides = sides
        # The atom takes whatever mass is not elsewhere, restarts included.
        forward = moves.survive.transpose(0, 2, 1).copy()
        forward[:, ZERO] = -forward[:, 1:].sum(axis=1)
        self._recursion = PeriodicRecursion(forward, steps.kinds[::-1])
        forcing = np.zeros(self._alarm.shape)
        forcing[:, ZERO] = 1
        self.law = self._carry(forcing)
        self.false_alarms = max(float(np.vdot(self.law, self._alarm)), 0.0)
        self._weights = steps.target.page_weights
        self._weighted_alarm = self._alarm * self._weights[:, None]
        self.weighted_alarms = max(float(np.vdot(self.law, self._weighted_alarm)), 0.0)

    @property
    def out_of_hours_share(self) -> float:
        """The share of the false alarms that weigh more than 1."""
        alarms = np.maximum(self.alarms_by_step, 1e-300)
        return float(alarms[self._weights > 1].sum() / alarms.sum())

    @property
    def alarms_by_step(self) -> Floats:
        return np.asarray((self.law * self._alarm).sum(axis=1))

    @cached_property
    def at_threshold(self) -> Floats:
        """For each step, the density with which one side arrives just at the threshold."""
        return np.asarray(np.einsum("ts,ts->t", self.law, self._edge_density))

    def slopes(self, segments: Integers) -> tuple[Floats, Floats]:
        """Differentiate the weighted alarms and the law by the threshold of each segment."""
        spared = self.at_threshold
        forcing = np.zeros((*self.law.shape, segments.max() + 1))
        steps = np.arange(len(segments))
        forcing[steps, EDGE, segments] = spared
        forcing[steps, ZERO, segments] = -spared
        law = self._carry(forcing)
        later = self._weighted_alarm.ravel() @ law.reshape(self._alarm.size, -1)
        return later - self._sides * np.bincount(segments, spared * self._weights), law

    def _carry(self, forcing: Floats) -> Floats:
        after = self._recursion.solve(forcing[::-1])[::-1]
        return np.concatenate([after[-1:], after[:-1]])


class AttackedChart:
    """The chart under one attack, until the first alarm."""

    def __init__(self, steps: StepMatrices, shift: Floats) -> None:
        self.kinds = steps.kinds
        self._states = len(steps.quadrature.states)
        near = steps.under(shift)
        self.matrices, self._edge_densities = near.survive, [near.edge_density]
        if steps.target.sides == "both":
            self._add_far_side(near, steps.under(-shift))
        self.sides = len(self._edge_densities)

    @cached_property
    def _recursion(self) -> PeriodicRecursion:
        return PeriodicRecursion(self.matrices, self.kinds)

    def _add_far_side(self, near: Transitions, far: Transitions) -> None:
        states = self._states
        backward = np.zeros((len(near.alarm), 2 * states, 2 * states))
        backward[:, :states, :states] = near.survive
        backward[:, states:, states:] = far.survive
        backward[:, states:, ZERO] = -far.alarm
        far_density = np.hstack([np.zeros_like(far.alarm), far.edge_density])
        for rows in (backward, far_density):  # move B(0) into A
            rows[:, :states] += rows[:, states, None]
            rows[:, states:] -= rows[:, states, None].copy()
        near_density = np.hstack([near.edge_density, np.zeros_like(near.alarm)])
        self.matrices, self._edge_densities = backward, [near_density, far_density]

    @cached_property
    def samples(self) -> Floats:
        """The expected number of samples up to the alarm, laid out like `to_come`."""
        return self.to_come(np.ones(len(self.kinds)))

    def survival(self, law: Floats) -> Iterator[float]:
        """Yield the share of attacks that reach each age, over some evenly spread starts."""
        count = min(len(law), _SURVIVAL_STARTS)
        starts = np.arange(count) * len(law) // count
        alive = np.tile(law[starts, None], self.sides)
        for age in itertools.count():
            yield float(alive[..., : self._states].sum()) / count
            alive = alive @ self.matrices[self.kinds.take(starts + age, mode="wrap")]

    def to_come(self, damage: Floats) -> Floats:
        """Expected damage from step t to the alarm, by t, side and the state before t."""
        forcing = np.zeros((len(damage), self.sides, self._states))
        forcing[:, 0] = damage[:, None]
        return self._recursion.solve(forcing.reshape(len(damage), -1)).reshape(forcing.shape)

    def slopes(self, to_come: Floats, segments: Integers) -> Floats:
        """Differentiate `to_come` by the threshold of each segment."""
        count = len(segments)
        forcing = np.zeros((count, to_come[0].size, segments.max() + 1))
        following = np.roll(to_come, -1, axis=0)
        forcing[np.arange(count), :, segments] = self.spared(following, self.kinds)
        return self._recursion.solve(forcing).reshape(*to_come.shape, -1)

    def spared(self, following: Floats, kinds: Integers) -> Floats:
        """Differentiate one step by its own threshold, given what is to come after it.

        A higher threshold spares the attacks that arrive just at it, and they go on from there.
        """
        at_edge = following[:, :, EDGE].copy()
        at_edge[:, 1:] += following[:, :1, ZERO]
        by_side = [
            density[kinds] * at_edge[:, side, None]
            for side, density in enumerate(self._edge_densities)
        ]
        return np.asarray(sum(by_side))
