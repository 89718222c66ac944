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
from cusumd.detector.read_only import ReadOnlyDocument
from cusumd.detector.related.misfit import Misfit
from cusumd.detector.related.precision import Terms, marginal_precision, standardised

LeadSeconds = Annotated[float, msgspec.Meta(ge=-2 * WEEK, le=2 * WEEK)]

_NO_TERMS: Terms = frozenset()

# How many sets of unknown terms keep their precision. It only trades memory for speed.
_CACHED_PRECISIONS = 24

# The constants below steer the blame. Each is a judgement.
# The weight of the latest step in the trend, which is the recent mean of the terms.
_TREND_GAIN = np.array(1 / 8)  # or numpy would convert it at each step
# A trend averages away noise, so its score counts this much more. Real noise is correlated, so it
# is less than the gain suggests.
_TREND_WEIGHT = 2.0
# Without a limit on the trend, a fault code such as 3e38 would mislead it for hundreds of steps.
_TREND_LIMIT = 100.0
# Another signal explains an alarm if, without it, less than this share of the score is left.
_EXPLAINED = 0.5
# Another signal is blamed only if its squared score leads by this, which is odds of 7 to 1.
_CLEARLY_MORE = 4.0
# A large lie takes the group outside what it was fitted to. So while one signal is aside, a second
# must lead the alarming sensor's score times this.
_MISFIT_OF_A_LIE = 1.15


class StepReadings:
    """What a predictor may know of other signals: their readings in this step and the last.

    Attributes:
        isolates: Whether the group names a liar, and sets it `aside` as an input.
        index: Each signal's place in `now` and `before`.
        number: The number of the step.
        times: The times of the samples that are being judged, by the places of their signals.
        offsets: The offsets that an operator has accepted. Only a group that isolates has any.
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
        """Return a signal's readings now and a step ago, with NaN if missing or set aside."""
        if signal in self.aside:
            return math.nan, math.nan
        index = self.index[signal]
        offset = self.offsets.get(signal, 0.0)
        return self.now[index] - offset, self.before[index] - offset


class Group(ReadOnlyDocument, frozen=True):
    """Signals that are joined by step: `(time + lead_seconds) // step_seconds`."""

    signals: Annotated[list[str], msgspec.Meta(min_length=1)]
    lead_seconds: LeadSeconds

    def start(self, step: StepReadings) -> "Relation | None":
        """Start the model of how the signals relate, if the group has one."""
        return None


class _RelationState(msgspec.Struct, array_like=True):
    trend: list[float]
    aside: Terms
    misfit: Misfit = Misfit()


