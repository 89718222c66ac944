"""What an experiment consists of, and what one batch of its runs yields.

A *run* is one series of clean readings. False alarms are counted on it, and at each start step
an attack branches off, from the state that the clean readings have left the detector in. Attacks
of one run share its noise, so the run is the unit of sampling. Runs are pooled into a few
*groups*, and every interval comes from the spread between groups.
"""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from cusumd.detector.arrays import Flags, Floats, Integers
from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.predictions import AttackSize, Direction, Threat
from cusumd.simulator.attacks import Attack, AttackStep
from cusumd.simulator.experiment.background import Background
from cusumd.simulator.experiment.subplans import (
    adapts,
    fits_arrays,
    is_bare,
    neighbourhood,
    with_neighbours,
    with_relatives,
)

MOST_GROUPS = 40
"""Enough groups that Student's interval is within 4% of the normal one. More cost memory."""

_RAISED = ("false_alarms", "pages", "weighted_alarms", "weighted_pages")

CLEAN_COUNTS = (*_RAISED, "in_incident", "backed_off")
"""What is counted on clean readings, by its name in `Observed`, `Tally` and `Measurements`."""


class SignedSize(NamedTuple):
    """A lie's size, which is negative for a downward one, and how fast it comes.

    Attributes:
        table: Which of the threat's tables gives its damage.
        ease_seconds: The time that it takes to reach its offset.
        is_ramp: It is known by its rate, and ends with its ease. Its table allows for its growth.
    """

    offset: float
    damage_scale: float = 1.0
    table: int | None = None
    ease_seconds: float = 0.0
    is_ramp: bool = False

    @classmethod
    def of_planned(cls, size: AttackSize, direction: str) -> "SignedSize":
        offset = -size.offset if direction == "down" else size.offset
        ease = size.ease_seconds
        return cls(offset, size.damage_scale, size.table, ease, is_ramp=ease > 0)

    def as_planned(self) -> AttackSize:
        """Write the size as a plan would. Of the eased lies, a plan lists only the ramps."""
        direction: Direction = "either" if self.table is None else self.direction
        ease = self.ease_seconds if self.is_ramp else 0.0
        return AttackSize(abs(self.offset), self.damage_scale, direction, self.table, ease)

    @property
    def rate(self) -> float:
        """A ramp's signed growth in an hour. It is 0 for any other lie."""
        return self.offset * HOUR / self.ease_seconds if self.is_ramp else 0.0

    @property
    def direction(self) -> Literal["up", "down"]:
        return "up" if self.offset > 0 else "down"


