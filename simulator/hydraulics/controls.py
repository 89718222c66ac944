"""Changing what a network's controls see: a forged level, and a clock that comes round again."""

import math
from collections import Counter

from cusumd.detector.clock import DAY
from cusumd.simulator.hydraulics.epanet.codes import Trigger, Variable
from cusumd.simulator.hydraulics.epanet.toolkit import Project
from cusumd.simulator.hydraulics.network import Tank

_OUT_OF_REACH = 1.0  # metres beyond the floor or the rim


def shifted(tank: Tank, lie: float) -> list[float]:
    """Find the true levels at which controls turn, when they read `lie` too high.

    Moving the set-points leaves EPANET to find the second at which each is crossed. Taking the
    controls over at each step would switch pumps late, and err by metres.
    """
    return [point - lie for point in tank.set_points]


def stuck(tank: Tank, reading: float) -> list[float]:
    """Find the true levels at which controls turn, when they read one value for ever."""
    return [math.inf if point > reading else -math.inf for point in tank.set_points]


def move_set_points(project: Project, tank: Tank, points: list[float]) -> None:
    """Make the tank's controls and premises turn at these true levels."""
    own = tank.set_points
    lowest, highest = tank.lowest - _OUT_OF_REACH, tank.highest + _OUT_OF_REACH
    near = [min(max(point, lowest), highest) for point in points]
    for control, point in zip(tank.controls, near, strict=False):
        # A volume curve would clamp such a set-point to the rim or the floor, where it would fire.
        beyond = point > tank.highest if control.trigger == Trigger.ABOVE else point < tank.lowest
        project.move_control(control, point, enabled=not beyond or points == own)
    for index, premise in enumerate(tank.premises, len(tank.controls)):
        project.move_premise(premise, premise.value + near[index] - own[index])


class Timers:
    """Controls and premises on the time since the start, repeated over the whole days they span.

    A link's only timer is no schedule, so it fires once. So do all, unless they `repeat`.
    """

    def __init__(self, project: Project, *, repeat: bool) -> None:
        self._project = project
        timers = [control for control in project.controls() if control.trigger == Trigger.TIMER]
        counts = Counter(timer.link for timer in timers)
        self._controls = [timer for timer in timers if repeat and counts[timer.link] > 1]
        self._premises = [
            premise
            for premise in project.premises()
            if repeat and premise.variable == Variable.TIME
        ]
        times = [timer.value for timer in self._controls]
        times += [premise.value for premise in self._premises]
        self.last = max(times, default=0.0)
        self.period = max(math.ceil(self.last / DAY), 1) * DAY
        self.links = {timer.link for timer in self._controls}
        self._cycle = 0

    @property
    def daily(self) -> bool:
        """Whether every day of the period has the same actions."""
        actions = {(timer.link, timer.setting, timer.value % DAY) for timer in self._controls}
        same = not self._premises and len(actions) * self.period == len(self._controls) * DAY
        return same or self.period == DAY

    def follow(self, now: int) -> None:
        """Move the timers into the cycle of `now`, in seconds. Call it before each solution."""
        cycle = now // self.period
        if cycle == self._cycle:
            return
        self._cycle = cycle
        for control in self._controls:
            # A timer at the very end of one cycle is due at the start of the next.
            due = control.value % self.period if cycle else control.value
            self._project.move_control(control, due + cycle * self.period)
        for premise in self._premises:
            self._project.move_premise(premise, premise.value + cycle * self.period)
