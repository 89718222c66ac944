"""The observer for a SCADA table: each signal from its related signals and the last step.

A group's terms are its standardised signals now, and the same a step ago. To these it adds some
products of two signals now: squares, because head loss grows with the square of flow, and products
with on/off states, because a pump changes how the rest relate. A residual is a weighted sum of all.

When an input is missing or set aside, the products cannot be trusted. The residual then comes from
the linear terms alone, as the exact regression on whatever is left, in units of its greater noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.detector.documents import LARGEST, Number, Positive
from cusumd.detector.observers.base import (
    MOST_REFINING_SCALES,
    REFINED_SAMPLES,
    ObserverHealth,
    ObserverSettings,
    Predictor,
    Site,
)
from cusumd.detector.read_only import EMPTY_DICT
from cusumd.detector.related.groups import Group, Relation, StepReadings
from cusumd.detector.related.precision import Terms, check_precision, regression_rows

# Products of readings far outside the history would swamp every residual, so each factor is
# limited to so many spreads. A judgement.
_PRODUCT_RANGE = 4.0
_LEAST_FACTOR, _MOST_FACTOR = np.array(-_PRODUCT_RANGE), np.array(_PRODUCT_RANGE)  # converted once
# A residual that shows less of a lasting offset than this is too rough a measure of its size, and
# is taken to show this much. A judgement.
_LEAST_VISIBLE = 0.25
# A signal's true offset is within so many errors of what the linear terms say. A judgement.
_LINEAR_ERRORS = 4.0
# A switch reads off or on if it is within this share of the way between them. A judgement.
_SWITCH_TOLERANCE = 0.01
# These two only trade memory for speed: the rows of a table whose products are worked out at once,
# and the sets of unknown terms that keep their weights.
_ROWS_AT_ONCE = 4096
_CACHED_REGRESSIONS = 64


class RegressionGroup(Group, frozen=True):
    """Signals whose readings move together. `precision` is that of the linear terms.

    Readings are rounded to `resolution`, as the history was, because a fit to rounded readings
    leans on their rounding. `switches` are the signals with just two values, such as off and on.
    """

    centres: list[Number]
    spreads: list[Positive]
    products: list[tuple[int, int]]
    precision: list[list[Number]]
    resolution: Annotated[float, msgspec.Meta(ge=1e-30, le=LARGEST)] | None = None
    switches: dict[str, tuple[Number, Number]] = EMPTY_DICT

    def __post_init__(self) -> None:
        super().__post_init__()
        count = len(self.signals)
        if len(self.centres) != count or len(self.spreads) != count:
            raise ValueError("give a centre and a spread for each signal")
        if not all(0 <= index < count for pair in self.products for index in pair):
            raise ValueError("a product names a signal that is not there")
        if not self.switches.keys() <= set(self.signals):
            raise ValueError("a switch is not one of the signals")
        check_precision(self.precision, count)

    @property
    def terms(self) -> int:
        return 2 * len(self.signals) + len(self.products)

    def start(self, step: StepReadings) -> "Regressor":
        return Regressor(self, step)


class Regression(ObserverSettings, frozen=True, tag="regression"):
    """One signal's weights on its group's terms.

    `fallback_scale` is the residual for one standard deviation when inputs are missing. Without
    `own_past` the signal's last reading has no weight, so that a lasting offset stays in view.
    """

    spiky: ClassVar[bool] = True

    intercept: Number
    weights: list[Number]
    fallback_scale: Positive
    own_past: bool = True

    def start(self, site: Site) -> Predictor:
        regressor = site.relations[RegressionGroup]
        assert isinstance(regressor, Regressor)
        return _Regressed(self, regressor, site)

    def group(self, name: str, groups: Sequence[Group]) -> RegressionGroup:
        for group in groups:
            if isinstance(group, RegressionGroup) and name in group.signals:
                if len(self.weights) != group.terms:
                    raise ValueError(
                        f"its observer has {len(self.weights)} weights "
                        f"for the {group.terms} terms of its regression"
                    )
                return group
        raise ValueError("it has a regression observer, but is in no regression")

    def offset_response(
        self, name: str, groups: Sequence[Group], step_seconds: float, steps: int
    ) -> Floats:
        group = self.group(name, groups)
        own = group.signals.index(name)
        now, before = self.weights[own], self.weights[own + len(group.signals)]
        # After the first step, the last step's reading holds the offset too.
        return np.where(np.arange(steps) == 0, now, now + before) / group.spreads[own]

    def residuals(self, name: str, groups: Sequence[Group], table: Floats) -> Floats | None:
        group = self.group(name, groups)
        own = group.signals.index(name)
        product_weights = self.weights[2 * len(group.signals) :]
        for pair, weight in zip(group.products, product_weights, strict=True):
            if weight and own in pair:
                return None  # the residual is not linear in the signal's own reading
        products = np.array(group.products, np.intp).reshape(-1, 2)
        now = (table - group.centres) / group.spreads
        before = np.vstack([now[:1], now[:-1]])
        linear = np.hstack([now, before])
        parts = np.array_split(linear, len(linear) // _ROWS_AT_ONCE + 1)
        sums = [regression_terms(part, products.T) @ self.weights for part in parts]
        return np.concatenate(sums) + self.intercept


def regression_terms(linear: Floats, products: Integers | Sequence[Integers]) -> Floats:
    """Add the products to the linear terms, on the last axis. They are two rows of indices."""
    bounded = np.minimum(np.maximum(linear, _LEAST_FACTOR), _MOST_FACTOR)
    first, second = bounded.take(products[0], -1), bounded.take(products[1], -1)
    return np.concatenate((linear, first * second), -1)


class _RegressorState(msgspec.Struct, array_like=True):
    """A relation's own state, and then each accepted input's offset and count of samples."""

    trend: msgspec.Raw
    aside: msgspec.Raw
    misfit: msgspec.Raw = msgspec.Raw()
    inputs: dict[str, tuple[float, int]] = msgspec.field(default_factory=dict)


class Regressor(Relation):
    """A regression group at work. It solves all of its observers at once."""

    group: RegressionGroup

    def __init__(self, group: RegressionGroup, step: StepReadings) -> None:
        super().__init__(group, group.precision, step)
        self.residuals: list[float] = []
        self._observed: set[str] = set()
        self._input_samples: dict[str, int] = {}  # how many each accepted input's offset rests on
        places = [step.index[name] for name in group.signals]
        places_before = [place + len(step.index) for place in places]
        self._pick_readings = itemgetter(*places, *places_before)
        self._centres = np.tile(group.centres, 2)
        self._spreads = np.tile(group.spreads, 2)
        self._products = tuple(np.array(group.products, dtype=np.intp).reshape(-1, 2).T.copy())
        self._weights = np.empty((0, group.terms))
        self._intercepts = np.empty(0)
        self._per_scale = np.empty(0)
        self.linear_rows = lru_cache(_CACHED_REGRESSIONS)(self._linear_rows)

    def add(self, name: str, observer: Regression, scale: float) -> int:
        """Solve for one more observer. Returns its place in `residuals`."""
        self._observed.add(name)
        self._weights = np.vstack([self._weights, observer.weights])
        self._intercepts = np.append(self._intercepts, observer.intercept)
        self._per_scale = np.append(self._per_scale, 1 / scale)
        return len(self._intercepts) - 1

    def set_offset(self, name: str, offset: float) -> None:
        """Read a signal as lower by this from now on."""
        index = self.index[name]
        self.step.offsets[name] = offset
        self._centres[[index, index + self.count]] = self.group.centres[index] + offset

    def linear_offset(self, index: int) -> tuple[float, float]:
        """Return a signal's offset by the linear terms, and its error, which may be infinite."""
        row = self.linear_rows(self.unknown_to(index), False)[index]
        if not (self.loaded and row[index]):
            return 0.0, math.inf
        error = float(self._spreads[index] / row[index])
        return float(row @ self.terms) * error, abs(error)

    def accept_input(self, name: str) -> float:
        if not self._is_correctable_input(name):
            return 0.0
        offset, error = self.linear_offset(self.index[name])
        if abs(offset) <= _LINEAR_ERRORS * error:
            return 0.0
        self.set_offset(name, self.step.offsets.get(name, 0.0) + offset)
        self._input_samples[name] = 1
        return offset

    def carry_input(self, name: str, offset: float) -> bool:
        if not self._is_correctable_input(name):
            return False
        shown, _ = self.linear_offset(self.index[name])
        if abs(shown - offset) >= abs(shown):
            return False
        self.set_offset(name, offset)
        self._input_samples[name] = REFINED_SAMPLES
        return True

    def learn(self) -> None:
        super().learn()
        for name, samples in self._input_samples.items():
            if samples < REFINED_SAMPLES and name not in self.step.aside:
                offset, error = self.linear_offset(self.index[name])
                limit = MOST_REFINING_SCALES * error
                if limit < math.inf:
                    excess = min(max(offset, -limit), limit)
                    self.set_offset(name, self.step.offsets[name] + excess / (samples + 1))
                    self._input_samples[name] = samples + 1

    def save(self) -> object:
        offsets = self.step.offsets
        inputs = {name: (offsets[name], samples) for name, samples in self._input_samples.items()}
        return self.trend.tolist(), sorted(self._aside), self._last_misfit, inputs

    def restore(self, saved: msgspec.Raw) -> None:
        super().restore(saved)
        state = msgspec.msgpack.decode(saved, type=_RegressorState)
        for name, (offset, samples) in state.inputs.items():
            if self._is_correctable_input(name):
                self.set_offset(name, offset)
                self._input_samples[name] = samples

    def _is_correctable_input(self, name: str) -> bool:
        return self.step.isolates and name in self.index and name not in self._observed

    def residual_without(self, place: int, index: int, now: float, before: float) -> float:
        """Return an observer's residual, had one signal read lower by these, now and a step ago."""
        own = [index, index + self.count]
        linear = self.terms.copy()
        linear[own] -= np.array([now, before]) / self._spreads[own]
        terms = regression_terms(linear, self._products)
        return float(self._weights[place] @ terms + self._intercepts[place])

    def load(self) -> None:
        super().load()
        mean_size = None
        if len(self._per_scale) and not self.missing:
            terms = regression_terms(self.terms, self._products)
            residuals = self._weights.dot(terms) + self._intercepts  # `@` is slower on so few
            self.residuals = residuals.tolist()
            if self.step.isolates:
                mean_size = float(np.abs(residuals).dot(self._per_scale)) / len(residuals)
        if self.step.isolates:  # no other group holds its incidents
            self.misfit = self._last_misfit.after(mean_size, is_suspect=bool(self.unknown))

    def _terms(self) -> Floats:
        picked = self._pick_readings(self.step.now + self.step.before)
        readings = np.fromiter(picked, float, 2 * self.count)
        if resolution := self.group.resolution:
            readings = np.rint(readings / resolution) * resolution
        return np.asarray((readings - self._centres) / self._spreads)

    def _above_suspicion(self, unknown: Terms) -> list[int]:
        """A switch that reads off or on is either right, or wrong by the whole way between."""
        precision = self.precision_without(unknown)
        cleared = []
        for name, states in self.group.switches.items():
            index = self.index[name]
            low, high = (np.array(states) - self._centres[index]) / self._spreads[index]
            flip = abs(high - low)
            from_a_state = min(abs(self.terms[index] - low), abs(self.terms[index] - high))
            likeliest_lie = precision[index] @ self.terms / (precision[index, index] or 1.0)
            if from_a_state < _SWITCH_TOLERANCE * flip and abs(likeliest_lie) < flip / 2:
                cleared.append(index)
        return cleared

    def _linear_rows(self, unknown: Terms, own_past: bool) -> Floats:
        return regression_rows(self.precision_without(unknown), own_past=own_past)


