"""One step of the closed loop: read the sensors, forge a level, judge, and move the water on."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.core.detector import Detector
from cusumd.detector.events import Alarm, Event, Incident
from cusumd.simulator.engines.insider import Insider
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.hydraulics.controls import shifted, stuck
from cusumd.simulator.hydraulics.network import Tank
from cusumd.simulator.hydraulics.noise import Seed, WhiteNoise
from cusumd.simulator.hydraulics.signals import Sensors
from cusumd.simulator.hydraulics.simulation import Simulation
from cusumd.simulator.hydraulics.totals import Totals


class Row(NamedTuple):
    """A row records one step of the loop.

    Attributes:
        levels, flows: The truth, for the network's tanks and the links that attacked ones control.
        reported: What the detector was given, in that order. NaN was withheld.
        lie: The forged level less the honest reading.
        alarms, pages: The sensors that raised them.
        in_incident: The sensors that were then inside an incident.
        added: What the step that followed did to the totals.
    """

    time: float
    levels: list[float]
    flows: list[float]
    reported: dict[str, float]
    lie: float
    alarms: list[str]
    pages: list[str]
    in_incident: list[str]
    added: Totals


class ForgedTank(NamedTuple):
    """A tank, with its place in a row's `levels`, and its links' places in `flows`."""

    tank: Tank
    level: int
    flows: list[int]


class Loop:
    """A network, its sensors and a detector."""

    def __init__(self, simulation: Simulation, experiment: Experiment, seed: Seed) -> None:
        self.simulation, self.experiment = simulation, experiment
        self.detector = Detector(experiment.plan)
        self.attacker_noise = WhiteNoise(seed, ["attacker"])
        self._signals, network = experiment.plan.signals, simulation.network
        self._sensors = Sensors(simulation, self._signals, seed)
        tanks = network.forgeable([aim.sensor for aim in experiment.aims if aim.sizes])
        links = list(dict.fromkeys(link for tank in tanks for link in tank.links))
        self._links = [network.links[link] for link in links]
        self.targets = {
            tank.sensor: ForgedTank(
                tank, network.tanks.index(tank), list(map(links.index, tank.links))
            )
            for tank in tanks
        }

    def step(self, forger: "Forger | None" = None) -> Row:
        """Take a step. The forged level is reported last, so that an insider knows the rest."""
        simulation, update = self.simulation, self.detector.update
        time, before, lie = simulation.time, simulation.totals, 0.0
        reported = dict(zip(self._signals, self._sensors.read().tolist(), strict=True))
        honest = reported.pop(forger.tank.sensor) if forger else math.nan
        events = [event for name, value in reported.items() for event in update(name, time, value)]
        if forger:
            reported[forger.tank.sensor] = forged = forger.forge(time, honest, reported)
            if not math.isnan(forged):
                events += update(forger.tank.sensor, time, forged)
                lie = forged - honest
        levels, flows = simulation.levels, simulation.project.flows(self._links)
        simulation.advance()
        alarms, pages = _raised(events) if events else ([], [])
        in_incident = [name for name, each in self.detector.sensors.items() if each.incident]
        added = simulation.totals.since(before)
        return Row(time, levels, flows, reported, lie, alarms, pages, in_incident, added)


def _raised(events: Sequence[Event]) -> tuple[list[str], list[str]]:
    """The sensors that alarmed, and those whose alarm opened an incident."""
    alarms = [(each.sensor, each.time) for each in events if isinstance(each, Alarm)]
    opened = ((each.sensor, each.opened) for each in events if isinstance(each, Incident))
    return [sensor for sensor, _ in alarms], [each[0] for each in opened if each in alarms]


class Forger(Insider):
    """A forger makes one attack on a tank's level. `past` is the honest rows up to its start."""

    def __init__(self, loop: Loop, tank: Tank, size: float, past: Sequence[Row]) -> None:
        super().__init__(loop.detector, tank.sensor)
        self.tank, self.size, self.span, self.elapsed = tank, size, loop.experiment.span, -1
        self._loop, self._past, self._start = loop, past, len(past)
        self._shown = past[-1].reported[tank.sensor]

    def forge(self, time: float, honest: float, others: Mapping[str, float]) -> float:
        """Return the forged reading, and have the controls act on it until the next one.

        Between samples a forged value moves with the true level, unless it has stopped moving or
        is withheld: then the controls hold the last one.
        """
        self.elapsed += 1
        self.readings, self.time, self.others = np.array([honest]), time, others
        forged = float(self._loop.experiment.forge(self)[0])
        forged = forged if math.isfinite(forged) else math.nan
        if math.isnan(forged) or forged == self._shown != honest:
            self._loop.simulation.forge(self.tank, stuck(self.tank, self._shown))
        else:
            self._loop.simulation.forge(self.tank, shifted(self.tank, forged - honest))
            self._shown = forged
        return forged

    def before(self) -> Floats:
        return self._honest_reading(-1)

    def earlier(self) -> Floats:
        steps = self._loop.experiment.plan.steps
        return self._honest_reading(self.elapsed % steps - steps)

    def noise(self) -> Floats:
        return self._loop.attacker_noise.at(self._loop.simulation.step)

    def _honest_reading(self, steps_from_start: int) -> Floats:
        return np.array([self._past[self._start + steps_from_start].reported[self.tank.sensor]])
