"""The steps of the period, and where their length and time zone come from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import (
    PERIOD_SECONDS,
    Period,
    find_zone,
    format_duration,
    format_position,
    parse_duration,
)
from cusumd.detector.errors import InputError
from cusumd.planner.model import Model, SensorModel


@dataclass(frozen=True)
class Timeline:
    """The steps that are planned. Only the paper's game has steps that needn't fill a period."""

    timezone: str
    period: Period
    step_seconds: float
    steps: int

    @property
    def fills_period(self) -> bool:
        """Whether each step starts at a wall-clock time that a plan can name."""
        length = self.steps * round(self.step_seconds)
        whole = math.isclose(self.step_seconds, round(self.step_seconds))
        return whole and length == PERIOD_SECONDS[self.period]

    @property
    def positions(self) -> Floats:
        return np.arange(self.steps, dtype=np.float64) * self.step_seconds

    def label(self, step: int) -> str:
        """Say when a step starts."""
        if not self.fills_period:
            return f"step {step}"
        return format_position(step * self.step_seconds, self.period)

    def check_fills_period(self) -> None:
        if not self.fills_period:
            raise InputError(
                f"a step of {format_duration(self.step_seconds)} doesn't divide a {self.period} "
                "into steps of whole seconds. See `step` and `period`."
            )


def choose_step(
    step: str | float | None, model: Model | None, sensors: Iterable[SensorModel]
) -> tuple[float | None, list[str]]:
    """Return the step in seconds, or None to leave it to the damage, and any notes."""
    try:
        seconds = None if step is None else parse_duration(step)
    except InputError as error:
        raise InputError(f"`step`: {error}") from None
    if model is None:
        return seconds, []
    if seconds is None or math.isclose(seconds, model.step_seconds):
        return model.step_seconds, []
    differs = f"`step={step!r}` is not the model's step of {format_duration(model.step_seconds)}"
    if any(sensor.observer or sensor.record for sensor in sensors):
        raise InputError(
            f"{differs}, and its history holds only for that. Calibrate with `step={step!r}` first."
        )
    return seconds, [
        f"{differs}. The plan takes one sample a step, as noisy as the model's. To average "
        f"samples into steps, calibrate with `step={step!r}` first."
    ]


def choose_timezone(name: str | None, model: Model | None, sensors: Iterable[SensorModel]) -> str:
    if name is None:
        return model.timezone if model else "UTC"
    zone = find_zone(name)
    follows_clock = any(
        sensor.observer or isinstance(sensor.mean, list) or isinstance(sensor.scale, list)
        for sensor in sensors
    )
    if model and follows_clock and zone != find_zone(model.timezone):
        raise InputError(
            f"`timezone={name!r}` is not the model's, {model.timezone}, and the model follows the "
            f"time of day. Calibrate with `timezone={name!r}` first."
        )
    return name
