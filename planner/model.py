"""The model file: what calibration learnt about each sensor from attack-free history."""

from typing import Annotated, Literal, Self

import msgspec
import numpy as np

from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import Period, check_zone
from cusumd.detector.documents import Document, NonNegative, Number, load_json, save_json
from cusumd.detector.events import ChartKind
from cusumd.detector.files import StrPath
from cusumd.detector.observers import NeighbourGroup, Observer, RegressionGroup, check_groups
from cusumd.detector.plan.file import Holidays, Input, Plan, SensorPlan, StepSeconds
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.plan.schedule import Scheduled, breakpoints
from cusumd.detector.related.groups import Group

MODEL_FORMAT = 2
# A residual that shows less than this share of an offset is blind to it.
LEAST_VISIBLE = 0.01


class Record(Document, frozen=True):
    """A value for each step of the wall clock, with NaN for a gap.

    The first is at local second `first_step * step_seconds`. They are packed as little-endian
    floats of `width` bytes, which the file holds in base64.
    """

    first_step: int
    packed: bytes
    width: Literal[2, 8] = 2

    def __post_init__(self) -> None:
        if not self.packed or len(self.packed) % self.width:
            raise ValueError("the packed residuals are cut short")

    def __repr__(self) -> str:
        return f"Record(steps={self.steps})"

    @classmethod
    def pack(cls, first_step: int, values: Floats, width: Literal[2, 8] = 2) -> Self:
        fitting = np.clip(values, -6e4, 6e4) if width == 2 else values
        return cls(first_step, fitting.astype(f"<f{width}").tobytes(), width)

    @property
    def steps(self) -> range:
        return range(self.first_step, self.first_step + len(self.packed) // self.width)

    def unpack(self, steps: range | None = None) -> Floats:
        """The values at some steps, by default its own."""
        own, wanted = self.steps, steps or self.steps
        values = np.full(len(wanted), np.nan)
        if both := range(max(own.start, wanted.start), min(own.stop, wanted.stop)):
            skipped = (both.start - own.start) * self.width
            packed = np.frombuffer(self.packed, f"<f{self.width}", len(both), skipped)
            values[both.start - wanted.start : both.stop - wanted.start] = packed
        return values


class Fit(Document, frozen=True):
    """How the residuals behaved on held-out history.

    `explained` is the share of the readings' variance that the observer accounts for, `visible`
    the share of a sustained offset that it leaves in the residual, and `white` whether r passes
    for N(0,1).
    """

    samples: int
    explained: Number
    autocorrelation: Number
    kurtosis: NonNegative
    visible: Number
    white: bool


class Residual(Document, frozen=True, kw_only=True):
    """One kind of residual that a chart could watch. Schedules here follow the day.

    `record` holds its held-out values of r, and `spreads` what the observer divided them by, if
    that varies. White noise with no observer needs no record, and nor does a `stuck` residual,
    whose scale is the longest that the value may stand still.
    """

    kind: ChartKind = "offset"
    mean: Scheduled
    scale: Scheduled
    fit: Fit | None = None
    observer: Observer | None = None
    record: Record | None = None
    spreads: Record | None = None

    def __post_init__(self) -> None:
        breakpoints(self.mean, "day")
        if min(breakpoints(self.scale, "day")[1]) <= 0:
            raise ValueError("the scale must be above 0")


class SensorModel(Residual, frozen=True, kw_only=True):
    """A sensor's best residual for a lasting lie, and any `further` ones that may help.

    `history` holds its latest raw readings, for the planner to run the detector on, and
    `reading_mean` and `reading_spread` are the mean and standard deviation of all of them.
    """

    further: list[Residual] = msgspec.field(default_factory=list)
    reading_mean: Number | None = None
    reading_spread: NonNegative | None = None
    history: Record | None = None

    @property
    def residuals(self) -> list[Residual]:
        return [self, *self.further]


class Model(Document, frozen=True, kw_only=True):
    """A model file. `load_model` reads one."""

    format: Literal[1, 2]
    timezone: str
    step_seconds: StepSeconds
    sensors: Annotated[dict[str, SensorModel], msgspec.Meta(min_length=1)]
    regressions: list[RegressionGroup] = msgspec.field(default_factory=list)
    neighbours: list[NeighbourGroup] = msgspec.field(default_factory=list)
    holidays: Holidays | None = None
    readings: dict[str, ReadingRule] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        check_zone(self.timezone)
        check_groups("regressions", self.regressions)
        check_groups("neighbours", self.neighbours)
        for name, sensor in self.sensors.items():
            try:
                for residual in sensor.residuals:
                    if residual.observer:
                        residual.observer.group(name, self.groups)
            except ValueError as error:
                raise ValueError(f"sensor {name!r}: {error}") from None
        for group in self.neighbours:
            for name in group.signals:
                observer = self.sensors[name].observer if name in self.sensors else None
                if not observer or observer.group(name, self.groups) is not group:
                    raise ValueError(f"the neighbour {name!r} needs a seasonal observer")

    @property
    def groups(self) -> list[Group]:
        return [*self.regressions, *self.neighbours]

    def plan(self, sensors: dict[str, SensorPlan], period: Period = "day") -> Plan:
        """A plan with these charts, and with whatever else their observers need of the model."""
        inputs = {
            name: Input(sensor.scale, sensor.observer)
            for group in self.neighbours
            for name in group.signals
            if name not in sensors and (sensor := self.sensors[name]).observer
        }
        return Plan(
            format=2,
            timezone=self.timezone,
            period=period,
            step_seconds=self.step_seconds,
            sensors=sensors,
            regressions=self.regressions,
            neighbours=self.neighbours,
            inputs=inputs,
            isolate=self.format > 1,  # format 1 did not say which signals are switches
            holidays=self.holidays,
            readings=self.readings,
        ).only(sensors)

    @checked
    def save(self, path: StrPath) -> None:
        """Write the model file."""
        save_json(path, self)


@checked
def load_model(path: StrPath) -> Model:
    """Read and check a model file. Raises `InputError` with the cause and the place."""
    return load_json(path, Model, newest_format=MODEL_FORMAT)
