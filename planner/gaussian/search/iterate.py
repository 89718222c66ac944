"""A schedule as the search sees it, and what the search wants of it."""

import math
from dataclasses import dataclass

from cusumd.detector.arrays import Floats
from cusumd.planner.gaussian.search.partition import Partition


@dataclass(frozen=True)
class Tangent:
    """How the correction for overlap follows the levels, trusted within `reach` of `centre`."""

    centre: Floats
    slopes: Floats
    reach: Floats


@dataclass(frozen=True)
class Iterate:
    """One sensor's levels, and what they lead to.

    `correction` is the damage that is owed to overlap, for each attack size and start, as last
    measured. `elasticity` is the share of false alarms that one more unit of worst damage saves.
    """

    partition: Partition
    levels: Floats
    weighted_alarms: float = math.nan
    worst: float = math.nan
    elasticity: float = 0.0
    correction: Floats | float = 0.0
    tangent: Tangent | None = None

    @property
    def thresholds(self) -> Floats:
        return self.levels[self.partition.segments]

    def correction_at(self, levels: Floats) -> Floats | float:
        if self.tangent is None:
            return self.correction
        return self.correction + self.tangent.slopes @ (levels - self.tangent.centre)


@dataclass(frozen=True)
class Objective:
    """What one sensor minimises: a cost of its false alarms, and a cost of its worst damage.

    Alone and with a price, that is price × false alarms + worst damage. Among other sensors, it
    has only a `share` in the common `bound` on damage, and `stiffness` stands for what the others
    save or pay when the bound moves. Alone under a `budget`, the price climbs steeply around it.
    """

    price: float
    bound: float
    share: float = 1.0
    stiffness: float = 0.0
    budget: float | None = None

    @property
    def power(self) -> int:
        """The power of the false alarms that their cost grows with."""
        return 3 if self.budget else 1

    def cost(self, weighted_alarms: float, worst: float) -> float:
        excess = self.excess(worst)
        alarms = self.price_at(weighted_alarms) * weighted_alarms / self.power
        return alarms + excess * (self.share + self.stiffness * excess / 2)

    def cost_of(self, iterate: Iterate) -> float:
        return self.cost(iterate.weighted_alarms, iterate.worst)

    def price_at(self, weighted_alarms: float) -> float:
        if not self.budget:
            return self.price
        return self.price * (weighted_alarms / self.budget) ** (self.power - 1)

    def excess(self, worst: float) -> float:
        """How far the bound moves. Below some point, less damage here helps nobody."""
        least = -self.share / self.stiffness if self.stiffness else -math.inf
        return max(worst - self.bound, least)
