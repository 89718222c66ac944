"""What an attack is: a function from one step of many runs to the readings that it forges."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cusumd.detector.arrays import Floats
from cusumd.detector.plan.file import Sides


class ChartView(NamedTuple):
    """The chart as an insider sees it, before it judges this step.

    `ceiling` is the highest statistic from which the drift alone passes under every later swap.
    A chart that is not `cumulative` judges each sample alone, so its statistics are given as 0.
    """

    up: Floats
    down: Floats
    drift: Floats | float
    threshold: Floats | float
    ceiling: Floats | float
    sides: Sides
    clip: float | None
    cumulative: bool = True


class AttackStep(ABC):
    """One step of an attack, in many runs at once. Each array has a value for each run.

    An attack is a function that takes this and returns the forged readings, with NaN for a sample
    that it withholds. The runs differ from call to call, so the function keeps no state.

    Attributes:
        readings: The true readings.
        elapsed: Steps since the attack began, from 0.
        span: The attack's duration in steps, or one period if it lasts until it is caught.
        size: The offset in the sensor's units, negative for a downward attack.
        ease: The steps over which a bias reaches that size. It is 0 for a sudden one.
        observers: A number for each of the sensor's charts, equal where they share an observer.
        resolution: What the detector rounds the sensor's readings to, if anything.
    """

    readings: Floats
    elapsed: int
    span: int
    size: float
    ease: float = 0.0
    observers: tuple[int, ...] = (0,)
    resolution: float | None = None

    @abstractmethod
    def before(self) -> Floats:
        """The last true reading before the attack."""

    @abstractmethod
    def earlier(self) -> Floats:
        """The true reading at this time of the period, in the last period before the attack."""

    @abstractmethod
    def noise(self) -> Floats:
        """N(0, 1) numbers that follow the experiment's seed."""

    @abstractmethod
    def chart(self, number: int = 0) -> ChartView:
        """The statistics and settings of one of the sensor's charts, by default the first."""

    @abstractmethod
    def reading_for(self, r: Floats, chart: int = 0) -> Floats:
        """The reading that would give a chart this r, before any clip. NaN if none would."""

    def unseen(self, readings: Floats) -> Floats:
        """Withhold any of these readings that would alarm once a related sensor is set aside."""
        return readings


Forge = Callable[[AttackStep], Floats]


@dataclass(frozen=True)
class Attack:
    """A kind of attack.

    Attributes:
        sized_by: Whether `shift` is an offset, a share of the reading, or has no meaning.
        evasive: It is not meant to be caught, so by default it lasts one period.
        needs_level: It depends on the reading itself, which a residual does not give.
        eases: It takes an `ease`.
    """

    name: str
    forge: Forge
    sized_by: Literal["offset", "share", "nothing"] = "offset"
    evasive: bool = False
    needs_level: bool = False
    eases: bool = False
