"""Observers turn readings into residuals. Each kind is one module, and follows `base`."""

from collections.abc import Sequence

from cusumd.detector.observers.lone_jump import LoneJump
from cusumd.detector.observers.neighbours import NeighbourGroup
from cusumd.detector.observers.regression import Regression, RegressionGroup
from cusumd.detector.observers.seasonal import Seasonal
from cusumd.detector.observers.stillness import Stillness
from cusumd.detector.observers.tracking import Tracking
from cusumd.detector.related.groups import Group

__all__ = ["NeighbourGroup", "Observer", "Regression", "RegressionGroup", "Seasonal"]

Observer = Seasonal | Regression | Tracking | LoneJump | Stillness


def check_groups(noun: str, groups: Sequence[Group]) -> None:
    """Raise `ValueError` if a signal is in two groups of one kind."""
    seen: set[str] = set()
    for signal in (signal for group in groups for signal in group.signals):
        if signal in seen:
            raise ValueError(f"signal {signal!r} appears twice in the {noun}")
        seen.add(signal)
