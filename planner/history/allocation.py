"""Gives out the budget in small parts, each to the chart where it lowers the damage most.

The order of the parts doesn't depend on the budget. A looser budget only goes further along the
same path, so no threshold rises, and no lie pages later.

Rates here are what charts would raise each alone. `design` counts what they raise together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.planner.history import tuning
from cusumd.planner.history.curve import Curve
from cusumd.planner.history.objective import Objective

HIGHEST_RATE = 0.25
"""No sensor is planned to alarm more often than this, in a step."""

# A chart's rate moves up a ladder, from this count in the record.
_LOWEST_COUNT = 0.02
_RUNG_FACTOR = 1.5
# A chart may be of no use until its threshold is under the lie, so a part may span many rungs.
_LOOK_AHEAD = 2.5
_LEAST_LOOK_AHEAD_COUNT = 16.0
# A smaller share of the damage is lost in single precision.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Path:
    """One sensor's parts in order. After each, `rates` has a row by chart and `damages` a value."""

    rates: Floats
    damages: Floats

    @property
    def totals(self) -> Floats:
        return np.asarray(self.rates.sum(axis=1))

    @property
    def gains(self) -> Floats:
        """What each part gains for its size. None counts for more than one that it must follow."""
        return np.minimum.accumulate(-np.diff(self.damages) / np.diff(self.totals))

    def rates_at(self, total: float) -> Floats:
        totals = self.totals
        return np.array([np.interp(total, totals, column) for column in self.rates.T])


def rate_to_look_at(total: float, samples: int) -> float:
    """The highest rate that a part may give one chart, once a sensor has so much in all."""
    return min(max(_LOOK_AHEAD * total, _LEAST_LOOK_AHEAD_COUNT / samples), HIGHEST_RATE)


def find_path(
    curves: Sequence[Curve], objective: Objective, upkeep: Floats, samples: int, most: float
) -> Path:
    """Give one sensor parts until it has `most`, or until no chart gains by more.

    A chart's first part must also save its `upkeep`, which is a share of the damage.
    """
    lowest = _LOWEST_COUNT / samples
    rungs = int(np.log(rate_to_look_at(most, samples) / lowest) / np.log(_RUNG_FACTOR)) + 1
    ladder = lowest * _RUNG_FACTOR ** np.arange(rungs)
    alone = [
        objective.damages(chart, curve.threshold(ladder)) for chart, curve in enumerate(curves)
    ]

    damages, rates = objective.unwatched, np.zeros(len(curves))
    all_rates, typicals = [rates], [float(objective.typical(damages))]
    while rates.sum() < most:
        reach = np.searchsorted(ladder, rate_to_look_at(rates.sum(), samples), side="right")
        best_gain, best = 0.0, None
        for chart, rate in enumerate(rates):
            first = np.searchsorted(ladder, rate, side="right")
            after = objective.typical(np.minimum(damages, alone[chart][first:reach]))
            must_save = _ROUNDING if rate else _ROUNDING + upkeep[chart]
            gains = (typicals[-1] * (1 - must_save) - after) / (ladder[first:reach] - rate)
            if gains.max(initial=0.0) > best_gain:
                best_gain, best = gains.max(), (chart, first + gains.argmax())
        if best is None:
            break
        chart, rung = best
        damages = np.minimum(damages, alone[chart][rung])
        rates = rates.copy()
        rates[chart] = ladder[rung]
        all_rates.append(rates)
        typicals.append(float(objective.typical(damages)))
    return Path(np.array(all_rates), np.array(typicals))


class Allocation:
    """All sensors' paths as one, in which the part that gains most always comes next.

    A share of every total goes equally to the sensors, so that none is blind to lies that were not
    planned for. Each divides it among its charts by their `weights`. Whatever no path has a use for
    goes the same way.
    """

    def __init__(self, paths: Sequence[Path], weights: Sequence[Floats]) -> None:
        self._paths = paths
        sharing = max(sum(bool(own.any()) for own in weights), 1)
        self._equal = [own / (own.sum() or 1.0) / sharing for own in weights]
        sizes = np.concatenate([np.diff(path.totals) for path in paths])
        owners = np.repeat(np.arange(len(paths)), [len(path.damages) - 1 for path in paths])
        gains = np.concatenate([path.gains for path in paths]) / len(paths)
        order = np.argsort(-gains, kind="stable")
        self._sizes, self._owners, self._gains = sizes[order], owners[order], gains[order]
        self._given_before = np.cumsum(self._sizes) - self._sizes

    def rates(self, total: float) -> list[Floats]:
        """Return each sensor's rates, by chart."""
        taken = np.clip((1 - tuning.EQUAL_SHARE) * total - self._given_before, 0, self._sizes)
        shares = np.bincount(self._owners, taken, len(self._paths))
        left = total - shares.sum()
        return [
            path.rates_at(share) + left * equal
            for path, share, equal in zip(self._paths, shares, self._equal, strict=True)
        ]

    def price_at(self, total: float) -> float:
        """The fall in the sensors' mean typical damage that more of a rate would buy."""
        part = np.searchsorted(self._given_before + self._sizes, (1 - tuning.EQUAL_SHARE) * total)
        return float(self._gains[part]) if part < len(self._gains) else 0.0

    def total_at(self, price: float) -> float:
        """The total of the parts that are worth their price."""
        return float(self._sizes[self._gains > price].sum()) / (1 - tuning.EQUAL_SHARE)