class _Regressed(Predictor):
    """A `Regression` observer at work. Its group's `Regressor` does most of the sums."""

    relation: Regressor
    holds_level = True

    def __init__(self, observer: Regression, regressor: Regressor, site: Site) -> None:
        self.relation = regressor
        self._observer = observer
        self._name = site.name
        self._place = regressor.add(site.name, observer, site.chart.scale)
        self._index = regressor.index[site.name]
        self._spread = regressor.group.spreads[self._index]
        self._whole_spread = self._spread / (observer.weights[self._index] or self._spread)

    def residual(self, time: float, reading: float) -> float:
        regressor, index = self.relation, self._index
        if regressor.unknown and (unknown := regressor.unknown_to(index)):
            row = regressor.linear_rows(unknown, self._observer.own_past)[index]
            fallback_scale = self._observer.fallback_scale
            residual = float(row @ regressor.terms) * fallback_scale
            own_weight = float(row[index]) * fallback_scale
            self.spread = self._spread / (own_weight or 1.0)
        else:
            residual = regressor.residuals[self._place]
            self.spread = self._whole_spread
        self.expected = reading - residual * self.spread
        return residual

    @property
    def offset_per_residual(self) -> float:
        weights = self._observer.weights
        now, before = weights[self._index], weights[self._index + self.relation.count]
        visible = 1 + before / now if now else 1.0
        return self._whole_spread / max(visible, _LEAST_VISIBLE)

    @property
    def correction(self) -> float | None:
        """A group that names no liar has every relative in an incident, so none is corrected."""
        step = self.relation.step
        return step.offsets.get(self._name, 0.0) if step.isolates else None

    def offset_behind(self, excess: float, before: float) -> float:
        """The linear terms give a rough offset, however large it is, and the residual the rest."""
        regressor, index = self.relation, self._index
        rough, error = regressor.linear_offset(index)
        if self.correction is None or error == math.inf:
            return super().offset_behind(excess, before)
        if regressor.unknown_to(index):
            return rough
        mean = regressor.residuals[self._place] - excess
        left = regressor.residual_without(self._place, index, rough, before) - mean
        limit = _LINEAR_ERRORS * error
        return rough + min(max(left * self._whole_spread, -limit), limit)

    def correct(self, offset: float) -> None:
        self.relation.set_offset(self._name, (self.correction or 0.0) + offset)

    def save(self) -> float | None:
        return self.relation.step.offsets.get(self._name)

    def restore(self, saved: msgspec.Raw) -> None:
        if (offset := msgspec.msgpack.decode(saved, type=float | None)) is not None:
            self.relation.set_offset(self._name, offset)

    def health(self) -> ObserverHealth:
        relation = self.relation
        own_past_term = relation.count + self._index
        has_had_a_step = relation.loaded or relation.trend.any()  # only the trend is saved
        warming_up = not has_had_a_step or own_past_term in relation.missing
        return ObserverHealth(warming_up, missing_inputs=relation.missing_signals)
