"""The harm that a forged level does, by the hour at which the lie starts and how long it lasts.

Harm is the water unserved or spilled anywhere in the network, over what the same noisy day has with
no attack. The network settles for a week, and then each attack branches from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, format_duration
from cusumd.detector.errors import InputError
from cusumd.planner.progress import Progress
from cusumd.simulator.hydraulics.controls import shifted
from cusumd.simulator.hydraulics.network import Network, Tank
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, Conditions, Moment, Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses

HARMFUL = 10.0
"""The m³ above which an attack counts as having done harm. It is a judgement."""

STARTS = DAY // HOUR
"""Attacks start on each hour of the day."""

_LEAST_DEPTH = 0.01  # metres, so that a tank with no depth still gets a lie


class Lie(NamedTuple):
    """A constant offset in metres, added to what controls read of a tank's level."""

    tank: Tank
    offset: float


@dataclass(frozen=True)
class HarmCurves:
    """One lie's mean harm in m³, with a row for each hour of the day and a column for each step.

    Column 0 is the start, where there is no harm yet. The `unsound` of the `runs` are part of the
    means: they are the ones that drained a tank, so leaving them out would hide the worst.
    """

    lie: Lie
    step_seconds: int
    unserved: Floats
    spilled: Floats
    runs: int
    unsound: int

    @property
    def harm(self) -> Floats:
        return self.unserved + self.spilled

    @property
    def hours_to_harm(self) -> Floats:
        """For each start, when the harm passes `HARMFUL`, or infinity if it never does."""
        steps = np.full(len(self.harm), np.inf)
        for start, curve in enumerate(self.harm):
            past = int(curve.searchsorted(HARMFUL, side="right"))
            if past < len(curve):
                steps[start] = past - (curve[past] - HARMFUL) / (curve[past] - curve[past - 1])
        return np.asarray(steps * self.step_seconds / HOUR)

    def hourly(self, by_step: Floats) -> Floats:
        """Keep the columns for 1, 2, 3 and more hours."""
        stride = HOUR // self.step_seconds
        return by_step[:, stride::stride]


def choose_lies(tanks: Sequence[Tank], offsets: Sequence[float]) -> list[Lie]:
    """Pair tanks with offsets: by default the whole depth, so that one looks full or empty."""
    lies = []
    for tank in tanks:
        depth = max(round(tank.highest - tank.lowest, 2), _LEAST_DEPTH)
        lies += [Lie(tank, offset) for offset in dict.fromkeys(offsets or (depth, -depth))]
    return lies


def check_harm(network: Network, conditions: Conditions, lies: int, days: int, hours: int) -> None:
    """Refuse what can't be measured, before any simulation."""
    if HOUR % conditions.step_seconds:
        raise InputError(
            "attacks start on the hour, so `step` must divide an hour, and "
            f"{format_duration(conditions.step_seconds)} does not"
        )
    network.check_work(
        SETTLING_SECONDS + (lies + 1) * days * STARTS * hours * HOUR,
        conditions.step_seconds,
        "Choose levels with `sensor`, or give fewer `days` or `hours`, or a longer `step`.",
    )


def extra_harm(attacked: Floats, clean: Floats) -> Floats:
    """Find the m³ unserved and spilled that an attack has added by each step.

    The arguments are the running totals of two runs, which both begin at 0.
    Harm once done stays done, even if the unattacked run later loses as much.

    >>> attacked, clean = np.array([[0.0, 5, 5, 9]]).T, np.array([[0.0, 0, 4, 4]]).T
    >>> extra_harm(attacked, clean).ravel().tolist()
    [0.0, 5.0, 5.0, 5.0]
    """
    return np.maximum.accumulate(attacked - clean)


def measure_harm(
    network: Network,
    conditions: Conditions,
    lies: Sequence[Lie],
    *,
    days: int,
    hours: int,
    seed: int,
    progress: Progress,
) -> tuple[list[HarmCurves], WaterLosses]:
    """Measure each lie's curves over `days` settled days, and the unattacked run's totals."""
    length, step = conditions.steps_in(hours * HOUR), conditions.step_seconds
    sums = np.zeros((len(lies), STARTS, length + 1, 2))
    unsound = [0] * len(lies)
    with Simulation(network, conditions, (seed,)) as simulation:
        moments = _starts(simulation, days, progress)
        clean_totals = simulation.totals
        for start, moment in enumerate(moments):
            clean = _harm_from(simulation, moment, None, length)
            for index, lie in enumerate(lies):
                progress("Attacking", (start + index / len(lies)) / len(moments))
                attacked = _harm_from(simulation, moment, lie, length)
                sums[index, start % STARTS] += extra_harm(attacked, clean)
                unsound[index] += not simulation.totals.sound
    curves = [
        HarmCurves(lie, step, mean[..., 0], mean[..., 1], len(moments), count)
        for lie, mean, count in zip(lies, sums / days, unsound, strict=True)
    ]
    return curves, clean_totals


def _starts(simulation: Simulation, days: int, progress: Progress) -> list[Moment]:
    """Let the network settle, and then save each hour of so many days."""
    stride, first = simulation.conditions.steps_in(HOUR), simulation.settled_step
    moments: list[Moment] = []
    while len(moments) < days * STARTS:
        progress("Settling", simulation.step / (first + days * STARTS * stride))
        simulation.advance()
        if simulation.step >= first and simulation.step % stride == 0:
            moments.append(simulation.save())
    return moments


def _harm_from(simulation: Simulation, moment: Moment, lie: Lie | None, length: int) -> Floats:
    """Measure the m³ unserved and spilled since the moment, at each step."""
    simulation.restore(moment)
    if lie:
        simulation.forge(lie.tank, shifted(lie.tank, lie.offset))
    totals = [simulation.totals.harm]
    for _ in range(length):
        simulation.advance()
        totals.append(simulation.totals.harm)
    return np.array(totals)
