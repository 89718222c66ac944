"""How a simulation's figures are written: shares as percentages, and delays as times."""

from typing import NamedTuple

from cusumd._wording import figure
from cusumd.detector.clock import HOUR

_MINUTE = 60
# A delay is given in the longest unit of which a step is at least this share. It is a judgement.
_LEAST_STEP = 1 / 12


class Measure(NamedTuple):
    """A figure's title in a table, and the factor and suffix with which its values are written."""

    title: str
    factor: float = 1.0
    suffix: str = ""
    digits: int = 4

    def write(self, value: float, digits: int | None = None) -> str:
        return figure(value * self.factor, min(self.digits, digits or self.digits)) + self.suffix


def share(title: str) -> Measure:
    """Make the measure of a share.

    >>> share("Missed").write(0.008333)
    '0.833%'
    """
    return Measure(title, 100, "%", digits=3)


def delay(title: str, step_seconds: float) -> Measure:
    """Make the measure of a delay that is counted in steps.

    >>> delay("Delay", 900).write(10), delay("Delay", 60).write(10), delay("Delay", 0.5).write(10)
    ('2.5 h', '10 min', '5 s')
    """
    for seconds, suffix in ((HOUR, " h"), (_MINUTE, " min")):
        if step_seconds >= _LEAST_STEP * seconds:
            return Measure(title, step_seconds / seconds, suffix)
    return Measure(title, step_seconds, " s")
