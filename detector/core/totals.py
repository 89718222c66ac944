"""From a meter's running total to its rate: the increase an hour, once for each step.

The increase between two readings is spread evenly over the time between them, so readings may come
at any times. A step has a rate once three quarters of it are known. The rate is stamped with the
step's end. Between two readings:

    the total rises or stands still    that is its increase
    it falls to near zero              a rollover or a reset, so the increase is unknown
    it leaps back from there           a failed read, so the increase counts from before the fall
    it falls otherwise, or again       it has run backwards, and that fall is the step's rate
    over a step and a half passes      a gap, whose mean rate says little about any one step

A gap's mean rate is still given, once, if it is outside the rule's `rate_range`, as when the total
has stopped or leapt. So is that of a meter that has become slower for good.
"""

import math

import msgspec

from cusumd.detector.clock import HOUR, WallClock
from cusumd.detector.plan.reading_rules import ReadingRule

GAP_STEPS = 1.5
"""Samples that are more than so many steps apart have a gap between them."""

NEAR_ZERO = 0.1
"""A total that falls below this share of itself has started again."""

_KNOWN_SHARE = 0.75
_EARLY_SHARE = 0.1
_GAPS_OF_A_SLOW_METER = 6
_DIGITS = 7


class RegisterState(msgspec.Struct, array_like=True):
    """The latest reading, and what is known so far of the step that ends at `end`."""

    time: float = -math.inf
    total: float = 0.0
    end: float = -math.inf
    increase: float = 0.0
    seconds: float = 0.0
    fell: bool = False
    gaps_in_a_row: int = 0
    backward_rate: float | None = None
    before_restart: tuple[float, float] | None = None


class Register:
    """One running total.

    >>> register = Register(ReadingRule(total=True), 1800, WallClock("UTC"))
    >>> [register.rates(1800.0 * n, total) for n, total in enumerate([9990, 9996, 2, 7])]
    [[], [(1800.0, 12.0)], [], [(5400.0, 10.0)]]
    """

    def __init__(self, rule: ReadingRule, step_seconds: float, clock: WallClock) -> None:
        self.state = RegisterState()
        self._step, self._phase, self._clock = step_seconds, rule.phase_seconds, clock
        self._lowest, self._highest = rule.rate_range or (0.0, math.inf)
        self._backwards = min(self._lowest, 0.0)
        self._fastest = rule.rate_range[1] / HOUR if rule.rate_range else 0.0
        # Subtracting large totals leaves dust in the last digits, which would hide a steady rate.
        self._decimals = _DIGITS - math.floor(math.log10(max(self._fastest * HOUR, 0) or 1))

    def rates(self, time: float, total: float) -> list[tuple[float, float]]:
        """Take a reading, and return the end and the rate of each step that it completes."""
        state, step = self.state, self._step
        since, before, fell_before = state.time, state.total, state.fell
        elapsed, increase = time - since, total - before
        state.time, state.total, state.fell = time, total, increase < 0
        if state.before_restart and increase and elapsed > 0:
            (then, was), state.before_restart = state.before_restart, None
            if increase / elapsed * HOUR > self._highest and total >= was:
                increase = (total - was) * elapsed / (time - then)
        is_whole_step = time == state.end and elapsed == step
        if is_whole_step and increase >= 0 and not (state.seconds or state.backward_rate):
            state.end, state.gaps_in_a_row = self._end_after(time + step / 2), 0
            return [(time, round(increase / step * HOUR, self._decimals))]
        if not 0 < elapsed < math.inf:
            self._begin_at(time)
            state.fell = False
            return []
        is_gap, known = elapsed > GAP_STEPS * step, True
        state.gaps_in_a_row = state.gaps_in_a_row + 1 if is_gap else 0
        if increase < 0 or is_gap:  # a reset in a gap may leave no fall to be seen
            near_zero = total <= max(NEAR_ZERO * before, self._fastest * elapsed)
            known = not near_zero or before <= 0 or (fell_before and increase < 0)
            state.before_restart = None if known else (since, before)
        if is_gap:
            self._begin_at(time)
            return self._after_gap(increase / elapsed * HOUR, elapsed) if known else []
        if known and increase / step * HOUR < self._backwards:
            state.backward_rate = increase / step * HOUR
        return self._spread(since, increase / elapsed if known else None)

    def is_too_low(self, rate: float) -> bool:
        """Whether a rate just given shows that the total ran backwards, or stopped in a gap."""
        return rate < (self._lowest if self.state.gaps_in_a_row else self._backwards)

    def _spread(self, since: float, speed: float | None) -> list[tuple[float, float]]:
        """Share out the increase since the last reading, at `speed` a second, among the steps."""
        state, step, rates = self.state, self._step, list[tuple[float, float]]()
        # A reading just before a step's end stands for it, unless the next one will be nearer.
        reach = state.time + min(_EARLY_SHARE * step, (state.time - since) / 2)
        while True:
            until = min(state.end, state.time)
            if speed is not None:
                state.increase += speed * (until - since)
                state.seconds += until - since
            if state.end > reach:
                return rates
            if state.backward_rate or state.seconds >= _KNOWN_SHARE * step:
                rate = state.backward_rate or state.increase / state.seconds * HOUR
                rates.append((state.end, round(rate, self._decimals)))
            since, state.backward_rate = until, None
            self._begin_at(state.end + step / 2)

    def _after_gap(self, rate: float, elapsed: float) -> list[tuple[float, float]]:
        state = self.state
        if not self._lowest <= rate <= self._highest:
            within = state.time - self._step
        elif state.gaps_in_a_row >= _GAPS_OF_A_SLOW_METER:
            within = state.time - elapsed / 2
        else:
            return []
        return [(self._end_after(within), round(rate, self._decimals))]

    def _begin_at(self, time: float) -> None:
        state = self.state
        state.end, state.increase, state.seconds = self._end_after(time), 0.0, 0.0

    def _end_after(self, time: float) -> float:
        """The end of the step that holds an instant, free of the float's last digits."""
        end = time + self._step - (self._clock.local(time) - self._phase) % self._step
        return end if end % 1 == 0 else round(end, 3)
