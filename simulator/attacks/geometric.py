"""The geometric attack of Cárdenas et al. (2011): little at first, and most at the end."""

from cusumd.detector.arrays import Floats
from cusumd.simulator.attacks.base import Attack, AttackStep
from cusumd.simulator.attacks.stealth import spend

# The ratio of one step's excess over the drift to the next step's. It is a judgement.
_RATIO = 0.8


def forge(step: AttackStep) -> Floats:
    steps_left = step.span - step.elapsed
    # This step's term of a geometric series, over the sum of the terms that are left.
    share = _RATIO ** (steps_left - 1) * (1 - _RATIO) / (1 - _RATIO**steps_left)
    return spend(step, share=share)


ATTACK = Attack("geometric", forge, sized_by="nothing", evasive=True)
