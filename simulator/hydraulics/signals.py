"""A network's sensors, named as in BATADAL (Taormina et al. 2018), and their noise."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError, suggest
from cusumd.simulator.hydraulics.network import Network, SensorNoise
from cusumd.simulator.hydraulics.noise import Seed, WhiteNoise
from cusumd.simulator.hydraulics.quantities import (
    BARE,
    LITRES_A_SECOND,
    METRES,
    PERCENT,
    parse_quantity,
)
from cusumd.simulator.hydraulics.simulation import Simulation


class SignalKind(NamedTuple):
    """A kind of signal, with the `units` in which a person may write its size."""

    meaning: str
    unit: str
    units: Mapping[str, float]
    noise: SensorNoise


# The sizes of the noise are judgements of what ordinary instruments give.
KINDS = {
    "L": SignalKind("tank level", "m", METRES, SensorNoise(size=0.02)),
    "Q": SignalKind(
        "tank's net inflow over the step", "L/s", LITRES_A_SECOND, SensorNoise(share=0.01)
    ),
    "F": SignalKind("flow", "L/s", LITRES_A_SECOND, SensorNoise(share=0.01)),
    "S": SignalKind("on or off", "", BARE, SensorNoise()),
    "P": SignalKind("pressure", "m", METRES, SensorNoise(size=0.1)),
}

_MOST_NOISE = 1000  # as a factor, a share or a size; more is taken for a slip


def noise_of(network: Network, name: str) -> SensorNoise:
    chosen = network.sensor_noise
    return chosen.get(name, chosen.get(name[0], KINDS[name[0]].noise))


def parse_sensor_noise(network: Network, given: Sequence[str | float]) -> dict[str, SensorNoise]:
    """Read a factor on the usual noise, such as `2`, and exceptions, such as `L=5cm`."""
    scaled, named = {}, {}
    for text in given:
        name, _, amount = (part.strip() for part in str(text).rpartition("="))
        if name and name not in KINDS:
            locate(network, [name])
        size = parse_quantity(amount, KINDS[name[0]].units if name else BARE)
        share = parse_quantity(amount, PERCENT) if name else None
        number = share if size is None else size
        if number is None or not 0 <= number <= _MOST_NOISE:
            raise InputError(
                f"`sensor_noise={text!r}`: give a factor from 0 to {_MOST_NOISE:,} on the usual "
                "noise, or a standard deviation in a signal's own units, such as L=5cm or F=2%"
            )
        if name:
            named[name] = SensorNoise(size or 0.0, share or 0.0)
        else:
            scaled = {
                letter: SensorNoise(number * kind.noise.size, number * kind.noise.share)
                for letter, kind in KINDS.items()
            }
    return scaled | named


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
        self._noise, self._share = np.array([noise_of(simulation.network, n) for n in names]).T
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