def spread_starts(plan: Plan, count: int) -> Integers:
    """Spread starts evenly over the period. 24 in a week fall on every hour of the day."""
    return np.unique(np.arange(count) * plan.steps // count)


@dataclass(frozen=True)
class AttackGrid:
    """The attacks on one sensor: every size at every start, doing the threat's damage.

    With no sizes, the sensor is only watched.
    """

    sensor: str
    sizes: tuple[SignedSize, ...]
    starts: Integers
    threat: Threat

    def narrowed(self, size: int, start: int) -> "AttackGrid":
        """Keep just one attack, by the indices of its size and start."""
        return replace(self, sizes=(self.sizes[size],), starts=self.starts[start : start + 1])


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """An experiment is some attacks on a plan, with all that decides their outcome.

    Attributes:
        noise_plan: The plan whose model makes the noise, which is the same for all plans compared.
        duration: An attack that has raised no alarm in so many steps is missed.
        until_caught: The attacks have no end of their own, and are given up at `duration`.
        scouting: These runs only choose a best response, so they draw other random numbers.
        has_given_starts: The user chose the starts, so they may not stand for the whole period.
        concealed: On a network, the signals that replay the day before an attack while it lasts.
    """

    plan: Plan
    noise_plan: Plan
    attack: Attack
    grids: tuple[AttackGrid, ...]
    duration: int
    until_caught: bool
    runs: int
    seed: int
    background: Background | None = None
    scouting: bool = False
    has_given_starts: bool = False
    concealed: tuple[str, ...] = ()

    @property
    def groups(self) -> int:
        return min(self.runs, self.background.blocks if self.background else MOST_GROUPS)

    @property
    def span(self) -> int:
        """The steps over which an attack spreads itself, as a ramp or an insider does."""
        return self.plan.steps if self.until_caught else self.duration

    def groups_of(self, runs: range) -> Integers:
        return np.arange(runs.start, runs.stop) * self.groups // self.runs

    @property
    def counts_pages(self) -> bool:
        """Pages are measured where the plan promises them."""
        promised = (self.noise_plan.sensors[grid.sensor].predicted for grid in self.grids)
        return all(promise and promise.pages is not None for promise in promised)

    @property
    def adapts(self) -> bool:
        return any(adapts(self.plan, grid.sensor) for grid in self.grids)

    def ease_steps(self, size: SignedSize) -> float:
        return size.ease_seconds / self.plan.step_seconds

    def page_weights(self, local: Floats) -> Floats:
        """Weigh false alarms or pages at some local seconds, alike for all the plans compared."""
        return self.noise_plan.page_weights(local)

    @property
    def is_bare(self) -> bool:
        """Tell whether no sensor has a memory but its charts, which a live run can reset."""
        return all(is_bare(self.plan, grid.sensor) for grid in self.grids)

    def needs_detector(self, sensor: str) -> bool:
        """Tell whether the fast path is ruled out."""
        fits = fits_arrays(self.noise_plan, sensor) and fits_arrays(self.plan, sensor)
        return self.background is not None or not fits

    def only(self, grid: AttackGrid) -> "Experiment":
        """Cut the experiment down to one sensor, and the signals that bear on its alarms."""
        if self.background:
            plan = with_relatives(self.plan, [grid.sensor])
            noise_plan = with_relatives(self.noise_plan, [grid.sensor])
            background = self.background.only(plan.signals)
        else:
            plan = with_neighbours(self.plan, grid.sensor)
            noise_plan = neighbourhood(self.noise_plan, grid.sensor)
            background = None
        return replace(self, plan=plan, noise_plan=noise_plan, grids=(grid,), background=background)

    def generator(self, sensor: str, *key: int) -> np.random.Generator:
        """Make random numbers that depend on the seed, the sensor's name and the key alone."""
        name = int.from_bytes(hashlib.sha256(sensor.encode()).digest()[:8])
        seeds = np.random.SeedSequence(self.seed, spawn_key=(self.scouting, *key, name))
        return np.random.Generator(np.random.SFC64(seeds))

    def forge(self, step: AttackStep) -> Floats:
        """Call the attack, which a user may have written, and check what it returns."""
        returned = self.attack.forge(step)
        try:
            forged = np.asarray(returned, dtype=np.float64)
            if forged.shape == step.readings.shape:
                return forged
            fault = f"not {forged.shape}"
        except (TypeError, ValueError):
            fault = "that holds numbers"
        raise InputError(
            f"the attack {self.attack.name!r} must return an array like step.readings, of shape "
            f"{step.readings.shape}, {fault}"
        )


@dataclass(frozen=True)
class Observed:
    """What was observed in a batch of runs on one sensor.

    Attributes:
        groups: Each run's group, in ascending order.
        false_alarms, pages: By group, in as many `clean_periods`.
        weighted_alarms, weighted_pages: The same, with those out of hours counted several times.
        in_incident: By group, how many of those periods were spent inside an incident.
        backed_off: Likewise, how many were spent with a chart backed off.
        delays: By size, start and run. A missed attack has the experiment's `duration`.
        injected: Likewise: the sum of forged less true readings, until the alarm.
    """

    groups: Integers
    false_alarms: Floats
    pages: Floats
    weighted_alarms: Floats
    weighted_pages: Floats
    in_incident: Floats
    backed_off: Floats
    clean_periods: Floats
    delays: Integers
    injected: Floats

    @classmethod
    def blank(cls, experiment: Experiment, grid: AttackGrid, groups: Integers) -> "Observed":
        """Start with no alarms, and so with every attack missed."""
        shape = (len(grid.sizes), len(grid.starts), len(groups))
        counts = {name: np.zeros(experiment.groups) for name in (*CLEAN_COUNTS, "clean_periods")}
        delays = np.full(shape, experiment.duration, dtype=np.intp)
        return cls(groups=groups, **counts, delays=delays, injected=np.zeros(shape))

    def without_alarms(self, duration: int) -> "Observed":
        """Make a copy for other alarms to be counted into."""
        counts: dict[str, Any] = {name: np.zeros_like(self.pages) for name in _RAISED}
        return replace(self, **counts, delays=np.full_like(self.delays, duration))

    def count_alarms(self, groups: Integers | int, weights: Floats) -> None:
        """Add a false alarm for each of these weights, in its group."""
        groups = np.broadcast_to(groups, weights.shape)
        np.add.at(self.false_alarms, groups, 1)
        np.add.at(self.weighted_alarms, groups, weights)

    def count_pages(self, groups: Integers | int, weights: Floats) -> None:
        """Add a false page for each of these weights, in its group."""
        groups = np.broadcast_to(groups, weights.shape)
        np.add.at(self.pages, groups, 1)
        np.add.at(self.weighted_pages, groups, weights)


class AttackIndex(NamedTuple):
    """An attack's place in `Observed.delays`."""

    size: int
    start: int
    run: int


class CleanPath(NamedTuple):
    """Clean samples: each with its local seconds, the highest statistic after it, and its group.

    False alarms are not counted in group -1. `remembers` is true after a sample that leaves a chart
    with something added up.
    """

    local: Floats
    readings: Floats
    statistics: Floats
    groups: Integers
    remembers: Flags


class ForgedSample(NamedTuple):
    """One sample of an attack, and the highest statistic that it led to."""

    local: float
    elapsed: int
    true: float
    forged: float
    statistic: float


class RecordedAttack(NamedTuple):
    """An attack, whose samples take the place of its path's from index `first` on."""

    slot: AttackIndex
    path: CleanPath
    first: int
    samples: list[ForgedSample]


@dataclass(frozen=True)
class Recording:
    """Every sample of a batch of runs, to draw or to publish."""

    paths: list[CleanPath] = field(default_factory=list)
    trials: list[RecordedAttack] = field(default_factory=list)
