"""One step of the closed loop: read the sensors, forge a level, judge, and move the water on."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.detector.core.adaptation import AdapterState, Learnt
from cusumd.detector.core.detector import Core
from cusumd.detector.events import Alarm, Event, Incident
from cusumd.planner.readings.feeding import feed_row
from cusumd.simulator.engines.insider import Insider
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.hydraulics.concealment import replayed_step
from cusumd.simulator.hydraulics.controls import shifted, stuck
from cusumd.simulator.hydraulics.network import Tank
from cusumd.simulator.hydraulics.noise import Seed, WhiteNoise
from cusumd.simulator.hydraulics.signals import Sensors
from cusumd.simulator.hydraulics.simulation import Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses


class LoopStep(NamedTuple):
    """A row records one step of the loop.

    Attributes:
        levels, flows: The truth, for the network's tanks and the links that attacked ones control.
        reported: What the detector was given, in that order. NaN was withheld.
        lie: The forged level, as the controls saw it, less the honest reading.
        alarms, pages: The sensors that raised them.
        in_incident: The sensors that were then inside an incident.
        backed_off: The sensors that then had a chart backed off.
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
    backed_off: list[str]
    added: WaterLosses


class ForgedTank(NamedTuple):
    """A tank, with its place in a row's `levels`, and its links' places in `flows`."""

    tank: Tank
    level: int
    flows: list[int]


class Loop:
    """A network, its sensors and a detector."""

    def __init__(self, simulation: Simulation, experiment: Experiment, seed: Seed) -> None:
        self.simulation, self.experiment = simulation, experiment
        self.detector = Core(experiment.plan)
        self._adapting = [sensor for sensor in self.detector.sensors.values() if sensor.adapter]
        self.attacker_noise = WhiteNoise(seed, ["attacker"])
        self._signals, network = experiment.plan.signals, simulation.network
        self._sensors = Sensors(simulation, self._signals, seed)
        tanks = network.forgeable([grid.sensor for grid in experiment.grids if grid.sizes])
        links = list(dict.fromkeys(link for tank in tanks for link in tank.links))
        self._links = [network.links[link] for link in links]
        self.targets: dict[str, ForgedTank] = {}
        for tank in tanks:
            own_links = [links.index(link) for link in tank.links]
            self.targets[tank.sensor] = ForgedTank(tank, network.tanks.index(tank), own_links)

    def forget_adaptation(self) -> None:
        """Put the charts back as planned. A network that is still settling misleads them."""
        for sensor in self._adapting:
            if sensor.adapter:
                sensor.adapter.restore(AdapterState([Learnt() for _ in sensor.charts]))

    def step(self, forger: "Forger | None" = None, *, judged: bool = True) -> LoopStep:
        """Take a step. The forged level is reported last, so that an insider knows the rest.

        A step that is not `judged` is quicker, but leaves the detector behind.
        """
        simulation = self.simulation
        time, before = simulation.time, simulation.totals
        reported = dict(zip(self._signals, self._sensors.read().tolist(), strict=True))
        replayed = forger.replayed() if forger else {}
        honest = reported.pop(forger.tank.sensor) if forger else math.nan
        reported |= {name: reading for name, reading in replayed.items() if name in reported}
        events = feed_row(self.detector, time, reported.items()) if judged else []
        lie = 0.0
        if forger:
            name, forged = forger.tank.sensor, forger.forge(time, honest, reported)
            reported[name] = replayed.get(name, forged)
            if judged:
                events += feed_row(self.detector, time, [(name, reported[name])])
            lie = 0.0 if math.isnan(forged) else forged - honest
        levels, flows = simulation.levels, simulation.project.flows(self._links)
        simulation.advance()
        alarms, pages = _raised(events) if events else ([], [])
        return LoopStep(
            time,
            levels,
            flows,
            reported,
            lie,
            alarms,
            pages,
            in_incident=[name for name, sensor in self.detector.sensors.items() if sensor.incident],
            backed_off=[sensor.name for sensor in self._adapting if sensor.back_off > 1],
            added=simulation.totals.since(before),
        )


def _raised(events: Sequence[Event]) -> tuple[list[str], list[str]]:
    """List the sensors that alarmed, and those whose alarm opened an incident."""
    alarms = [(event.sensor, event.time) for event in events if isinstance(event, Alarm)]
    incidents = (event for event in events if isinstance(event, Incident))
    paged = [
        incident.sensor for incident in incidents if (incident.sensor, incident.opened) in alarms
    ]
    return [sensor for sensor, _ in alarms], paged


class Forger(Insider):
    """A forger makes one attack on a tank's level. `past` is the honest rows up to its start."""

    def __init__(self, loop: Loop, tank: Tank, lie: SignedSize, past: Sequence[LoopStep]) -> None:
        super().__init__(loop.detector, tank.sensor)
        experiment = loop.experiment
        self.tank, self.lie = tank, lie
        self.size, self.ease = lie.offset, experiment.ease_steps(lie)
        self.span, self.elapsed = experiment.span, -1
        self._loop, self._past, self._start = loop, past, len(past)
        self._shown = past[-1].reported[tank.sensor]
        self._concealed = [name for name in experiment.concealed if name in past[-1].reported]

    def replayed(self) -> dict[str, float]:
        """Return what the concealed signals report at the step that is about to be forged."""
        steps_a_day = self._loop.simulation.conditions.steps_in(DAY)
        step = self._start + self.elapsed + 1
        row = self._past[replayed_step(step, self._start, steps_a_day)]
        return {name: row.reported[name] for name in self._concealed}

    def forge(self, time: float, honest: float, others: Mapping[str, float]) -> float:
        """Return the forged reading, and have the controls act on it until the next one.

        Between samples a forged value moves with the true level, unless it has stopped moving or
        is withheld: then the controls hold the last one.
        """
        self.elapsed += 1
        self.readings, self.time, self.others = np.array([honest]), time, others
        forged = float(self._loop.experiment.forge(self)[0])
        forged = forged if math.isfinite(forged) else math.nan
        has_stopped = forged == self._shown and forged != honest
        if math.isnan(forged) or has_stopped:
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
