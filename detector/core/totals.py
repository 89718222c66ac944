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

from cusumd.detector.clock import GAP_STEPS, HOUR, WallClock
from cusumd.detector.plan.reading_rules import ReadingRule

NEAR_ZERO = 0.1
"""A total that falls below this share of itself has started again. The share is a judgement."""

# A step has a rate once this share of it is known. A judgement.
_KNOWN_SHARE = 0.75
# A reading that is within this share of a step before the step's end completes it. A judgement.
_EARLY_SHARE = 0.1
# After so many gaps in a row, the meter is taken to report more slowly for good. A judgement.
_GAPS_OF_A_SLOW_METER = 6
# Subtracting large totals leaves dust in the last digits, which would hide a steady rate. So a rate
# is rounded to this many digits after the first of the fastest honest rate. A judgement.
_RATE_DIGITS = 7
# The end of a step is rounded to a millisecond, which is the shortest step that a plan may have.
_END_DECIMALS = 3


class RegisterState(msgspec.Struct, array_like=True):
    """The latest reading, and what is known so far of the step that ends at `end`.

    Attributes:
        increase, seconds: The step's increase so far, and how much of the step that covers.
        fell: Whether the latest reading was below the one before.
        backward_rate: The rate at which the total ran backwards in this step, if it did.
        before_restart: The time and the total before a fall to near zero, until it next moves.
    """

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
    """One running total, like the register on the face of a meter.

    >>> register = Register(ReadingRule(total=True), 1800, WallClock("UTC"))
    >>> [register.rates(1800.0 * n, total) for n, total in enumerate([9990, 9996, 2, 7])]
    [[], [(1800.0, 12.0)], [], [(5400.0, 10.0)]]
    """

    def __init__(self, rule: ReadingRule, step_seconds: float, clock: WallClock) -> None:
        self.state = RegisterState()
        self._step = step_seconds
        self._phase = rule.phase_seconds
        self._clock = clock
        self._lowest, self._highest = rule.rate_range or (0.0, math.inf)
        self._backwards = min(self._lowest, 0.0)
        self._most_a_second = self._highest / HOUR if rule.rate_range else 0.0
        fastest = self._most_a_second * HOUR
        magnitude = math.floor(math.log10(fastest)) if fastest > 0 else 0
        self._decimals = _RATE_DIGITS - magnitude

    def rates(self, time: float, total: float) -> list[tuple[float, float]]:
        """Take a reading, and return the end and the rate of each step that it completes."""
        state, step = self.state, self._step
        since, before, fell_before = state.time, state.total, state.fell
        elapsed = time - since
        increase = total - before
        state.time = time
        state.total = total
        state.fell = increase < 0

        if state.before_restart and increase and elapsed > 0:
            old_time, old_total = state.before_restart
            state.before_restart = None
            has_leapt_back = increase / elapsed * HOUR > self._highest and total >= old_total
            if has_leapt_back:
                increase = (total - old_total) * elapsed / (time - old_time)

        is_whole_step = time == state.end and elapsed == step
        if is_whole_step and increase >= 0 and not (state.seconds or state.backward_rate):
            state.end = self._end_after(time + step / 2)
            state.gaps_in_a_row = 0
            return [(time, round(increase / step * HOUR, self._decimals))]

        if not 0 < elapsed < math.inf:  # the first reading, or the first after a rewind
            self._begin_at(time)
            state.fell = False
            return []

        is_gap = elapsed > GAP_STEPS * step
        state.gaps_in_a_row = state.gaps_in_a_row + 1 if is_gap else 0
        restarted = False
        if increase < 0 or is_gap:  # a reset in a gap may leave no fall to be seen
            is_near_zero = total <= max(NEAR_ZERO * before, self._most_a_second * elapsed)
            falls_again = fell_before and increase < 0
            restarted = is_near_zero and before > 0 and not falls_again
            state.before_restart = (since, before) if restarted else None

        if is_gap:
            self._begin_at(time)
            return [] if restarted else self._after_gap(increase / elapsed * HOUR, elapsed)
        if restarted:
            return self._spread(since, None)
        if increase / step * HOUR < self._backwards:
            state.backward_rate = increase / step * HOUR
        return self._spread(since, increase / elapsed)

    def is_too_low(self, rate: float) -> bool:
        """Whether a rate just given shows that the total ran backwards, or stopped in a gap."""
        least = self._lowest if self.state.gaps_in_a_row else self._backwards
        return rate < least

    def _spread(self, since: float, speed: float | None) -> list[tuple[float, float]]:
        """Share out the increase since the last reading, at `speed` a second, among the steps.

        A speed of None is unknown, and then the time only passes.
        """
        state, step = self.state, self._step
        rates: list[tuple[float, float]] = []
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
            since = until
            state.backward_rate = None
            self._begin_at(state.end + step / 2)

    def _after_gap(self, rate: float, elapsed: float) -> list[tuple[float, float]]:
        """Give a gap's mean rate to one of its steps, if it is strange or the meter is slow."""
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
        state.end = self._end_after(time)
        state.increase = state.seconds = 0.0

    def _end_after(self, time: float) -> float:
        """Return the end of the step that holds an instant, free of the float's last digits."""
        end = time + self._step - (self._clock.local(time) - self._phase) % self._step
        return end if end % 1 == 0 else round(end, _END_DECIMALS)
