"""Playing a script, one row of the table at a time.

Forgeries of one signal act one upon another, in the file's order. Concealment comes last, and hides
them all from the table.
"""

import math
from collections.abc import Sequence

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.simulator.hydraulics.concealment import replayed_step
from cusumd.simulator.hydraulics.noise import Seed
from cusumd.simulator.hydraulics.script.deception import HONEST, Deception, Shown
from cusumd.simulator.hydraulics.script.entries import Forgery, ScriptEntry
from cusumd.simulator.hydraulics.script.forgery import ScriptedStep
from cusumd.simulator.hydraulics.script.sabotage import Sabotage
from cusumd.simulator.hydraulics.signals import Sensors
from cusumd.simulator.hydraulics.simulation import Simulation

_GAIN_DECIMALS = 6  # so that rounding error does not hide a gain of exactly 1


class ScriptPlayer:
    """Reads the signals in `names` for `steps` rows. Outside its entries, it changes nothing."""

    def __init__(
        self,
        simulation: Simulation,
        script: Sequence[ScriptEntry],
        names: Sequence[str],
        steps: int,
        seed: Seed,
    ) -> None:
        forgeries = [entry for entry in script if isinstance(entry, Forgery)]
        watched = list(dict.fromkeys([*names, *(entry.sensor for entry in forgeries)]))
        self._script, self._names = script, names
        self._columns = {name: column for column, name in enumerate(watched)}
        self._sensors = Sensors(simulation, watched, seed)
        self._honest = np.empty((steps, len(watched)))
        self._steps_a_day = simulation.conditions.steps_in(DAY)
        self._forgers = [
            ScriptedStep(entry, self._column(entry.sensor), self._steps_a_day, seed)
            for entry in forgeries
        ]
        self._sabotage = Sabotage(simulation)
        self._deceptions = {
            entry.sensor: Deception(simulation, entry.sensor)
            for entry in forgeries
            if entry.seen_by_controls
        }
        self._shown: dict[str, float] = {}  # what the controls last saw of each forged signal

    def read(self, row: int) -> Floats:
        """Do what is due at this row, and return what SCADA records. NaN is a withheld sample."""
        entries = [entry for entry in self._script if row in entry.rows]
        forgers = [forger for forger in self._forgers if row in forger.entry.rows]
        self._sabotage.follow(entries)
        self._honest[row] = self._sensors.read()
        if forgers or self._shown:
            self._deceive(row, [forger for forger in forgers if forger.entry.seen_by_controls])
            self._honest[row] = self._sensors.read()  # a pump may have started or stopped
        recorded = self._honest[row].copy()
        for forger in forgers:
            if forger.entry.seen_by_scada:
                column = [self._columns[forger.entry.sensor]]
                recorded[column] = forger.forge(row, recorded[column])
        for entry in entries:
            columns = [self._columns[name] for name in entry.concealed if name in self._names]
            if columns:
                earlier = replayed_step(row, entry.rows.start, self._steps_a_day)
                recorded[columns] = self._honest[earlier, columns]
        return np.asarray(recorded[: len(self._names)])

    def _column(self, name: str) -> Floats:
        return self._honest[:, self._columns[name]]

    def _deceive(self, row: int, forgers: Sequence[ScriptedStep]) -> None:
        for name, deception in self._deceptions.items():
            if own := [forger for forger in forgers if forger.entry.sensor == name]:
                reading = self._forged_reading(name, row, own)
                self._shown[name] = reading.shown
                deception.show(reading)
            elif self._shown.pop(name, None) is not None:
                deception.show(HONEST)

    def _forged_reading(self, name: str, row: int, forgers: Sequence[ScriptedStep]) -> Shown:
        """Forge the reading and one that is a unit higher, to see how the lie follows the truth."""
        honest = float(self._column(name)[row])
        last = self._shown.get(name, float(self._column(name)[max(row - 1, 0)]))
        probes = np.array([honest, honest + 1])
        for forger in forgers:
            probes = forger.forge(row, probes)
        shown, gain = float(probes[0]), round(float(probes[1] - probes[0]), _GAIN_DECIMALS)
        if math.isnan(shown):
            return Shown(honest, last, 0.0)
        if gain == 0 and shown != last and name.startswith("L"):
            # A recorded level turns at a set-point between two samples, so neither reaches it.
            gain = 1.0
        return Shown(honest, shown, gain)
