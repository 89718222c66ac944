"""The harm that a forged level does, by the hour at which the lie starts and how long it lasts.

Harm is the water unserved or spilled anywhere in the network, over what the same noisy day has with
no attack. The network settles for a week, and then each attack branches from it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, WEEK, format_duration
from cusumd.detector.errors import InputError
from cusumd.planner.progress import Progress
from cusumd.simulator.hydraulics.controls import shifted
from cusumd.simulator.hydraulics.lies import RAMP_HOURS, STARTS, TankLie
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.simulation import SETTLING_SECONDS, Conditions, Moment, Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses

HARMFUL = 10.0
"""The m³ above which an attack counts as having done harm. It is a judgement."""

# A table has a row for each hour of a sudden lie, and for each six of a ramp. More are added until
# a line between two rows errs by no more than these m³ and this share. All are judgements.
_RAMP_ROW_HOURS = 6
_ROW_ERROR, _ROW_ERROR_SHARE = 1.0, 0.05


class Extent(NamedTuple):
    """How many days' attacks to take the mean of, and for how many hours to follow each."""

    days: int
    hours: int

    def of(self, lie: TankLie) -> "Extent":
        """A ramp meets a week of noisy days by itself, so it starts on one day for each week."""
        return Extent(math.ceil(self.days * DAY / WEEK), RAMP_HOURS) if lie.rate else self

    def hours_simulated(self, lie: TankLie) -> int:
        days, hours = self.of(lie)
        return days * len(lie.start_hours) * hours


@dataclass(frozen=True)
class HarmCurves:
    """One lie's mean harm in m³, with a row for each of its starts and a column for each step.

    Column 0 is the start, where there is no harm yet. The `unsound` of the `runs` are part of the
    means: they are the ones that drained a tank, so leaving them out would hide the worst. So are
    those that `strayed`, by starting in another hydraulic solution than the settled run's.
    """

    lie: TankLie
    step_seconds: int
    unserved: Floats
    spilled: Floats
    runs: int
    unsound: int
    strayed: int

    @property
    def harm(self) -> Floats:
        return self.unserved + self.spilled

    @property
    def hours(self) -> Floats:
        """The length of attack that each column stands for."""
        return np.arange(self.unserved.shape[1], dtype=np.float64) * self.step_seconds / HOUR

    @property
    def worst_start(self) -> int:
        """The row that ends with the most harm."""
        return int(self.harm[:, -1].argmax())

    @property
    def hours_to_harm(self) -> Floats:
        """For each start, when the harm passes `HARMFUL`, or infinity if it never does."""
        steps = np.full(len(self.harm), np.inf)
        for start, curve in enumerate(self.harm):
            past = int(curve.searchsorted(HARMFUL, side="right"))
            if past < len(curve):
                steps[start] = past - (curve[past] - HARMFUL) / (curve[past] - curve[past - 1])
        return np.asarray(steps * self.step_seconds / HOUR)

    def tabled_steps(self) -> list[int]:
        """Choose the columns for a table, whose reader draws straight lines between them."""
        harm = self.harm
        stride = (_RAMP_ROW_HOURS if self.lie.rate else 1) * HOUR // self.step_seconds
        allowed = _ROW_ERROR + _ROW_ERROR_SHARE * harm
        spans = [(first, first + stride) for first in range(0, harm.shape[1] - 1, stride)]
        kept = []
        while spans:
            first, last = spans.pop()
            line = np.linspace(harm[:, first], harm[:, last], last - first + 1, axis=1)
            inside = slice(first, last + 1)
            errors = (np.abs(line - harm[:, inside]) / allowed[:, inside]).max(axis=0)
            if errors.max() > 1:
                bend = first + int(errors.argmax())
                spans += [(first, bend), (bend, last)]
            else:
                kept.append(last)
        return sorted(kept)


class MeasuredHarm(NamedTuple):
    """Each lie's curves. `totals` and the tanks that `emptied` are those of the settling run."""

    curves: list[HarmCurves]
    totals: WaterLosses
    emptied: set[str]


def check_harm(
    network: Network, conditions: Conditions, lies: Sequence[TankLie], extent: Extent
) -> None:
    """Refuse what can't be measured, before any simulation."""
    if HOUR % conditions.step_seconds:
        raise InputError(
            "attacks start on the hour, so `step` must divide an hour, and "
            f"{format_duration(conditions.step_seconds)} does not"
        )
    hours = [extent.hours_simulated(lie) for lie in lies]
    network.check_work(
        SETTLING_SECONDS + (sum(hours) + max(hours)) * HOUR,  # the runs with no attack count too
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
    lies: Sequence[TankLie],
    extent: Extent,
    *,
    seed: int,
    progress: Progress,
) -> MeasuredHarm:
    """Try each lie from each of its starts, beside the same hours with no attack."""
    tallies = [_Tally(lie, extent.of(lie), conditions) for lie in lies]
    done, work = 0, sum(map(extent.hours_simulated, lies))
    with Simulation(network, conditions, (seed,)) as simulation:
        moments = _starts(simulation, max(tally.extent.days for tally in tallies), progress)
        clean_totals, emptied = simulation.totals, set(simulation.emptied)
        for hour, moment in enumerate(moments):
            if not (due := [tally for tally in tallies if tally.starts_at(hour)]):
                continue
            strayed = not simulation.restore(moment)
            clean = _follow(simulation, None, max(tally.steps for tally in due))
            for tally in due:
                progress("Attacking", done / work)
                simulation.restore(moment)
                attacked = _follow(simulation, tally.lie, tally.steps)
                harm = extra_harm(attacked, clean[: len(attacked)])
                tally.add(hour, harm, sound=simulation.totals.sound, strayed=strayed)
                done += tally.extent.hours
    return MeasuredHarm([tally.curves() for tally in tallies], clean_totals, emptied)


class _Tally:
    """The sums of one lie's runs. An `hour` is counted from the first settled midnight."""

    def __init__(self, lie: TankLie, extent: Extent, conditions: Conditions) -> None:
        self.lie, self.extent = lie, extent
        self.steps = conditions.steps_in(extent.hours * HOUR)
        self._step_seconds = conditions.step_seconds
        self._sums = np.zeros((len(lie.start_hours), self.steps + 1, 2))
        self._runs = self._unsound = self._strayed = 0

    def starts_at(self, hour: int) -> bool:
        return hour // STARTS < self.extent.days and hour % STARTS in self.lie.start_hours

    def add(self, hour: int, harm: Floats, *, sound: bool, strayed: bool) -> None:
        self._sums[self.lie.start_hours.index(hour % STARTS)] += harm
        self._runs += 1
        self._unsound += not sound
        self._strayed += strayed

    def curves(self) -> HarmCurves:
        mean = self._sums / self.extent.days
        return HarmCurves(
            self.lie,
            self._step_seconds,
            unserved=mean[..., 0],
            spilled=mean[..., 1],
            runs=self._runs,
            unsound=self._unsound,
            strayed=self._strayed,
        )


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


def _follow(simulation: Simulation, lie: TankLie | None, steps: int) -> Floats:
    """Go on for so many steps, and give the m³ unserved and spilled by each."""
    totals = [simulation.totals.harm]
    for step in range(1, steps + 1):
        if lie and (lie.rate or step == 1):
            size = lie.size_after(step * simulation.conditions.step_seconds)
            simulation.forge(lie.tank, shifted(lie.tank, size))
        simulation.advance()
        totals.append(simulation.totals.harm)
    return np.array(totals)
