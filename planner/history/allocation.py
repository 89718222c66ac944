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

# A chart's rate moves up a ladder, from this count in the record.
_LOWEST_COUNT = 0.02
_RUNG_FACTOR = 1.5
# A chart may be of no use until its threshold is under the lie, so a part may span many rungs.
_LOOK_AHEAD = 2.5
_LEAST_LOOK_AHEAD_COUNT = 16.0


@dataclass(frozen=True)
class Path:
    """One sensor's parts in order. After each, `rates` has a row by chart and `damages` a value."""

    rates: Floats
    damages: Floats

    @property
    def totals(self) -> Floats:
        return np.asarray(self.rates.sum(axis=1))

    def rates_at(self, total: float) -> Floats:
        totals = self.totals
        return np.array([np.interp(total, totals, column) for column in self.rates.T])


def rate_to_look_at(total: float, samples: int) -> float:
    """The highest rate that a part may give one chart, once a sensor has so much in all."""
    return min(max(_LOOK_AHEAD * total, _LEAST_LOOK_AHEAD_COUNT / samples), HIGHEST_RATE)


def find_path(
    curves: Sequence[Curve], objective: Objective, upkeep: Floats, samples: int, most: float
) -> Path:
    """Give one sensor parts until it has `most`, or until no chart gains by more."""
    lowest = _LOWEST_COUNT / samples
    rungs = int(np.log(rate_to_look_at(most, samples) / lowest) / np.log(_RUNG_FACTOR)) + 1
    ladder = lowest * _RUNG_FACTOR ** np.arange(rungs)
    alone = [objective.damages(number, c.threshold(ladder)) for number, c in enumerate(curves)]

    damages, rates = objective.unwatched, np.zeros(len(curves))
    path = [(rates, float(objective.typical(damages)))]
    while rates.sum() < most:
        reach = np.searchsorted(ladder, rate_to_look_at(rates.sum(), samples), side="right")
        best_gain, best = 0.0, None
        for chart, rate in enumerate(rates):
            first = np.searchsorted(ladder, rate, side="right")
            typical = objective.typical(np.minimum(damages, alone[chart][first:reach]))
            gains = (path[-1][1] * (1 - 1e-6 - upkeep[chart] * (rate == 0)) - typical) / (
                ladder[first:reach] - rate
            )
            if gains.max(initial=0.0) > best_gain:
                best_gain, best = gains.max(), (chart, first + gains.argmax())
        if best is None:
            break
        chart, rung = best
        damages, rates = np.minimum(damages, alone[chart][rung]), rates.copy()
        rates[chart] = ladder[rung]
        path.append((rates, float(objective.typical(damages))))
    return Path(np.array([rates for rates, _ in path]), np.array([damage for _, damage in path]))


class Allocation:
    """All sensors' paths as one, in which the part that gains most always comes next.

    A share of every total goes equally to the charts that each sensor `keeps`, so that none is
    blind to lies that were not planned for. They also get what no path has a use for.
    """

    def __init__(self, paths: Sequence[Path], keeps: Sequence[Floats]) -> None:
        self._paths, self._keeps = paths, keeps
        self._equal_sensors = max(sum(bool(kept.any()) for kept in keeps), 1)
        sizes = np.concatenate([np.diff(path.totals) for path in paths])
        owners = np.concatenate([[n] * (len(path.damages) - 1) for n, path in enumerate(paths)])
        gains = np.concatenate([_gains(path, tuning.SENSOR_POWER) for path in paths])
        order = np.argsort(-gains, kind="stable")
        self._sizes, self._owners = sizes[order], owners[order].astype(np.intp)
        self._gains = np.concatenate([_gains(path, 1) for path in paths])[order] / len(paths)
        self._given_before = np.cumsum(self._sizes) - self._sizes

    def rates(self, total: float) -> list[Floats]:
        """For each sensor, its charts' rates."""
        taken = np.clip((1 - tuning.EQUAL_SHARE) * total - self._given_before, 0, self._sizes)
        shares = np.bincount(self._owners, taken, len(self._paths))
        equal = (total - shares.sum()) / self._equal_sensors
        return [
            path.rates_at(share) + equal * kept / max(kept.sum(), 1)
            for path, share, kept in zip(self._paths, shares, self._keeps, strict=True)
        ]

    def price_at(self, total: float) -> float:
        """The fall in the sensors' mean typical damage that more of a rate would buy."""
        part = np.searchsorted(self._given_before + self._sizes, (1 - tuning.EQUAL_SHARE) * total)
        return float(self._gains[part]) if part < len(self._gains) else 0.0

    def total_at(self, price: float) -> float:
        """The total of the parts that are worth their price."""
        return float(self._sizes[self._gains > price].sum()) / (1 - tuning.EQUAL_SHARE)


def _gains(path: Path, power: float) -> Floats:
    """What each part gains for its size. None counts for more than the one that it must follow."""
    damages = path.damages**power / power
    return np.minimum.accumulate(-np.diff(damages) / np.diff(path.totals))
