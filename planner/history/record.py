"""A sensor's held-out residuals as arrays, and what its observers do to a lie."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.clock import DAY, PERIOD_SECONDS, WEEK, Period
from cusumd.detector.core.adaptation import noise_factors, usual_noise
from cusumd.detector.noise import soften_array
from cusumd.detector.observers.change import Change
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.calibration.changes import changes_over
from cusumd.planner.history import tuning
from cusumd.planner.model import WANDERING_CORRELATION, WANDERING_HISTORY_SECONDS, Model, Residual
from cusumd.planner.statistics import autocorrelation

# White noise is drawn afresh, because a long sample of it says more than a short record.
_WHITE_STEPS = 1 << 17
# Its variance holds for so many steps at a time.
_STEADY_NOISE_STEPS = 16
# A lie is followed for two weeks, but for at least and at most so many steps.
_LONGEST_LIE_STEPS = (200, 4096)
_LONGEST_LIE_SECONDS = 2 * WEEK


@dataclass(frozen=True, eq=False)
class ResidualSeries:
    """One residual as a chart would see it, with NaN in gaps.

    A sudden offset of 1 in the sensor's units adds `gain * response[age]` to `r`, where `age`
    counts the steps since it began. `largest` is the highest |r| on the planned scale.
    `usual_noise` is None unless the scale follows the signal.
    A residual `wanders` if it is much the same from one sample to the next.
    """

    residual: Residual
    r: Floats
    gain: Floats
    response: Floats
    clip: float | None
    largest: float
    usual_noise: float | None = None
    has_inputs: bool = False
    wanders: bool = False

    @property
    def is_change(self) -> bool:
        return isinstance(self.residual.observer, Change)

    @property
    def softened(self) -> Floats:
        return soften_array(self.r, self.clip)

    @cached_property
    def in_single_precision(self) -> tuple[Floats, Floats]:
        return self.r.astype(np.float32), self.gain.astype(np.float32)


class SensorRecord:
    """One sensor's series, all on the same steps."""

    def __init__(self, model: Model, name: str, period: Period, adapt: bool) -> None:
        self.name, self.sensor, self.step_seconds = name, model.sensors[name], model.step_seconds
        day = DAY / self.step_seconds
        # If the steps don't divide the day, the whole period stands in for it.
        seconds = DAY if abs(day - round(day)) < 1e-6 else PERIOD_SECONDS[period]
        self.steps_a_day = round(seconds / self.step_seconds)
        self.longest_lie = int(
            np.clip(_LONGEST_LIE_SECONDS / self.step_seconds, *_LONGEST_LIE_STEPS)
        )
        self.adapt = adapt
        self._groups = model.groups
        self._residuals = [found for found in self.sensor.residuals if found.kind != "stuck"]
        self.is_white = all(not found.fit or found.fit.white for found in self._residuals)

    @property
    def is_constant(self) -> bool:
        """Whether it never moved, and so will raise no false alarm at any threshold."""
        return self.sensor.reading_spread == 0

    @property
    def holds_residuals(self) -> bool:
        """Whether its values are residuals already, and not readings."""
        return self.sensor.observer is None and self.sensor.reading_mean is None

    @property
    def is_generated(self) -> bool:
        """Whether generated noise stands in for the record."""
        return self.is_white or self.sensor.record is None

    @cached_property
    def steps(self) -> Integers:
        """The steps of the wall clock that the series hold.

        Days that are mostly gaps are left out, because they would only pad every delay.
        """
        record = self.sensor.record
        if record is None or self.is_white:
            return np.arange(_WHITE_STEPS)
        steps = np.arange(record.steps.start, record.steps.stop)
        days = steps // self.steps_a_day - steps[0] // self.steps_a_day
        filled = np.bincount(days, ~np.isnan(record.unpack())) / np.bincount(days)
        return np.asarray(steps[filled[days] >= np.median(filled[filled > 0]) / 2])

    @cached_property
    def series(self) -> list[ResidualSeries]:
        random = np.random.default_rng(0)
        if self.is_generated:
            return [
                self._series(found, _noise_like(found, random), _usual_spread(found))
                for found in self._residuals
                if not isinstance(found.observer, Change)
            ]
        return [self._recorded(found) for found in self._residuals]

    @cached_property
    def is_watched_by_changes(self) -> bool:
        """Whether its level wanders, and the model offers its changes instead."""
        return self.series[0].wanders and any(series.is_change for series in self.series)

    @property
    def is_too_short_for_wandering(self) -> bool:
        return self.samples * self.step_seconds < WANDERING_HISTORY_SECONDS

    @cached_property
    def samples(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.series[0].r)))

    def _recorded(self, residual: Residual) -> ResidualSeries:
        whole = range(self.steps[0], self.steps[-1] + 1)
        kept = self.steps - whole.start
        if isinstance(residual.observer, Change) and self.sensor.history:
            changes = changes_over(
                residual.observer, self.sensor.history.unpack(whole), self.step_seconds
            )
            return self._series(residual, changes[kept] / self._scales(residual), 1.0)
        if residual.record is None:
            return self._series(residual, np.full(len(kept), np.nan), 1.0)
        spreads = residual.spreads.unpack(whole)[kept] if residual.spreads else 1.0
        return self._series(residual, residual.record.unpack(whole)[kept], spreads)

    def _scales(self, residual: Residual) -> Floats:
        return values_at(residual.scale, "day", self.steps.astype(float) * self.step_seconds)

    def _series(self, residual: Residual, r: Floats, spreads: Floats | float) -> ResidualSeries:
        is_white = not residual.fit or residual.fit.white
        clip = None if is_white or residual.kind not in tuning.DRIFTS else tuning.CLIP
        usual, factors = None, np.ones(1)
        if self.adapt:
            usual = usual_noise(r, clip, self.step_seconds)
            factors = noise_factors(r, clip, self.step_seconds, usual)
        response = np.ones(self.longest_lie)
        if observer := residual.observer:
            response = observer.offset_response(
                self.name, self._groups, self.step_seconds, self.longest_lie
            )
        return ResidualSeries(
            residual=residual,
            r=r / factors,
            gain=np.nan_to_num(1 / (self._scales(residual) * spreads * factors)),
            response=response,
            clip=clip,
            largest=float(np.nanmax(np.abs(r), initial=0.0)),
            usual_noise=usual,
            has_inputs=bool(observer and observer.group(self.name, self._groups)),
            wanders=residual.kind == "offset"
            and autocorrelation(soften_array(r, clip)) > WANDERING_CORRELATION,
        )


def _usual_spread(residual: Residual) -> float:
    return float(np.nanmedian(residual.spreads.unpack())) if residual.spreads else 1.0


def _noise_like(residual: Residual, random: np.random.Generator) -> Floats:
    """Noise with what little correlation and kurtosis an observer left, beyond a standard error.

    A residual can pass for white with enough of either to double the rarest alarms. The kurtosis
    comes from spells of two variances, 1 + v and 1 - v, which give 3 (1 + v²).
    """
    from scipy.signal import lfilter  # slow to import, and real residuals are seldom white

    noise, fit = random.standard_normal(_WHITE_STEPS), residual.fit
    if not (fit and residual.observer):
        return noise
    error = fit.samples**-0.5
    correlation = max(fit.autocorrelation - error, 0.0)
    excess_kurtosis = max((fit.kurtosis - 24**0.5 * error) / 3 - 1, 0.0)
    swing = min(excess_kurtosis**0.5, 0.9)
    variances = random.choice([1 - swing, 1 + swing], _WHITE_STEPS // _STEADY_NOISE_STEPS)
    noise *= np.sqrt(np.repeat(variances, _STEADY_NOISE_STEPS) * (1 - correlation**2))
    return np.asarray(lfilter([1], [1, -correlation], noise))