class Relation:
    """A related group at work. A subclass says what the terms are, and makes residuals of them.

    In each step it is asked to `load`, perhaps to `blame` and `solve` again, and then to `learn`.

    Attributes:
        terms, trend: The step's terms, and their recent mean.
        missing: The terms that have no reading.
        unknown: Those, and the terms of the signals that are set aside.
    """

    def __init__(self, group: Group, precision: list[list[float]], step: StepReadings) -> None:
        self.group = group
        self.signals = group.signals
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
        self.missing = _NO_TERMS
        if math.isnan(sum(terms.tolist())):  # quicker than numpy, for so few
            missing = np.isnan(terms)
            self.missing = frozenset(missing.nonzero()[0].tolist())
            terms[missing] = 0.0
        self.terms = terms
        self.loaded = True
        self.solve()

    def solve(self) -> None:
        """Work out residuals without the terms that are missing, or whose signal is set aside."""
        self.unknown = self.missing
        for name in self.step.aside:
            self.unknown |= self._terms_of(name)

    def unknown_to(self, index: int) -> Terms:
        """Return the terms that one signal's residual must do without.

        A signal that is set aside is still judged itself, so its own terms are known to it.
        """
        own = {index, index + self.count} - self.missing
        return self.unknown - own

    @property
    def missing_signals(self) -> int:
        return len({term % self.count for term in self.missing})

    def learn(self) -> None:
        """End a step. Terms that are missing, or back from aside, take their expected values."""
        self._last_misfit = self.misfit
        self.trend += _TREND_GAIN * (self.terms - self.trend)
        if not (self.unknown or self._aside):
            return
        if self.unknown:
            self.trend = self.trend.clip(-_TREND_LIMIT, _TREND_LIMIT)
        was_aside = self._aside
        self._aside = self.unknown - self.missing
        is_back = was_aside - self.unknown
        if self.missing or is_back:
            doubtful = sorted(self.missing | is_back)
            rows = self.precision_without(self._aside)[doubtful]
            self.trend[doubtful] -= np.linalg.solve(rows[:, doubtful], rows @ self.trend)

    def score(self, name: str) -> float:
        """Return how much a lie in one signal would explain. It is above 0 if that reads high."""
        index = self.index[name]
        return self._scores(self.unknown_to(index))[index]

    def blame(self, name: str) -> str:
        """Name the signal behind a sensor's alarm: its own, unless another clearly explains it.

        Those that are aside may have been named wrongly, so it first asks with them back in.
        """
        index = self.index[name]
        other = self._explanation(index, self.missing)
        if other is None and self.unknown_to(index) != self.missing:
            other = self._explanation(index, self.unknown_to(index))
        return name if other is None else other

    def _explanation(self, index: int, unknown: Terms) -> str | None:
        """Return the signal that clearly explains another's score, if there is one."""
        scores = np.abs(self._scores(unknown))
        own_score = scores[index]
        scores[self._above_suspicion(unknown)] = 0.0
        other = self.signals[int(np.argmax(scores))]
        allowance = _MISFIT_OF_A_LIE if self.step.aside else 1.0
        lead = max(scores) ** 2 - (allowance * scores[index]) ** 2
        if other in self.step.aside or lead <= _CLEARLY_MORE:
            return None
        score_without_other = abs(self._scores(unknown | self._terms_of(other))[index])
        return other if score_without_other < _EXPLAINED * own_score else None

    def accept_input(self, name: str) -> float:
        """Take out the offset that a signal shows now, if it is an input and clearly has one.

        An *input* has no observer on this relation. Returns the offset, or else 0.
        """
        return 0.0

    def carry_input(self, name: str, offset: float) -> bool:
        """Take out an input's offset from another plan if it still shows, and say if it did."""
        return False

    def save(self) -> object:
        return self.trend.tolist(), sorted(self._aside), self._last_misfit

    def restore(self, saved: msgspec.Raw) -> None:
        state = msgspec.msgpack.decode(saved, type=_RelationState)
        self.trend = np.array(state.trend)
        self._aside = state.aside
        self._last_misfit = state.misfit

    def _terms(self) -> Floats:
        """Return the step's terms, with NaN for those that are missing."""
        raise NotImplementedError

    def _above_suspicion(self, unknown: Terms) -> list[int]:
        """Return the signals that could not tell the lie that their score suggests."""
        return []

    def _terms_of(self, name: str) -> Terms:
        index = self.index.get(name)
        return frozenset() if index is None else frozenset((index, index + self.count))

    def _scores(self, unknown: Terms) -> list[float]:
        """Score each signal by a lie that starts now or one that has lasted, whichever is more."""
        precision = self.precision_without(unknown)
        count = self.count
        # A lie that starts now moves only the signal's present term.
        starting = standardised(precision[:count] @ self.terms, precision.diagonal()[:count])
        # One that has lasted moves its past term too, and shows in the trend.
        both = precision[:count] + precision[count:]
        trend = self.trend + _TREND_GAIN * (self.terms - self.trend)
        lasting = _TREND_WEIGHT * standardised(both @ trend, both.diagonal() + both.diagonal(count))
        return list(np.where(np.abs(starting) > np.abs(lasting), starting, lasting))
