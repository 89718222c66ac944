"""A plan's settings for one signal: its charts, or the baseline of one that is only read."""

from typing import Annotated, Literal

import msgspec

from cusumd.detector.clock import (
    Period,
)
from cusumd.detector.documents import LARGEST, Document, NonNegative, Positive
from cusumd.detector.events import ChartKind
from cusumd.detector.noise import MEAN_ABSOLUTE_NOISE
from cusumd.detector.observers import Observer
from cusumd.detector.plan.predictions import SensorPrediction, Threat
from cusumd.detector.plan.schedule import Entry, Scheduled, breakpoints
from cusumd.detector.read_only import EMPTY_LIST, ReadOnlyDocument

# With this clip, even a residual of `LARGEST` scales counts for far less than a drift of `LARGEST`.
_INPUT_CLIP = 1e50
# A smaller scale could make r overflow.
_LEAST_SCALE = 1e-100

Sides = Literal["up", "down", "both", "abs"]


class IncidentRule(Document, frozen=True):
    """When a chart lets an incident close. `core.incidents` states the rule."""

    drift: Positive
    cap: Positive
    cap_per_alarm: Positive | None = None
    either_side: bool = False
    first: Positive | None = None
    drift_share: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.0
    swing_drift: Positive | None = None
    with_group: bool = False
    escalation: Annotated[float, msgspec.Meta(gt=1, le=LARGEST)] | None = None
    gradual_escalation: bool = False


class Adaptation(Document, frozen=True):
    """How a chart may adapt. `core.adaptation` states the rules.

    Attributes:
        pages_a_day: Its share of the false pages. It backs off when it raises far more.
        most_back_off: The most by which backing off may multiply its threshold.
        usual_noise: The size of r on a typical day of the history. Without it, the scale is fixed.
    """

    pages_a_day: NonNegative
    most_back_off: Annotated[float, msgspec.Meta(ge=1, le=1e6)]
    usual_noise: Positive | None = None


class ChartPlan(ReadOnlyDocument, frozen=True, kw_only=True):
    """One chart's settings. A scheduled one is a number, or a list of entries by time.

    Attributes:
        kind: The kind of lie that it watches for, which its alarms report.
        mean, scale: The residual's usual mean and size. r is (residual - mean) / scale.
        drift: The allowance for noise that is taken off each r.
        sides: Whether it watches for high readings, low ones, both, or the size of r.
        thresholds: The statistic above which it alarms, from each time of the period.
        clip: Beyond this, r counts only by its logarithm.
        incident: When it lets an incident close. By default, that follows from the drift.
        observer: What turns readings into residuals. With none, the readings are residuals.
        cumulative: If false, the chart is a limit: it judges each sample alone.
        adapt: How it follows its signal and backs off. With none, it stays as planned.
    """

    kind: ChartKind = "offset"
    mean: Scheduled = 0.0
    scale: Scheduled = 1.0
    drift: Scheduled
    sides: Sides = "both"
    thresholds: list[Entry]
    clip: Positive | None = None
    incident: IncidentRule | None = None
    observer: Observer | None = None
    cumulative: bool = True
    adapt: Adaptation | None = None

    def check(self, period: Period) -> None:
        """Raise `ValueError` if a setting is impossible."""
        lowest = {}
        for key in ("mean", "scale", "drift", "thresholds"):
            try:
                _, values = breakpoints(getattr(self, key), period)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
            lowest[key] = min(values)
        if lowest["scale"] < _LEAST_SCALE:
            raise ValueError(f"the scale must be above 0, not {lowest['scale']:g}")
        for key in ("drift", "thresholds"):
            if lowest[key] < 0:
                raise ValueError(f"{key} cannot be negative, as {lowest[key]:g} is")
        # A clip is for residuals that are not Gaussian, whose mean |r| may be lower.
        adds_up_noise = self.sides == "abs" and self.cumulative and not self.clip
        if adds_up_noise and lowest["drift"] <= MEAN_ABSOLUTE_NOISE:
            raise ValueError(
                f"with sides 'abs' the drift must exceed {MEAN_ABSOLUTE_NOISE:.2f}, the mean of "
                "|r|, or the statistic climbs on clean data"
            )


class SensorPlan(ChartPlan, frozen=True, kw_only=True):
    """A sensor's first chart, and any further `charts`.

    A further chart with no observer of its own shares that of the chart before it. With
    `most_pages_a_day`, an incident that keeps reopening is held open: see `core.storms`.
    """

    charts: list[ChartPlan] = EMPTY_LIST
    threat: Threat | None = None
    predicted: SensorPrediction | None = None
    most_pages_a_day: Annotated[int, msgspec.Meta(ge=1, le=10_000)] | None = None

    @property
    def all_charts(self) -> list[ChartPlan]:
        return [self, *self.charts]

    @property
    def observers(self) -> list[Observer]:
        return [chart.observer for chart in self.all_charts if chart.observer]


class Input(ReadOnlyDocument, frozen=True):
    """A neighbour that is not watched, but needs a baseline. Its scale follows the day."""

    scale: Scheduled
    observer: Observer

    def as_chart(self) -> SensorPlan:
        """Return it as a chart that never alarms, because the clip keeps any r below its drift."""
        never = [Entry("00:00", LARGEST)]
        return SensorPlan(
            scale=self.scale,
            drift=LARGEST,
            thresholds=never,
            clip=_INPUT_CLIP,
            observer=self.observer,
        )
