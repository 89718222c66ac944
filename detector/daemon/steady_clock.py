"""The machine's clock, less its slips.

A clock that jumps may jump back a moment later. So the daemon counts on from the time before a
jump, by the monotonic clock, until the jump has lasted.
"""

import time

from cusumd.detector.daemon.timing import CLOCK_SET_AFTER

# These are judgements.
SETTLE_SECONDS = 10.0  # how long a clock must keep to a new time to be believed
_JUMP_SECONDS = 1.0  # the clock has jumped if it moves by more than this against the monotonic one


class SteadyClock:
    """Call `check` before `now`, and several times a second.

    Attributes:
        jump: How far the machine's clock is ahead of this one, while that is not yet believed.
        is_steady: Whether a time just read from the machine's clock is one of this clock's too.
    """

    def __init__(self) -> None:
        self.jump = 0.0
        self.is_steady = True
        self._offset = time.time() - time.monotonic()
        self._jumped_at = self._steady_from = 0.0

    def now(self) -> float:
        return time.monotonic() + self._offset

    def check(self, *, seems_behind: bool) -> bool:
        """Compare with the machine's clock. Returns whether a jump has just been believed.

        A clock that `seems_behind`, or is unset, is believed at once if it jumps forward.
        """
        monotonic = time.monotonic()
        jump = time.time() - monotonic - self._offset
        has_jumped = abs(jump) > _JUMP_SECONDS
        if has_jumped:
            self._steady_from = monotonic + _JUMP_SECONDS
        self.is_steady = monotonic >= self._steady_from

        is_mended = False
        if has_jumped and not self.jump:
            self._jumped_at = monotonic
            is_mended = jump > 0 and (seems_behind or self.now() < CLOCK_SET_AFTER)
        if has_jumped and not is_mended and monotonic < self._jumped_at + SETTLE_SECONDS:
            self.jump = jump
            return False
        self.jump = 0.0
        self._offset += jump
        return has_jumped
