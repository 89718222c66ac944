"""A sensor's held-out residuals as arrays, and what its observers do to an offset."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, PERIOD_SECONDS, WEEK, Period
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.model import Model, Residual

CLIP = 2.0

# White noise is drawn afresh, because a long sample of it says more than a short record.
_WHITE_STEPS = 1 << 17
_STEADY_NOISE_STEPS = 16
_LONGEST_ATTACK_STEPS = 4096
_LONGEST_ATTACK_SECONDS = 2 * WEEK


@dataclass(frozen=True, eq=False)
class Series:
    """One residual over whole days, end to end, with NaN in gaps.

    An offset of 1 in the sensor's units adds `gain * response[age]` to r, where `age` counts the
    steps since it began.
    """

    residual: Residual
    r: Floats
    gain: Floats
    response: Floats
    clip: float | None
    has_inputs: bool = False

    @cached_property
    def in_singles(self) -> tuple[Floats, Floats]:
        """`r` and `gain` in the single precision in which attacks are followed."""
        return self.r.astype(np.float32), self.gain.astype(np.float32)

    @cached_property
    def memory(self) -> int:
        """The age after which an offset has left no trace."""
        return int(np.flatnonzero(np.abs(self.response) > 0.005).max(initial=0)) + 1


class History:
    """One sensor's series, on the same steps. If steps don't divide the day, the period is one."""

    def __init__(self, model: Model, name: str, period: Period) -> None:
        self.name, self.sensor, self.step_seconds = name, model.sensors[name], model.step_seconds
        divides = abs(DAY / self.step_seconds - round(DAY / self.step_seconds)) < 1e-6
        self.steps_a_day = round((DAY if divides else PERIOD_SECONDS[period]) / self.step_seconds)
        longest = min(_LONGEST_ATTACK_STEPS, round(_LONGEST_ATTACK_SECONDS / self.step_seconds))
        self.longest_attack = max(longest, 200)
        self._groups = model.groups
        self._residuals = [each for each in self.sensor.residuals if each.kind != "stuck"]
        self.is_white = all(not each.fit or each.fit.white for each in self._residuals)

    @property
    def is_constant(self) -> bool:
        """Whether it never moved, and so will raise no false alarm at any threshold."""
        return self.sensor.reading_spread == 0

    @property
    def is_plain_noise(self) -> bool:
        """Whether the Gaussian formulas hold as they stand."""
        return self.is_white and self.sensor.observer is None

    @cached_property
    def series(self) -> list[Series]:
        """Without the days that are mostly gaps, which would only pad every delay."""
        record, day = self.sensor.record, self.steps_a_day
        if record is None or self.is_white:
            steps = max(-(-_WHITE_STEPS // day), 4) * day
            random = np.random.default_rng(0)
            return [
                self._series(each, _noise_like(each, steps, random), self._usual_spreads(each))
                for each in self._residuals
            ]
        own = record.steps
        whole = range(own.start - own.start % day, own.stop + -own.stop % day)
        filled = (~np.isnan(record.unpack(whole))).reshape(-1, day).mean(axis=1)
        kept = np.repeat(filled >= np.median(filled[filled > 0]) / 2, day)
        return [
            self._series(
                each,
                each.record.unpack(whole)[kept],
                each.spreads.unpack(whole)[kept] if each.spreads else 1.0,
            )
            for each in self._residuals
            if each.record
        ]

    @property
    def steps(self) -> int:
        return len(self.series[0].r)

    @cached_property
    def samples(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.series[0].r)))

    def _usual_spreads(self, residual: Residual) -> float:
        return float(np.nanmedian(residual.spreads.unpack())) if residual.spreads else 1.0

    def _series(self, residual: Residual, r: Floats, spreads: Floats | float) -> Series:
        scale = values_at(
            residual.scale, "day", np.arange(self.steps_a_day, dtype=float) * self.step_seconds
        )
        gain = np.nan_to_num(1 / (np.resize(scale, len(r)) * spreads))
        response = np.ones(self.longest_attack)
        if observer := residual.observer:
            response = observer.offset_response(
                self.name, self._groups, self.step_seconds, self.longest_attack
            )
        white = not residual.fit or residual.fit.white
        has_inputs = bool(observer and observer.group(self.name, self._groups))
        return Series(residual, r, gain, response, None if white else CLIP, has_inputs)


def _noise_like(residual: Residual, steps: int, random: np.random.Generator) -> Floats:
    """Noise with what little correlation and kurtosis an observer left, beyond a standard error.

    A residual can pass for white with enough of either to double the rarest alarms. The kurtosis
    comes from spells of two variances, 1 + v and 1 - v, which give 3 (1 + v²).
    """
    from scipy.signal import lfilter  # slow to import, and real residuals are seldom white

    noise, fit = random.standard_normal(steps), residual.fit
    if not (fit and residual.observer):
        return noise
    error = fit.samples**-0.5
    correlation = max(fit.autocorrelation - error, 0.0)
    swing = min(max((fit.kurtosis - 24**0.5 * error) / 3 - 1, 0.0) ** 0.5, 0.9)
    spells = random.choice([1 - swing, 1 + swing], steps // _STEADY_NOISE_STEPS + 1)
    noise *= np.sqrt(np.repeat(spells, _STEADY_NOISE_STEPS)[:steps] * (1 - correlation**2))
    return np.asarray(lfilter([1], [1, -correlation], noise))
