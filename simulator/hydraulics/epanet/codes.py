"""The EPANET toolkit's codes, and the records in which its controls and links are read."""

from enum import IntEnum
from typing import NamedTuple


class Countable(IntEnum):
    """What the toolkit can count."""

    NODES = 0
    LINKS = 2
    CONTROLS = 5
    RULES = 6


class NodeKind(IntEnum):
    JUNCTION, RESERVOIR, TANK = range(3)


class LinkKind(IntEnum):
    CHECK_VALVE, PIPE, PUMP, PRV, PSV, PBV, FCV, TCV, GPV, PCV = range(10)


class Trigger(IntEnum):
    """What fires a simple control."""

    BELOW, ABOVE, TIMER, TIME_OF_DAY = range(4)


class Variable(IntEnum):
    """What a rule's premise tests."""

    DEMAND, HEAD, GRADE, LEVEL, PRESSURE, FLOW, STATUS, SETTING, POWER = range(9)
    TIME, CLOCK_TIME, FILL_TIME, DRAIN_TIME = range(9, 13)


HEIGHTS = (Variable.LEVEL, Variable.PRESSURE, Variable.HEAD, Variable.GRADE)
"""The ways in which a premise can test a tank's level or a junction's pressure."""


class Time(IntEnum):
    """The toolkit's time parameters."""

    DURATION = 0
    HYDRAULIC_STEP = 1
    PATTERN_STEP = 3
    REPORT_STEP = 5
    RULE_STEP = 7
    CLOCK_AT_START = 10
    NOW = 11


class Control(NamedTuple):
    """A simple control. `value` is a tank's level, a junction's pressure or a time."""

    number: int
    trigger: int
    link: int
    setting: float
    node: int
    value: float


class Premise(NamedTuple):
    """One condition of a rule. `node` and `link` are 0 unless it is about one."""

    rule: int
    number: int
    node: int
    link: int
    variable: int
    value: float


class Supply(NamedTuple):
    """Pressure-driven demand: the metres at which none and all is served, and the curve between."""

    none_at: float
    all_at: float
    exponent: float


class LinkState(NamedTuple):
    """What controls have last told a link to do. A valve that is held open has no setting."""

    is_open: bool
    setting: float | None
