"""The model file: what calibration learnt about each sensor from attack-free history."""

from typing import Annotated, Final, Literal, Self

import msgspec
import numpy as np

from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK, Period, check_zone, format_duration
from cusumd.detector.documents import Document, NonNegative, Number, load_json, save_json
from cusumd.detector.events import ChartKind
from cusumd.detector.files import StrPath
from cusumd.detector.observers import NeighbourGroup, Observer, RegressionGroup, check_groups
from cusumd.detector.plan.file import PLAN_FORMAT, Holidays, Input, Plan, SensorPlan, StepSeconds
from cusumd.detector.plan.reading_rules import ReadingRule
from cusumd.detector.plan.schedule import Scheduled, breakpoints
from cusumd.detector.read_only import EMPTY_DICT, EMPTY_LIST, ReadOnlyDocument, describe_sensors
from cusumd.detector.related.groups import Group

MODEL_FORMAT: Final = 3
# A residual that shows less than this share of an offset is blind to it. A judgement.
LEAST_VISIBLE = 0.01
# A residual wanders if it follows its last value more closely than this. Real district meters
# reach 0.6, and rivers and water quality start at 0.75.
WANDERING_CORRELATION = 0.7
# A shorter history holds too few independent values of such a residual to go by. A judgement.
WANDERING_HISTORY_SECONDS = 12 * WEEK
# A float of two bytes overflows just above 65,000.
_LARGEST_HALF_FLOAT = 6e4


class Record(Document, frozen=True):
    """A value for each step of the wall clock, with NaN for a gap.

    The first is at local second `first_step * step_seconds`. They are packed as little-endian
    floats of `width` bytes, which the file holds in base64.
    """

    first_step: int
    packed: bytes
    width: Literal[2, 4, 8] = 2

    def __post_init__(self) -> None:
        if not self.packed or len(self.packed) % self.width:
            raise ValueError("the packed residuals are cut short")

    def __repr__(self) -> str:
        return f"Record(steps={self.steps})"

    @classmethod
    def pack(cls, first_step: int, values: Floats, width: Literal[2, 4, 8] = 2) -> Self:
        if width == 2:
            values = np.clip(values, -_LARGEST_HALF_FLOAT, _LARGEST_HALF_FLOAT)
        return cls(first_step, values.astype(f"<f{width}").tobytes(), width)

    @property
    def steps(self) -> range:
        return range(self.first_step, self.first_step + len(self.packed) // self.width)

    def unpack(self, steps: range | None = None) -> Floats:
        """Return the values at some steps, by default its own. Any other step has NaN."""
        own = self.steps
        wanted = steps or own
        values = np.full(len(wanted), np.nan)
        both = range(max(own.start, wanted.start), min(own.stop, wanted.stop))
        if both:
            skipped = (both.start - own.start) * self.width
            packed = np.frombuffer(self.packed, f"<f{self.width}", len(both), skipped)
            values[both.start - wanted.start : both.stop - wanted.start] = packed
        return values


class Fit(Document, frozen=True):
    """How the residuals behaved on held-out history.

    Attributes:
        explained: The share of the readings' variance that the observer accounts for.
        visible: The share of a sustained offset that it leaves in the residual.
        white: Whether r passes for independent noise from N(0,1).
    """

    samples: int
    explained: Number
    autocorrelation: Number
    kurtosis: NonNegative
    visible: Number
    white: bool


class Residual(ReadOnlyDocument, frozen=True, kw_only=True):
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
        super().__post_init__()
        breakpoints(self.mean, "day")  # which raises if the schedule is malformed
        _, scales = breakpoints(self.scale, "day")
        if min(scales) <= 0:
            raise ValueError("the scale must be above 0")


class SensorModel(Residual, frozen=True, kw_only=True):
    """A sensor's best residual for a lasting lie, and any `further` ones that may help.

    `history` holds its latest readings, from which the planner works out its changes, and
    `reading_mean` and `reading_spread` are the mean and standard deviation of all of them.
    """

    further: list[Residual] = EMPTY_LIST
    reading_mean: Number | None = None
    reading_spread: NonNegative | None = None
    history: Record | None = None

    @property
    def residuals(self) -> list[Residual]:
        return [self, *self.further]


class Model(ReadOnlyDocument, frozen=True, kw_only=True):
    """What calibration learnt about each sensor from honest history.

    `cusumd.calibrate` makes one, `load_model` reads one from a file, and `cusumd.plan` takes it.
    Its attributes are the file's keys. It is read-only, like a `Plan`.

    >>> import cusumd
    >>> import numpy as np
    >>> residuals = np.random.default_rng(0).normal(scale=2.0, size=24 * 28)
    >>> rows = [f"{1_700_000_000 + 3600 * hour},{value}" for hour, value in enumerate(residuals)]
    >>> with open("history.csv", "w") as history:
    ...     print("time,p1", *rows, sep="\\n", file=history)
    >>> model = cusumd.calibrate("history.csv").model
    >>> model
    <Model of 1 sensor (p1): steps of 1h, in UTC>
    >>> round(model.sensors["p1"].scale)
    2

    Attributes:
        timezone: The zone whose wall clock the daily and weekly rhythms follow.
        step_seconds: The time between samples.
        sensors: Each sensor's observers, and how their residuals behaved, by its name.
        regressions, neighbours: The groups of signals that are predicted from each other.
        holidays: The days that are expected to be like Sundays.
        readings: For each signal that needs one, the rule that says what its values mean.
    """

    format: Literal[1, 2, 3]
    timezone: str
    step_seconds: StepSeconds
    sensors: Annotated[dict[str, SensorModel], msgspec.Meta(min_length=1)]
    regressions: list[RegressionGroup] = EMPTY_LIST
    neighbours: list[NeighbourGroup] = EMPTY_LIST
    holidays: Holidays | None = None
    readings: dict[str, ReadingRule] = EMPTY_DICT

    def __post_init__(self) -> None:
        super().__post_init__()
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

    def __repr__(self) -> str:
        step = format_duration(self.step_seconds)
        return f"<Model of {describe_sensors(self.sensors)}: steps of {step}, in {self.timezone}>"

    @property
    def groups(self) -> list[Group]:
        return [*self.regressions, *self.neighbours]

    def plan(self, sensors: dict[str, SensorPlan], period: Period = "day") -> Plan:
        """Return a plan with these charts, and whatever else their observers need of the model."""
        inputs = {}
        for group in self.neighbours:
            for name in group.signals:
                neighbour = self.sensors[name]
                if name not in sensors and neighbour.observer:
                    inputs[name] = Input(neighbour.scale, neighbour.observer)
        return Plan(
            format=PLAN_FORMAT,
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
