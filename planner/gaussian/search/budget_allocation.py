"""What ties the sensors together: one bound on damage, and one price for a false alarm.

The attacker picks the sensor, so only the largest worst damage counts. Each sensor's false alarms
fall about exponentially as its worst damage rises, at a rate that its descent measures. On that
model the best common bound is a root in one unknown. Each sensor then aims at that bound.

    false alarms of sensor i at bound P = alarms[i] × exp(-elasticity[i] × (P - worst[i]))
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import brentq

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.search.iterate import Iterate, Objective

# The tuned values below are judgements, unless their comment names a source.

# The most that the other sensors may resist a move of the bound, in units of 1 / bound.
_STIFFEST = 1e3
# The largest factor by which the price moves in one update.
_LARGEST_PRICE_STEP = 30.0


class BudgetAllocation:
    """An allocation holds the common bound and the price, which moves only under a budget."""

    def __init__(self, price: float, budget: float | None, bound: float, sensors: int) -> None:
        self.price, self.budget, self.bound = price, budget, bound
        self._shares = np.full(sensors, 1 / sensors)
        self._stiffness = np.zeros(sensors)

    def objective(self, sensor: int) -> Objective:
        if len(self._shares) == 1:
            return Objective(self.price, self.bound, budget=self.budget)
        others = float(self._stiffness.sum() - self._stiffness[sensor])
        stiffness = min(max(others, 0.0), _STIFFEST / self.bound)
        return Objective(self.price, self.bound, float(self._shares[sensor]), stiffness)

    def update(self, iterates: Sequence[Iterate]) -> None:
        """Move to the bound and price that would be best if the model held."""
        alarms = np.log([max(iterate.weighted_alarms, 1e-300) for iterate in iterates])
        worst = np.array([iterate.worst for iterate in iterates])
        elasticity = np.clip(
            [iterate.elasticity for iterate in iterates], 1e-6 / self.bound, 1e12 / self.bound
        )

        def log_alarms(bound: float) -> Floats:
            return np.asarray(alarms - elasticity * (bound - worst))

        def log_saving(bound: float) -> Floats:
            """The logarithm of the false alarms that one more unit of damage saves each sensor."""
            return np.asarray(log_alarms(bound) + np.log(elasticity))

        low, high = float(worst.min()) / 2, float(worst.max()) * 2
        if self.budget is None:
            self.bound = _where_total_is(1 / self.price, log_saving, low, high)
        else:
            self.bound = _where_total_is(self.budget, log_alarms, low, high)
        saving = log_saving(self.bound)
        total = float(np.logaddexp.reduce(saving))
        if self.budget is not None:
            limit = math.log(_LARGEST_PRICE_STEP)
            wanted = -total - math.log(self.price)
            self.price *= math.exp(min(max(wanted, -limit), limit))
        self._shares = np.exp(saving - total)
        self._stiffness = self._shares * elasticity


def _where_total_is(goal: float, logs: Callable[[float], Floats], low: float, high: float) -> float:
    """The bound at which falling terms, given as logarithms, add up to the goal."""

    def surplus(bound: float) -> float:
        return float(np.logaddexp.reduce(logs(bound))) - math.log(goal)

    if surplus(low) <= 0:
        return low
    if surplus(high) >= 0:
        return high
    return float(brentq(surplus, low, high, xtol=1e-15 * high))
