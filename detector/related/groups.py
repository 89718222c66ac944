"""Signals that are judged together, and the joint Gaussian model of how they relate.

A related group's *terms* are a vector x of 2n numbers: one for each signal now, and one for its
recent past. Q is their precision, the inverse of their covariance. A lie that moves x in direction
b stands out by the generalised likelihood ratio (Alcala and Qin 2009)

    score = b'Qx / sqrt(b'Qb)

and among the signals, the one that lies has the highest expected score. To leave a signal out is
to marginalise its terms: the Schur complement of Q.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache, partial
from typing import Annotated

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WEEK
from cusumd.detector.documents import Document
from cusumd.detector.related.misfit import Misfit

Terms = frozenset[int]
LeadSeconds = Annotated[float, msgspec.Meta(ge=-2 * WEEK, le=2 * WEEK)]

_CACHED_PRECISIONS = 24
_TREND_GAIN = 1 / 8
# A trend averages away noise, but real noise is correlated, so less than the gain suggests.
_TREND_WEIGHT = 2.0
# Without a limit, a fault code such as 3e38 would mislead the blame for hundreds of steps.
_TREND_LIMIT = 100.0
_EXPLAINED = 0.5
# Another signal is blamed only if its squared score leads by this: odds of 7 to 1.
_CLEARLY_MORE = 4.0
# A large lie takes the group outside what it was fitted to, so a second name needs a wider lead.
_MISFIT_OF_A_LIE = 1.15


class StepReadings:
    """What a predictor may know of other signals: their readings in this step and the last.

    `times` are those of the samples that are being judged, by the places of their signals.
    `offsets` are those that an operator has accepted. Only a group that `isolates` has any.
    """

    def __init__(self, signals: Sequence[str] = (), *, isolates: bool = False) -> None:
        self.isolates = isolates
        self.offsets: dict[str, float] = {}
        self.index = {name: index for index, name in enumerate(signals)}
        self.number = -1
        self.now = self.before = [math.nan] * len(signals)
        self.times: Mapping[int, float] = {}
        self.aside: Collection[str] = ()

    def trusted(self, signal: str) -> tuple[float, float]:
        """A signal's readings now and a step ago. NaN if missing, or set aside as suspect."""
        if signal in self.aside:
            return math.nan, math.nan
        index, offset = self.index[signal], self.offsets.get(signal, 0.0)
        return self.now[index] - offset, self.before[index] - offset


class Group(Document, frozen=True):
    """Signals that are joined by step: `(time + lead_seconds) // step_seconds`."""

    signals: Annotated[list[str], msgspec.Meta(min_length=1)]
    lead_seconds: LeadSeconds

    def start(self, step: StepReadings) -> "Relation | None":
        """The model of how the signals relate, if the group has one."""
        return None


def check_precision(precision: list[list[float]], signals: int) -> None:
    if [len(row) for row in precision] != [2 * signals] * (2 * signals):
        raise ValueError(f"the precision must have {2 * signals} rows and columns")
    matrix = np.array(precision)
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise ValueError("the precision must be symmetric")
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError("the precision must be positive definite")


class _Memory(msgspec.Struct, array_like=True):
    trend: list[float]
    aside: Terms
    misfit: Misfit = Misfit()


