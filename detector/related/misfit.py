"""Whether a related group's readings disagree with each other, taken together.

Under attack, the named sensor's own residual may pass for clean for hours, as when its pump is off.
The group as a whole still fits worse than usual. With m the mean |r| of all its regressions, a
capped CUSUM weighs whether their variance has doubled:

    evidence = min(cap, max(0, evidence + log(m / usual m) - log √2))

It raises no alarm. It only keeps an incident from closing, and paging again, in mid-attack.
"""

import math

import msgspec

_DRIFT = math.log(2) / 2
# A usual step spends one drift. So a lone spike holds an incident for a step more, and a long
# attack for two. Both lengths are judgements.
_MOST_EXCESS = 2 * _DRIFT
_CAP = 2 * _DRIFT
# The usual misfit starts with the weight of so many steps, and ends as a mean of about so many.
# Both are judgements.
_PRIOR_STEPS = 24
_MEMORY_STEPS = 500


class Misfit(msgspec.Struct, array_like=True, frozen=True):
    """`usual` is the mean of log m over the latest `steps`, while no signal was suspect."""

    evidence: float = 0.0
    usual: float = 0.0
    steps: int = _PRIOR_STEPS

    def after(self, size: float | None, *, is_suspect: bool) -> "Misfit":
        """Return the misfit after a step whose m is `size`.

        A step that lacks a signal has no m, and counts as usual.
        """
        excess = math.log(size) - self.usual if size else 0.0
        excess = _limited(excess, -_MOST_EXCESS, _MOST_EXCESS)
        evidence = _limited(self.evidence + excess - _DRIFT, 0.0, _CAP)
        usual = self.usual if is_suspect else self.usual + excess / self.steps
        return Misfit(evidence, usual, min(self.steps + 1, _MEMORY_STEPS))


def _limited(value: float, least: float, most: float) -> float:
    """It runs at each step, and is quicker than `min` and `max`."""
    if value < least:
        return least
    return most if value > most else value
