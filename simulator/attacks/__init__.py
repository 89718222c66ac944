"""The attacks, one a file. To add one, write its file and list it here.

Start at `base`, which says what an attack is, and then `ramp`. `stealth` serves the insiders.
"""

from cusumd.simulator.attacks import (
    best_response,
    bias,
    dropout,
    frozen,
    geometric,
    noise,
    ramp,
    replay,
    scaling,
    stealthy_bias,
    surge,
)
from cusumd.simulator.attacks.base import Attack, AttackStep, Forge

__all__ = ["ATTACKS", "Attack", "AttackStep", "Forge"]

_PLAIN = (bias, ramp, scaling, frozen, replay, noise, dropout)
_INFORMED = (surge, stealthy_bias, geometric, best_response)

ATTACKS: dict[str, Attack] = {module.ATTACK.name: module.ATTACK for module in (*_PLAIN, *_INFORMED)}
