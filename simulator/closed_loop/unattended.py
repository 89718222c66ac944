"""Whether an attack is *harmful*: whether it would do harm if no page ever ended it.

A page that comes before any harm proves little unless some harm was coming.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import chain

from cusumd.detector.clock import DAY
from cusumd.simulator.attacks import ATTACKS, Attack, ramp
from cusumd.simulator.closed_loop.loop import Forger, Loop, LoopStep
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.hydraulics.harm import HARMFUL

UNATTENDED_SECONDS = 2 * DAY
"""A lie that has stopped growing, and does no harm in this time, is harmless. It is a judgement."""


def may_watch_detector(attack: Attack) -> bool:
    """Tell whether an attack's lies can depend on the detector, as an insider's or a user's do."""
    return attack.evasive or attack not in ATTACKS.values()


def unattended_steps(experiment: Experiment, size: SignedSize) -> int:
    """Return for how long to follow an attack that nobody ends."""
    if experiment.attack.forge is ramp.forge or may_watch_detector(experiment.attack):
        return experiment.duration
    seconds = size.ease_seconds + UNATTENDED_SECONDS
    return min(math.ceil(seconds / experiment.plan.step_seconds), experiment.duration)


def comes_to_harm(
    loop: Loop, forger: Forger, so_far: Sequence[LoopStep], clean: Iterable[LoopStep]
) -> bool:
    """Let an attack go on from its rows so far, beside the same steps with no attack."""
    judged = may_watch_detector(loop.experiment.attack)
    steps = range(len(so_far), unattended_steps(loop.experiment, forger.lie))
    attacked = chain(so_far, (loop.step(forger, judged=judged) for _ in steps))
    unserved = spilled = most_unserved = most_spilled = 0.0
    for forged, honest in zip(attacked, clean, strict=False):
        unserved += forged.added.unserved - honest.added.unserved
        spilled += forged.added.spilled - honest.added.spilled
        # Harm once done stays done, as in `extra_harm`.
        most_unserved, most_spilled = max(most_unserved, unserved), max(most_spilled, spilled)
        if most_unserved + most_spilled > HARMFUL:
            return True
    return False
