"""A sensor and its attacks as the arrays that the solvers take, and how a threat becomes those.

Arrays have one value for each step of the period. Shifts and drifts are in scales.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import HOUR
from cusumd.detector.errors import InputError
from cusumd.detector.plan.file import Sides
from cusumd.detector.plan.predictions import (
    AttackSize,
    DamageTable,
    Direction,
    Threat,
)
from cusumd.planner.problem.drift import default_drift

# The most starts × ages in one damage table. It is a judgement, and comes to 40 MB.
MAX_TABLE_CELLS = 5_000_000
# Every point on the curve by size takes an evaluation. Twenty gaps between them is a judgement.
_MOST_CURVE_GAPS = 20


@dataclass(frozen=True)
class Target:
    """A sensor, and the attacks on it among which the attacker picks.

    Attributes:
        damage: The damage that an attack adds in each step. With `tables` it is only their mean,
            to guide searches and pictures. `added_damage` is right for both.
        shifts: The size of each attack in scales, by attack and step.
        damage_scales: What each attack's damage is multiplied by.
        offsets: The size of each attack in the sensor's own units, always above 0.
        directions: Which way each attack goes. The chart's `sides` watch all of them.
        tables: For each attack, the damage that it adds, by start step and age, before its damage
            scale. The last age repeats for ever. Empty where damage depends on the step alone.
            A ramp's table is a week long, so it has rows only for some evenly spaced starts.
        eases: The seconds that each attack takes to reach its offset. They are 0 but for the
            ramps of a damage table.
        page_weights: What a false page or alarm counts for at each step, in a budget or a price.
    """

    name: str
    damage: Floats
    shifts: Floats
    damage_scales: Floats
    drift: Floats
    sides: Sides
    offsets: tuple[float, ...] = ()
    directions: tuple[Direction, ...] = ()
    tables: tuple[Floats, ...] = ()
    eases: tuple[float, ...] = ()
    page_weights: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.eases:
            object.__setattr__(self, "eases", (0.0,) * len(self.shifts))
        if len(self.page_weights) != self.steps:
            object.__setattr__(self, "page_weights", np.ones(self.steps))
        if not self.offsets:  # a sensor whose scale is 1
            object.__setattr__(self, "offsets", tuple(self.shifts.mean(axis=1).tolist()))
        if not self.directions:
            watched = self.sides if self.sides in ("up", "down") else "either"
            object.__setattr__(self, "directions", (watched,) * len(self.shifts))

    @property
    def steps(self) -> int:
        """The number of steps in a period."""
        return len(self.damage)

    @property
    def is_range(self) -> bool:
        """Whether the attacker has a choice of sizes."""
        return len(set(self.offsets)) > 1

    def added_damage(self, attack: int, ages: range, starts: Integers | None = None) -> Floats:
        """The damage that an attack adds at some ages, as an array [start step, age].

        An attack has age 0 in its first step, so one caught at delay d does that of ages 0 to d.
        There is a row for each of `starts`, or else for every step.

        >>> profile, ones = np.array([1.0, 2.0, 3.0]), np.ones(3)
        >>> target = Target("flow", profile, ones[None], np.array([10.0]), ones / 2, "both")
        >>> target.added_damage(0, range(2)).tolist()
        [[10.0, 20.0], [20.0, 30.0], [30.0, 10.0]]
        """
        wanted, scale = np.arange(ages.start, ages.stop), self.damage_scales[attack]
        if self.tables:
            table = self.tables[attack].take(wanted, axis=1, mode="clip")
            starts = np.arange(self.steps) if starts is None else starts
            rows, past = np.divmod(starts * len(table), self.steps)
            earlier, later = table[rows], table[(rows + 1) % len(table)]
            return np.asarray(scale * (earlier + (past / self.steps)[:, None] * (later - earlier)))
        # The rows are views of one array, so a week of minutes takes no memory.
        ahead = np.arange(ages.start, ages.start + self.steps + len(wanted))
        by_start = sliding_window_view(scale * self.damage[ahead % self.steps], len(wanted))[:-1]
        return by_start if starts is None else by_start[starts]

    @property
    def curve_offsets(self) -> Floats:
        """The offsets for `BySize`, which pass through the smallest planned.

        They reach eight times beyond the planned sizes both ways, and cover ¼ to 8 scales.
        """
        planned, in_scales = min(self.offsets), self.shifts.mean(axis=1)
        smallest = min(in_scales.min() / 8, 0.25)
        largest = 8 * max(in_scales.max(), 1)
        # The ends and the stride are counted in half doublings from the smallest planned size.
        low, high = np.round(2 * np.log2(np.array([smallest, largest]) / in_scales.min()))
        stride = np.ceil((high - low) / _MOST_CURVE_GAPS)
        powers = np.arange(np.floor(low / stride), np.ceil(high / stride) + 1) * stride / 2
        return np.asarray(planned * 2**powers)

    def resized(self, offset: float) -> "Target":
        """The attacks that are nearest in size, at another offset and with damage in proportion."""
        distances = np.abs(np.log(np.divide(self.offsets, offset)))
        nearest = np.flatnonzero(distances == distances.min())
        ratios = offset / np.array(self.offsets)[nearest]
        return replace(
            self._only(nearest.tolist()),
            shifts=self.shifts[nearest] * ratios[:, None],
            damage_scales=self.damage_scales[nearest] * ratios,
            offsets=(offset,) * len(nearest),
        )

    def without_ramps(self) -> "Target":
        """Its sudden attacks. If it has none, its ramps' offsets are taken for sudden ones."""
        sudden = [attack for attack, ease in enumerate(self.eases) if not ease]
        return self._only(sudden) if sudden else replace(self, eases=())

    def _only(self, attacks: list[int]) -> "Target":
        return replace(
            self,
            shifts=self.shifts[attacks],
            damage_scales=self.damage_scales[attacks],
            offsets=tuple(self.offsets[attack] for attack in attacks),
            directions=tuple(self.directions[attack] for attack in attacks),
            tables=tuple(self.tables[attack] for attack in attacks if self.tables),
            eases=tuple(self.eases[attack] for attack in attacks),
        )


