"""What a network's controls and rules make of a forged signal of any kind.

As for a level, their set-points are moved to the true values at which the forged one crosses them.
"""

import math
from typing import NamedTuple

from cusumd.simulator.hydraulics.epanet.codes import HEIGHTS, Control, Premise, Variable
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import Simulation

_OUT_OF_REACH = 1e6  # metres or L/s
_ON = 0.5  # a forged state counts as on from here


class Shown(NamedTuple):
    """The controls are `shown` one value for the `honest` one.

    Until the next sample, it moves by `gain` for each unit that the true value moves.
    """

    honest: float
    shown: float
    gain: float

    def crossing(self, point: float) -> float:
        """Find the true value at which the shown one is `point`.

        >>> Shown(3, 5, 1).crossing(4), Shown(3, 6, 2).crossing(4), Shown(3, 3, 0).crossing(4)
        (2, 2.0, inf)
        """
        if self.gain == 0:
            return math.inf if point > self.shown else -math.inf
        if self.gain == 1:
            return point - (self.shown - self.honest)
        return self.honest + (point - self.shown) / self.gain


HONEST = Shown(0.0, 0.0, 1.0)


class Deception:
    """The controls and premises that read one signal."""

    def __init__(self, simulation: Simulation, name: str) -> None:
        self._simulation, self._kind = simulation, name[0]
        (self._place,) = locate(simulation.network, [name])
        self._controls: list[Control] = []
        self._premises = [test for test in simulation.project.premises() if self._reads(test)]
        if self._kind == "P":
            controls = simulation.project.controls()
            self._controls = [control for control in controls if control.node == self._place]

    def show(self, reading: Shown) -> None:
        """From now on the controls act on this reading, or on the truth if it is `HONEST`."""
        simulation = self._simulation
        simulation.prompt_rules()
        if self._kind == "L":
            tank = simulation.network.tanks[self._place]
            simulation.forge(tank, [reading.crossing(point) for point in tank.set_points])
            return
        if self._kind == "F" and simulation.project.flows([self._place])[0] < 0:
            # Rules read a flow without its sign.
            reading = Shown(-reading.honest, -reading.shown, reading.gain)
        for premise in self._premises:
            self._move_premise(premise, reading)
        for control in self._controls:
            simulation.project.move_control(control, _in_reach(reading.crossing(control.value)))
        if self._controls:
            simulation.solve()

    def _reads(self, premise: Premise) -> bool:
        if self._kind == "P":
            return premise.node == self._place and premise.variable in HEIGHTS
        if self._kind == "Q":
            node = self._simulation.network.tanks[self._place].node
            return premise.node == node and premise.variable == Variable.DEMAND
        variable = {"F": Variable.FLOW, "S": Variable.STATUS}.get(self._kind)
        return premise.link == self._place and premise.variable == variable

    def _move_premise(self, premise: Premise, reading: Shown) -> None:
        project = self._simulation.project
        if premise.variable == Variable.STATUS:
            project.pretend_status(premise, None if reading is HONEST else reading.shown >= _ON)
            return
        is_head = premise.variable in (Variable.HEAD, Variable.GRADE)
        ground = project.elevation(premise.node) if is_head else 0.0
        project.move_premise(premise, ground + _in_reach(reading.crossing(premise.value - ground)))


def _in_reach(value: float) -> float:
    return min(max(value, -_OUT_OF_REACH), _OUT_OF_REACH)
