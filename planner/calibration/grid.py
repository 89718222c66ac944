"""Samples with gaps and jitter, placed on equal steps of the wall clock."""

from functools import cache

import numpy as np

from cusumd.detector.arrays import Floats, Integers, step_means
from cusumd.detector.clock import DAY, WEEK, WallClock, format_duration
from cusumd.detector.errors import InputError
from cusumd.planner.readings.sampling import MOST_CELLS, sampling_interval, sampling_phase
from cusumd.planner.statistics import without_outliers

# The tuned values below are judgements, unless their comment names a source.

# The most steps in a history, which is over half a year of seconds.
MOST_STEPS = 20_000_000
# A signal is averaged into steps if it has more than so many samples a step.
_AGGREGATED_FROM = 1.2
# The phase comes from so many of the first samples, to the nearest of so many parts of a step.
_PHASE_SAMPLES, _PHASE_PARTS = 10_000, 4


class Grid:
    """Step `i` begins at local second `(first + i) * step_seconds`.

    A signal that is sampled faster than the step gives each step its mean, as the detector's
    aggregation does. Otherwise a step takes its nearest sample; in the repeated hour, the first.
    """

    def __init__(self, times: Floats, values: Floats, timezone: str, step: float | None) -> None:
        self.intervals = [sampling_interval(times[~np.isnan(column)]) for column in values.T]
        known = sorted(interval for interval in self.intervals if interval)
        if not known:
            raise InputError("the history needs values at two or more different times")
        step = step or known[len(known) // 2]
        if not 1e-3 <= step <= WEEK:
            raise InputError(
                f"the step must be from 1 ms to a week, not {format_duration(step)}. {_span(times)}"
            )
        self.step_seconds = int(step) if step == int(step) else step
        self.aggregated = [
            bool(interval and interval < step / _AGGREGATED_FROM) for interval in self.intervals
        ]
        self._values = values
        self.variance = cache(self._variance)

        local = WallClock(timezone).local_array(times)
        phase = 0.0
        if not any(self.aggregated):
            phase = sampling_phase(local[:_PHASE_SAMPLES], step, parts=_PHASE_PARTS)
        self.lead_seconds = step / 2 - phase
        self.utc_lead_seconds = round(float(self.lead_seconds + local[0] - times[0]) % step, 3)
        containing = (local // step).astype(np.int64)
        nearest = ((local + self.lead_seconds) // step).astype(np.int64)
        used = [containing if aggregated else nearest for aggregated in set(self.aggregated)]
        self.first = min(int(index.min()) for index in used)
        self.steps = max(int(index.max()) for index in used) - self.first + 1
        self._containing, self._nearest = containing - self.first, nearest - self.first
        if self.steps > MOST_STEPS or self.steps * values.shape[1] > MOST_CELLS:
            raise InputError(
                f"the history spans {self.steps:,} steps of {format_duration(step)} for "
                f"{values.shape[1]} sensors; the limit is {MOST_STEPS:,} steps and "
                f"{MOST_CELLS:,} cells. {_span(times)} Look for a stray date, or give a "
                "longer `step`."
            )

    @property
    def steps_a_day(self) -> int | None:
        """None unless steps divide the day."""
        count = round(DAY / self.step_seconds)
        return count if count and abs(count * self.step_seconds - DAY) < 1e-6 else None

    @property
    def days(self) -> int:
        """The number of local days that the history touches."""
        first, last = self.first, self.first + self.steps - 1
        return int(last * self.step_seconds // DAY - first * self.step_seconds // DAY) + 1

    def steps_of_rows(self, signal: int) -> Integers:
        """The step to which each row of the table belongs."""
        return self._containing if self.aggregated[signal] else self._nearest

    def column(self, signal: int) -> Floats:
        """One signal's value at each step, NaN in gaps."""
        values = np.ascontiguousarray(self._values[:, signal])
        if self.aggregated[signal]:
            return step_means(self._containing, values, self.steps)
        present, column = ~np.isnan(values), np.full(self.steps, np.nan)
        # The last write to a step stays, so writing backwards keeps the first sample.
        column[self._nearest[present][::-1]] = values[present][::-1]
        return column

    def usual(self, signal: int) -> Floats:
        """The same without its gross outliers."""
        return without_outliers(self.column(signal))

    def in_rows(self, values: Floats, width: int) -> tuple[Floats, slice]:
        """Arrange steps in rows of whole days or weeks, padded with NaN.

        The slice says where the given steps are, once the rows are flattened again.
        """
        before = self.first % width
        padded = np.pad(values, (before, -(before + len(values)) % width), constant_values=np.nan)
        return padded.reshape(-1, width), slice(before, before + len(values))

    def _variance(self, signal: int) -> float:
        return float(np.nanvar(self.usual(signal)))

    def samples(self, signal: int) -> Floats:
        """Every value that the detector would judge, the repeated hour's included."""
        values = self.column(signal) if self.aggregated[signal] else self._values[:, signal]
        return values[~np.isnan(values)]


def _span(times: Floats) -> str:
    first, last = times[[0, -1]].astype("M8[s]").astype("M8[D]")
    return f"The history runs from {first} to {last}."
