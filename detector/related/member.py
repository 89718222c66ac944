"""What a group of related signals asks of a sensor. The core's `Sensor` is such a member."""

from collections.abc import Sequence
from typing import Protocol

from cusumd.detector.events import Event, Side
from cusumd.detector.related.groups import Relation


class HoldableIncident(Protocol):
    """An open incident, which its group keeps open for one more sample by setting `held`."""

    opened: float
    relapse: bool
    held: bool


class Member(Protocol):
    name: str

    @property
    def incident(self) -> HoldableIncident | None:
        """Its open incident, if it has one."""

    @property
    def level(self) -> float:
        """Its highest statistic, as a multiple of the threshold."""

    @property
    def is_held_by_group(self) -> bool:
        """Whether its plan lets a group that disagrees keep incidents open."""

    def judge(self, time: float, reading: float) -> Sequence[Event]:
        """Judge a sample on its own."""

    def weigh(self, time: float, reading: float) -> bool:
        """Move the charts. Returns whether any is over its threshold."""

    def weigh_afresh(self, time: float, reading: float, liar: str) -> bool:
        """Restart the charts that the liar may have misled, and weigh the sample again."""

    def take_blame(self, level: float, side: Side, *, at_next_sample: bool = False) -> bool:
        """Take over a relative's alarm of this level. Returns whether a chart is then over."""

    def conclude(self, time: float, reading: float, over: bool) -> Sequence[Event]:
        """Raise the alarms of the sample that was last weighed, and learn from it."""

    def trusts(self, signal: str) -> bool:
        """Whether it uses a signal's readings unchecked, as a tank's balance does its flows."""

    def alarming_relation(self) -> Relation | None:
        """Return the relation whose residual is alarming, unless a chart without one is too."""
