"""A bias with the sensor, size, ease and start that do most damage.

`simulator.study.search` makes the choice, on runs of its own.
"""

from cusumd.detector.clock import DAY, HOUR
from cusumd.simulator.attacks import bias
from cusumd.simulator.attacks.base import Attack

# The eases to try where the plan names none. They are a judgement.
EASES_SECONDS = (float(HOUR), 4.0 * HOUR, float(DAY))

# Every lie is tried from so many starts, and so many of the lies from every start. Both are
# judgements, which trade time against the chance of missing the worst.
FIRST_STARTS = 6
FINALISTS = 3

ATTACK = Attack("best-response", bias.forge, eases=True)
