"""Observers work out what a sensor should read, and so turn readings into residuals.

Start at `base`, the protocol that they all follow. Each kind is one module, listed in `Observer`.

    seasonal     a meter, from its typical week and a `baseline` of the last few days' `slots`
    neighbours   corrects such meters by each other, as they share the weather
    regression   a signal in a SCADA table, from its related signals
    tracking     a signal that wanders, from its own level and perhaps from a tank's flows
    change       a signal that wanders, from its own value some time ago
    lone_jump    a spiky signal, whose changes are weighed against those next to them
    stillness    a value that has stopped moving
"""

from collections.abc import Sequence

from cusumd.detector.observers.change import Change
from cusumd.detector.observers.lone_jump import LoneJump
from cusumd.detector.observers.neighbours import NeighbourGroup
from cusumd.detector.observers.regression import Regression, RegressionGroup
from cusumd.detector.observers.seasonal import Seasonal
from cusumd.detector.observers.stillness import Stillness
from cusumd.detector.observers.tracking import Tracking
from cusumd.detector.related.groups import Group

__all__ = ["NeighbourGroup", "Observer", "Regression", "RegressionGroup", "Seasonal"]

Observer = Seasonal | Regression | Tracking | LoneJump | Stillness | Change


def check_groups(noun: str, groups: Sequence[Group]) -> None:
    """Raise `ValueError` if a signal is in two groups of one kind."""
    seen: set[str] = set()
    for group in groups:
        for signal in group.signals:
            if signal in seen:
                raise ValueError(f"signal {signal!r} appears twice in the {noun}")
            seen.add(signal)
