"""The parts of a plan that say what it was made against, and what it promises."""

from typing import Annotated, Literal

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import HOUR
from cusumd.detector.documents import Document, NonNegative, Number, Positive
from cusumd.detector.plan.schedule import Scheduled
from cusumd.detector.read_only import EMPTY_LIST, ReadOnlyDocument

Basis = Literal["gaussian", "history", "tradeoff"]
Counted = Literal["alarms", "pages"]
Direction = Literal["up", "down", "either"]
Runs = list[tuple[Annotated[int, msgspec.Meta(ge=1)], NonNegative]]
"""A row as pairs of a number of steps and their value. Only a file has them: see `compact`."""


class DamageTable(ReadOnlyDocument, frozen=True):
    """The total damage of an attack, with a row for each start and a column for each of `hours`.

    The starts divide the period evenly. Damage is 0 at no length, linear between lengths and
    between starts, and goes on at its last slope. `offset` is the signed lie that it was measured
    for, where that is known. A ramp has its signed `rate` an hour instead.
    """

    hours: Annotated[list[Positive], msgspec.Meta(min_length=1)]
    damage: Annotated[list[list[NonNegative]], msgspec.Meta(min_length=1)]
    offset: Number | None = None
    rate: Number | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(len(row) != len(self.hours) for row in self.damage):
            raise ValueError("each row of damage needs a value for each of the hours")
        if (np.diff(self.hours) <= 0).any() or (np.diff(self.damage) < 0).any():
            raise ValueError("the hours must rise, and the damage may not fall with them")
        if self.offset is not None and self.rate is not None:
            raise ValueError("a table is for an offset or for a rate, not both")

    def total(self, start: Floats, hours: Floats) -> Floats:
        """Return the damage of attacks that start at some shares of the period, and last so long.

        >>> table = DamageTable(hours=[1.0, 2.0], damage=[[0.0, 10.0], [4.0, 6.0]])
        >>> table.total(np.array([0.0, 0.5, 0.25]), np.array([3.0, 0.5, 2.0])).tolist()
        [20.0, 2.0, 8.0]
        """
        lengths = np.array([0.0, *self.hours])
        totals = np.pad(self.damage, ((0, 0), (1, 0)))  # a first column of 0, for no length
        rises = np.diff(totals)
        column = np.clip(np.searchsorted(lengths, hours), 1, len(self.hours)) - 1
        along = (hours - lengths[column]) / np.diff(lengths)[column]

        # Rounded, so that a start which should fall on a row does not fall just before it.
        whole_rows, between = np.divmod(np.round(start * len(totals), 9), 1)
        row = whole_rows.astype(np.intp) % len(totals)
        next_row = (row + 1) % len(totals)
        earlier = totals[row, column] + along * rises[row, column]
        later = totals[next_row, column] + along * rises[next_row, column]
        return np.asarray(earlier + between * (later - earlier))


class AttackSize(Document, frozen=True):
    """A sustained offset, in the sensor's own units, and how it multiplies the damage.

    `table` says which of the threat's tables gives its damage, counting from 0. A ramp grows evenly
    to its offset over `ease_seconds`, and is followed no further than that.
    """

    offset: Positive
    damage_scale: NonNegative = 1.0
    direction: Direction = "either"
    table: Annotated[int, msgspec.Meta(ge=0)] | None = None
    ease_seconds: NonNegative = 0.0

    @property
    def rate(self) -> float:
        """How much a ramp grows in an hour. It is 0 for a sudden lie."""
        return self.offset * HOUR / self.ease_seconds if self.ease_seconds else 0.0


class Threat(ReadOnlyDocument, frozen=True):
    """What the sensor was planned against.

    `damage` is what an attack without a table adds in each step of the period. Where the attacks
    have tables, it is their mean, for pictures. `reading_mean` is what a size in % is a share of.
    A `supporting` sensor has no damage of its own: it is watched in case a lie on another shows.
    """

    damage: list[NonNegative]
    sizes: Annotated[list[AttackSize], msgspec.Meta(min_length=1)]
    tables: list[DamageTable] = EMPTY_LIST
    reading_mean: Number | None = None
    supporting: bool = False
    damage_runs: Runs = EMPTY_LIST

    def __post_init__(self) -> None:
        super().__post_init__()
        choices = range(len(self.tables)) if self.tables else [None]
        if any(size.table not in choices for size in self.sizes):
            raise ValueError("each size must name one of the tables, if there are any")

    def total_damage(
        self, size: AttackSize, starts: Integers, lengths: Integers, step_seconds: float
    ) -> Floats:
        """Return the damage of attacks that start at some steps, and last so many steps.

        An attack caught at delay d has lasted d + 1 steps. The damage scale is included.

        >>> threat = Threat(damage=[1.0, 2.0, 4.0], sizes=[AttackSize(1.0, damage_scale=10.0)])
        >>> threat.total_damage(threat.sizes[0], np.array([0, 2]), np.array([2, 4]), 3600).tolist()
        [30.0, 110.0]
        """
        steps = len(self.damage)
        if size.ease_seconds:
            lengths = np.minimum(lengths, round(size.ease_seconds / step_seconds))
        if size.table is not None:
            hours = np.asarray(lengths, dtype=np.float64) * step_seconds / HOUR
            totals = self.tables[size.table].total(starts / steps, hours)
        else:
            before = np.concatenate([[0.0], np.cumsum(self.damage)])
            periods, ends = np.divmod(starts + lengths, steps)
            totals = periods * before[-1] + (before[ends] - before[starts])
        return size.damage_scale * totals


class LiePrediction(Document, frozen=True):
    """What to expect of one of a threat's sizes, if it takes `ease_seconds` to reach that size.

    Attributes:
        attack: The place of that size in the threat's list.
        delay: The mean steps until it pages.
        within_day: The share of such lies that page within a day of their start.
        damage: The expected damage from `worst_start`, which is a step of the period.
    """

    attack: int
    ease_seconds: NonNegative
    delay: NonNegative
    within_day: NonNegative
    damage: NonNegative
    worst_start: int


class SensorPrediction(ReadOnlyDocument, frozen=True):
    """What a sensor is expected to do: false alarms and pages a period, and delay and damage.

    Delay and damage are by attack size and start. The best fixed plan has `fixed_threshold` and
    `fixed_drift` on the first chart, and `further_fixed_thresholds` on the others. A plan from
    history also has each size `by_speed`. The counts are plain ones, and `out_of_hours_share` of
    them fall outside the plan's working hours.
    """

    basis: Basis
    false_alarms: NonNegative
    delay: list[list[NonNegative]]
    damage: list[list[NonNegative]]
    fixed_threshold: NonNegative | None = None
    fixed_drift: Scheduled | None = None
    further_fixed_thresholds: list[NonNegative] = EMPTY_LIST
    pages: NonNegative | None = None
    by_speed: list[LiePrediction] = EMPTY_LIST
    out_of_hours_share: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    delay_runs: list[Runs] = EMPTY_LIST
    damage_runs: list[Runs] = EMPTY_LIST


class Prediction(Document, frozen=True):
    """What the whole plan is expected to cost in a period, and the prices behind that.

    `false_alarm_cost` is the price of one of what is `counted`: a false alarm, or a false page.
    """

    method: Literal["cusum", "paper"]
    loss: NonNegative
    fixed_loss: NonNegative
    worst_damage: NonNegative
    worst_start: int
    worst_sensor: str
    false_alarms: NonNegative
    changes: int
    false_alarm_cost: NonNegative
    change_cost: NonNegative
    pages: NonNegative | None = None
    counted: Counted = "alarms"
