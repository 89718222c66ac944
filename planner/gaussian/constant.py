"""Constant thresholds that meet a given rate of false alarms, or a given delay."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError
from cusumd.planner.gaussian.chart.evaluation import evaluate
from cusumd.planner.gaussian.chart.passes import CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import COARSE, FINE, Resolution
from cusumd.planner.gaussian.limits import MAX_THRESHOLD
from cusumd.planner.problem.targets import Target


def weighted_alarms(target: Target, thresholds: Floats, resolution: Resolution = FINE) -> float:
    """A period's false alarms, each at its step's weight, for less work than `evaluate`."""
    return CleanChart(StepMatrices(target, thresholds, resolution)).weighted_alarms


def threshold_for(target: Target, allowed: float) -> float:
    """About the least constant threshold with no more than so many weighted alarms a period."""
    steps = target.steps
    chart = _one_step_if_steady(target)

    @cache
    def rarity(threshold: float) -> float:
        count = chart.steps
        raised = weighted_alarms(chart, np.full(count, threshold), COARSE) * steps / count
        return -math.log(max(raised, 1e-300))

    return _first_crossing(rarity, -math.log(max(allowed, 1e-300)), 0.0, tolerance=1e-3)


def tradeoff(target: Target, max_delay: int) -> tuple[np.typing.NDArray[np.int64], Floats, Floats]:
    """The paper's input: delays in steps, false alarms a step, and the thresholds that give them.

    Each threshold is the largest whose mean delay, over all starts, rounds up to that delay. With
    several attack sizes, the slowest to detect counts.
    """
    chart = _one_step_if_steady(target)
    steps = chart.steps

    @cache
    def mean_delay(threshold: float) -> float:
        return float(evaluate(chart, np.full(steps, threshold)).delay.mean(axis=1).max())

    shortest = mean_delay(0.0)
    rows: list[tuple[int, float, float]] = []
    threshold = 0.0
    for delay in range(math.floor(shortest) + 1, max_delay + 1):
        crossing = _first_crossing(mean_delay, delay, threshold, tolerance=1e-7)
        if crossing == MAX_THRESHOLD and rows:
            break
        # Five decimals, and safely below the crossing, so that the delay does not round up further.
        threshold = max(math.floor(crossing * 1e5 - 0.02) / 1e5, 0.0)
        rows.append((delay, weighted_alarms(chart, np.full(steps, threshold)) / steps, threshold))
    if not rows:
        raise InputError(
            f"no threshold gives sensor {target.name!r} a mean delay of at most {max_delay} steps: "
            f"the shortest is {shortest:.3g}. Plan against a larger shift."
        )
    delays, rates, thresholds = np.array(rows).T
    # Rates too small to compute must still not rise with the delay.
    return delays.astype(np.int64), np.minimum.accumulate(rates), thresholds


def _one_step_if_steady(target: Target) -> Target:
    """With a constant threshold, steps that are all alike have the delays and alarms of one."""
    if np.ptp(target.drift) or np.ptp(target.shifts, axis=1).any():
        return target
    return replace(
        target,
        damage=np.ones(1),
        shifts=target.shifts[:, :1],
        drift=target.drift[:1],
        tables=(),
        page_weights=target.page_weights.mean(keepdims=True),
    )


def _first_crossing(
    rising: Callable[[float], float], goal: float, low: float, *, tolerance: float
) -> float:
    """Where a rising function of the threshold reaches a goal, from `low` up to the limit."""
    if rising(low) >= goal:
        return low
    stride = 1.0
    while rising(high := min(low + stride, MAX_THRESHOLD)) < goal:
        if high == MAX_THRESHOLD:
            return high
        low, stride = high, stride * 1.5
    return float(brentq(lambda threshold: rising(threshold) - goal, low, high, xtol=tolerance))
