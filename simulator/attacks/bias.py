"""An offset that comes at once, or grows evenly over its ease, and then stays.

This is the attack that plans are made against.
"""

from cusumd.detector.arrays import Floats
from cusumd.simulator.attacks.base import Attack, AttackStep


def forge(step: AttackStep) -> Floats:
    steps = step.elapsed + 1
    share = steps / step.ease if steps < step.ease else 1.0
    return step.readings + step.size * share


ATTACK = Attack("bias", forge, eases=True)
