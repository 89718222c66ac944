"""A bias at the start, on the sensor and of the size that do most damage.

`simulator.study.running` makes the choice, on runs of its own.
"""

from cusumd.simulator.attacks import bias
from cusumd.simulator.attacks.base import Attack

ATTACK = Attack("best-response", bias.forge)
