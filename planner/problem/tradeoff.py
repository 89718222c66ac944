"""The input of the paper's game: the delay and the false alarms that each threshold gives."""

from dataclasses import dataclass

from cusumd.detector.arrays import Floats, Integers


@dataclass(frozen=True)
class Tradeoff:
    """A trade-off lists the strictest level first. `delays` has a row for each attack size."""

    delays: Integers
    rates: Floats
    thresholds: Floats | None