class Relation:
    """A related group at work. A subclass says what the terms are, and makes residuals of them."""

    def __init__(self, group: Group, precision: list[list[float]], step: StepReadings) -> None:
        self.group, self.signals = group, group.signals
        self.count = len(group.signals)
        self.index = {name: index for index, name in enumerate(group.signals)}
        self.step = step
        self.terms: Floats = np.zeros(2 * self.count)
        self.trend: Floats = np.zeros(2 * self.count)
        self.missing: Terms = frozenset()
        self.loaded = False
        self.unknown: Terms = frozenset()
        self.misfit = self._last_misfit = Misfit()
        self._aside: Terms = frozenset()
        self._precision = np.array(precision)
        self.precision_without = lru_cache(_CACHED_PRECISIONS)(
            partial(marginal_precision, self._precision)
        )

    def load(self) -> None:
        """Work out the terms of a new step."""
        terms = self._terms()
        missing = np.isnan(terms)
        self.missing = frozenset(missing.nonzero()[0].tolist())
        if self.missing:
            terms[missing] = 0.0
        self.terms, self.loaded = terms, True
        self.solve()

    def solve(self) -> None:
        """Work out residuals without the terms that are missing, or whose signal is set aside."""
        self.unknown = self.missing
        for name in self.step.aside:
            self.unknown |= self._terms_of(name)

    def unknown_to(self, index: int) -> Terms:
        """A signal that is set aside is still judged itself."""
        own = {index, index + self.count} - self.missing
        return self.unknown - own

    @property
    def missing_signals(self) -> int:
        return len({term % self.count for term in self.missing})

    def learn(self) -> None:
        """End a step. Terms that are missing, or back from aside, take their expected values."""
        self._last_misfit = self.misfit
        self.trend += _TREND_GAIN * (self.terms - self.trend)
        if self.unknown:
            self.trend = self.trend.clip(-_TREND_LIMIT, _TREND_LIMIT)
        aside, self._aside = self._aside, self.unknown - self.missing
        if doubtful := self.missing | (aside - self.unknown):
            terms, rows = sorted(doubtful), self.precision_without(self._aside)[sorted(doubtful)]
            self.trend[terms] -= np.linalg.solve(rows[:, terms], rows @ self.trend)

    def score(self, name: str) -> float:
        """How much a lie in one signal would explain. Above 0 if it reads high."""
        index = self.index[name]
        return self._scores(self.unknown_to(index))[index]

    def blame(self, name: str) -> str:
        """The signal behind an alarm: its own, unless another clearly explains it.

        Those that are aside may have been named wrongly, so it first asks with them back in.
        """
        index, misfit = self.index[name], _MISFIT_OF_A_LIE if self.step.aside else 1.0
        for unknown in dict.fromkeys((self.missing, self.unknown_to(index))):
            scores = np.abs(self._scores(unknown))
            own = scores[index]
            scores[self._above_suspicion(unknown)] = 0.0
            other = self.signals[int(np.argmax(scores))]
            lead = max(scores) ** 2 - (misfit * scores[index]) ** 2
            if other in self.step.aside or lead <= _CLEARLY_MORE:
                continue
            if abs(self._scores(unknown | self._terms_of(other))[index]) < _EXPLAINED * own:
                return other
        return name

    def save(self) -> object:
        return self.trend.tolist(), sorted(self._aside), self._last_misfit

    def restore(self, saved: msgspec.Raw) -> None:
        memory = msgspec.msgpack.decode(saved, type=_Memory)
        self.trend, self._aside = np.array(memory.trend), memory.aside
        self._last_misfit = memory.misfit

    def _terms(self) -> Floats:
        raise NotImplementedError

    def _above_suspicion(self, unknown: Terms) -> list[int]:
        """The signals that could not tell the lie that their score suggests."""
        return []

    def _terms_of(self, name: str) -> Terms:
        index = self.index.get(name)
        return frozenset() if index is None else frozenset((index, index + self.count))

    def _scores(self, unknown: Terms) -> list[float]:
        """For each signal, the higher score of a lie that starts now and one that has lasted."""
        precision, count = self.precision_without(unknown), self.count
        both = precision[:count] + precision[count:]
        trend = self.trend + _TREND_GAIN * (self.terms - self.trend)
        starting = standardised(precision[:count] @ self.terms, precision.diagonal()[:count])
        lasting = _TREND_WEIGHT * standardised(both @ trend, both.diagonal() + both.diagonal(count))
        return list(np.where(np.abs(starting) > np.abs(lasting), starting, lasting))


def marginal_precision(precision: Floats, unknown: Terms) -> Floats:
    """The precision of the other terms, with zeros in the place of these."""
    if not unknown:
        return precision
    terms = sorted(unknown)
    rows = precision[terms]
    marginal: Floats = precision - rows.T @ np.linalg.solve(rows[:, terms], rows)
    marginal[terms] = marginal[:, terms] = 0.0
    return marginal


def standardised(pull: Floats, variance: Floats) -> Floats:
    return np.asarray(pull / np.sqrt(np.maximum(variance, 1e-12)))


def regression_rows(precision: Floats, *, own_past: bool) -> Floats:
    """For each signal, the weights that give its residual on the terms, in standard deviations."""
    count = len(precision) // 2
    rows = precision[:count]
    if not own_past:
        through = rows.diagonal(count) / np.maximum(precision.diagonal()[count:], 1e-12)
        rows = rows - through[:, None] * precision[count:]
    return standardised(rows, rows.diagonal()[:, None])
