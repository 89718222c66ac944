"""The lies whose harm is measured: sudden offsets, and ramps from very slow to nearly sudden."""

from collections.abc import Sequence
from typing import NamedTuple

from cusumd.detector.clock import DAY, HOUR
from cusumd.planner.problem.threats import RAMP_SECONDS
from cusumd.simulator.hydraulics.network import Tank

RAMP_HOURS = RAMP_SECONDS // HOUR
"""How long a ramp is followed."""

STARTS = DAY // HOUR
"""Sudden lies start on each hour of the day."""

# The values below are judgements.

# In metres an hour. A ramp that is seen does most harm if it is only just seen, so the slow rates
# are close together. One that is unseen does most if it is fast, and then its rate matters little.
_RATES = (0.01, 0.02, 0.05, 0.2, 1.0)
# A slower ramp is added if it would use up the tank's margin in this time, which leaves it two days
# of its week for harm. It is never slower than the next value, or near to the usual slowest.
_SLOWEST_HOURS = 120
_SLOWEST_RATE = 0.001
_NEAR = 0.8
# A ramp that takes days to matter depends little on the hour at which it starts.
_FAST_RAMP_STARTS, _SLOW_RAMP_STARTS = 4, 2
_LEAST_DEPTH = 0.01  # metres, so that a tank with no depth still gets a lie


class TankLie(NamedTuple):
    """What is added to a tank's level: a sudden `offset` in metres, or a `rate` of metres an hour.

    The one that does not apply is 0.
    """

    tank: Tank
    offset: float = 0.0
    rate: float = 0.0

    @property
    def reads_high(self) -> bool:
        return self.offset + self.rate > 0

    @property
    def start_hours(self) -> range:
        """The hours of the day from which it is tried."""
        if not self.rate:
            return range(STARTS)
        is_fast = abs(self.rate) * STARTS >= _depth(self.tank)
        return range(0, STARTS, STARTS // (_FAST_RAMP_STARTS if is_fast else _SLOW_RAMP_STARTS))

    def size_after(self, seconds: float) -> float:
        return self.offset + self.rate * seconds / HOUR


def choose_lies(
    tanks: Sequence[Tank], offsets: Sequence[float], rates: Sequence[float]
) -> list[TankLie]:
    """Pair tanks with lies. Given none, try each tank's whole depth and a few ramps, both ways."""
    lies = []
    for tank in tanks:
        own_offsets, own_rates = offsets, rates
        if not (offsets or rates):
            own_offsets = [_depth(tank), -_depth(tank)]
            own_rates = [*_usual_rates(tank, 1), *_usual_rates(tank, -1)]
        lies += [TankLie(tank, offset=offset) for offset in dict.fromkeys(own_offsets)]
        lies += [TankLie(tank, rate=rate) for rate in dict.fromkeys(own_rates)]
    return lies


def _depth(tank: Tank) -> float:
    return max(round(tank.highest - tank.lowest, 2), _LEAST_DEPTH)


def _usual_rates(tank: Tank, sign: int) -> list[float]:
    """A level that reads high lets the tank fall to its floor, and one that reads low overflow."""
    points = tank.set_points
    margin = min(points) - tank.lowest if sign > 0 else tank.highest - max(points)
    slowest = max(round(margin / _SLOWEST_HOURS, 3), _SLOWEST_RATE)
    slower = [slowest] if slowest <= _NEAR * _RATES[0] else []
    return [sign * rate for rate in (*slower, *_RATES)]
