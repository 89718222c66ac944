"""A network's sensors, named as in BATADAL (Taormina et al. 2018), and their noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError, suggest
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.noise import Seed, WhiteNoise
from cusumd.simulator.hydraulics.simulation import Simulation


class SignalKind(NamedTuple):
    """A kind of signal. Its noise's standard deviation is `noise` plus `share` of its value."""

    meaning: str
    noise: float = 0.0
    share: float = 0.0

    @property
    def noise_in_words(self) -> str:
        if self.noise:
            return f"{self.noise:g} m"
        return f"{self.share:.0%}" if self.share else "none"


# The sizes of the noise are judgements of what ordinary instruments give.
KINDS = {
    "L": SignalKind("tank level, m", noise=0.02),
    "Q": SignalKind("tank's net inflow over the step, L/s", share=0.01),
    "F": SignalKind("flow, L/s", share=0.01),
    "S": SignalKind("on or off"),
    "P": SignalKind("pressure, m", noise=0.1),
}


def usual_signals(network: Network) -> list[str]:
    """List what a SCADA system would record: the tanks, the pumps and the controlled valves."""
    names = [f"{kind}_{tank.name}" for kind in "LQ" for tank in network.tanks]
    names += [f"{kind}_{link}" for link in network.switched for kind in "FS"]
    return names + [f"P_{junction}" for junction in network.pump_ends]


def locate(network: Network, names: Sequence[str]) -> list[int]:
    """Find each signal's place among the tanks, or the index of its link or junction."""
    tanks = {tank.name: place for place, tank in enumerate(network.tanks)}
    homes = {"L": tanks, "Q": tanks, "F": network.links, "S": network.links, "P": network.junctions}
    places = {f"{kind}_{key}": at for kind, home in homes.items() for key, at in home.items()}
    for name in names:
        if name not in places:
            raise InputError(
                f"{network.name} has no signal {name!r}. Signals are named L_<tank>, Q_<tank>, "
                f"F_<link>, S_<link> and P_<junction>. {suggest(name, places)}"
            )
    return [places[name] for name in names]


class Sensors:
    """Reads some signals from a simulation, in the order of their `names`."""

    def __init__(self, simulation: Simulation, names: Sequence[str], seed: Seed) -> None:
        self._simulation = simulation
        places = locate(simulation.network, names)
        columns = {kind: [i for i, name in enumerate(names) if name[0] == kind] for kind in KINDS}
        self._places = {kind: [places[column] for column in columns[kind]] for kind in KINDS}
        # EPANET is asked for one kind at a time, and this puts the values back in order.
        self._order = np.argsort([column for kind in KINDS for column in columns[kind]])
        self._noise = np.array([KINDS[name[0]].noise for name in names])
        self._share = np.array([KINDS[name[0]].share for name in names])
        self._errors = WhiteNoise(seed, names)

    def truth(self) -> Floats:
        simulation, project, places = self._simulation, self._simulation.project, self._places
        values = [simulation.levels[tank] for tank in places["L"]]
        values += [simulation.mean_inflows[tank] for tank in places["Q"]]
        values += project.flows(places["F"]) + project.statuses(places["S"])
        return np.array(values + project.pressures(places["P"]))[self._order]

    def read(self) -> Floats:
        truth = self.truth()
        errors = self._errors.at(self._simulation.step)
        return np.asarray(truth + errors * (self._noise + self._share * np.abs(truth)))