def target_for(
    name: str,
    threat: Threat,
    scale: Floats,
    sides: Sides,
    step_seconds: float,
    drift: Floats | None = None,
    page_weights: Floats | None = None,
) -> Target:
    """Build a sensor's target from its threat, and its scale, drift and weight at each step."""
    sizes = threat.sizes
    shifts = np.array([size.offset / scale for size in sizes])
    sudden = [not size.ease_seconds for size in sizes]
    # Ramps are taken as unseen where a drift is used, so they have no say in it.
    planned = shifts[sudden] if any(sudden) else np.ones((1, len(scale)))
    one_size_a_table = {size.table: size for size in sizes if size.table is not None}
    tables = {
        index: _added_by_size(size, threat.tables[index], len(scale), step_seconds)
        for index, size in one_size_a_table.items()
    }
    watched: Direction = sides if sides in ("up", "down") else "either"
    return Target(
        name,
        damage=np.array(threat.damage),
        shifts=shifts,
        damage_scales=np.array([size.damage_scale for size in sizes]),
        drift=_rounded_drift(planned, sides) if drift is None else drift,
        sides=sides,
        offsets=tuple(size.offset for size in sizes),
        directions=tuple(
            watched if size.direction == "either" else size.direction for size in sizes
        ),
        tables=tuple(tables[size.table] for size in sizes if size.table is not None),
        eases=tuple(size.ease_seconds for size in sizes),
        page_weights=np.ones(len(scale)) if page_weights is None else page_weights,
    )


def _added_by_size(size: AttackSize, table: DamageTable, steps: int, step_seconds: float) -> Floats:
    if not size.ease_seconds:
        return added_by_age(table, steps, step_seconds)
    ages = round(size.ease_seconds / step_seconds)
    added = _added(table, min(steps, len(table.damage)), ages, step_seconds)
    return np.pad(added, ((0, 0), (0, 1)))  # a ramp is followed no further, so it adds no more


def added_by_age(table: DamageTable, steps: int, step_seconds: float) -> Floats:
    """Return the damage that an attack adds, by start step and age, up to one past the table."""
    ages = math.ceil(round(table.hours[-1] * HOUR / step_seconds, 9)) + 1
    return _added(table, steps, ages, step_seconds)


def _added(table: DamageTable, rows: int, ages: int, step_seconds: float) -> Floats:
    if rows * ages > MAX_TABLE_CELLS:
        raise InputError(
            f"the damage table is too large for this step: starts × lengths in steps comes to "
            f"{rows * ages:,}, and the limit is {MAX_TABLE_CELLS:,}. Use a longer step."
        )
    starts = np.arange(rows, dtype=np.float64)[:, None] / rows
    hours = np.arange(ages + 1, dtype=np.float64) * step_seconds / HOUR
    return np.maximum(np.diff(table.total(starts, hours)), 0.0)


def mean_by_step(tables: Sequence[Floats]) -> Floats:
    """Return the damage that attacks add in each step, on average over their starts."""
    means = []
    for added in tables:
        starts, ages = added.shape
        steps = np.add.outer(np.arange(starts), np.arange(ages)) % starts
        means.append(np.bincount(steps.ravel(), added.ravel()) / ages)
    return np.asarray(np.mean(means, axis=0))


def _rounded_drift(shifts: Floats, sides: Sides) -> Floats:
    # Six decimals read well in the plan. Rounding up keeps an `abs` chart's drift above the noise.
    return np.asarray(np.ceil(np.round(default_drift(shifts, sides) * 1e6, 3)) / 1e6)
