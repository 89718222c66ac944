"""The observer for a meter: its typical week, corrected by the same time on earlier days.

    usual    = profile[time of week] + sum of weights[d] * deviation d + 1 days back
    expected = usual + recent_weight * the last few hours' mean of (reading - usual)
    residual = (reading - expected) / spread

The weights sum to 1, so the baseline follows the seasons. The recent hours take out some of the
weather, and as much of a sustained offset, so their weight is limited. `spread` follows the noise
at that time of day, but only by its square root and within bounds, so that noise can't hide much.

This module has the settings, and `baseline` runs them and learns each day's deviations.
Where the meter has neighbours, they then correct the residual: see `neighbours`.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, Period
from cusumd.detector.documents import LARGEST, Number, Positive
from cusumd.detector.observers.base import ObserverSettings, Predictor, Site
from cusumd.detector.observers.baseline import (
    LEARNING_LIMIT,
    NOISE_BOUNDS,
    SUNDAY,
    CorrectedBaseline,
    SeasonalBaseline,
    recent_gain,
)
from cusumd.detector.observers.neighbours import NeighbourGroup, Neighbourhood
from cusumd.detector.related.groups import Group, LeadSeconds

# A fit of these settings needs the baseline's numbers too.
__all__ = ["LEARNING_LIMIT", "NOISE_BOUNDS", "SUNDAY", "Seasonal", "recent_gain"]

_Spread = Annotated[float, msgspec.Meta(ge=1e-30, le=LARGEST)]


class Seasonal(ObserverSettings, frozen=True, tag="seasonal"):
    """A meter's typical period, and the weights of earlier days and hours.

    `lead_seconds` is added to a sample's time, so that jitter can't move it to another slot.
    """

    period: Period
    profile: Annotated[list[Number], msgspec.Meta(min_length=1)]
    weights: Annotated[list[Number], msgspec.Meta(min_length=1, max_length=28)]
    recent_weight: Annotated[float, msgspec.Meta(ge=0, lt=1)]
    slots_a_day: Annotated[int, msgspec.Meta(ge=1, le=1440)]
    lead_seconds: LeadSeconds
    warm_up_spread: _Spread
    relearn_after_seconds: Positive
    holiday_spread: _Spread = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not math.isclose(sum(self.weights), 1, abs_tol=1e-6):
            raise ValueError(f"the weights must sum to 1, not {sum(self.weights):g}")

    def start(self, site: Site) -> Predictor:
        neighbours = site.relations.get(NeighbourGroup)
        if isinstance(neighbours, Neighbourhood):
            return CorrectedBaseline(self, site, neighbours)
        return SeasonalBaseline(self, site)

    def group(self, name: str, groups: Sequence[Group]) -> Group | None:
        neighbours = (group for group in groups if isinstance(group, NeighbourGroup))
        return next((group for group in neighbours if name in group.signals), None)

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        excess = np.ones(steps)
        for days, weight in enumerate(self.weights, 1):
            excess[round(days * DAY / step_seconds) :] -= weight
        gain = recent_gain(step_seconds)
        recent = 0.0
        response = []
        for share in excess.tolist():
            response.append(share - self.recent_weight * recent)
            recent += gain * (share - recent)
        return np.array(response)

    def warm_up_seconds(self, step_seconds: float) -> float:
        return len(self.weights) * DAY
