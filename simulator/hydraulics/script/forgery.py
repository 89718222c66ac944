"""A script's forgery, as the simulator's attacks expect to see it."""

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.simulator.attacks.base import AttackStep, ChartView
from cusumd.simulator.hydraulics.concealment import replayed_step
from cusumd.simulator.hydraulics.noise import Seed, WhiteNoise
from cusumd.simulator.hydraulics.script.entries import Forgery


class ScriptedStep(AttackStep):
    """`honest` is the sensor's column of readings, which the player fills as it goes."""

    def __init__(self, entry: Forgery, honest: Floats, steps_a_day: int, seed: Seed) -> None:
        self.entry = entry
        self.size, self.ease, self.span = entry.size, entry.ease, len(entry.rows)
        self._honest, self._steps_a_day = honest, steps_a_day
        self._noise = WhiteNoise(seed, [f"attacker {entry.number}"])
        self._row = entry.rows.start

    def forge(self, row: int, readings: Floats) -> Floats:
        """Forge each of some readings that the sensor might have at this row."""
        self._row, self.elapsed, self.readings = row, row - self.entry.rows.start, readings
        return self.entry.attack.forge(self)

    def before(self) -> Floats:
        return np.full_like(self.readings, self._honest[self.entry.rows.start - 1])

    def earlier(self) -> Floats:
        row = replayed_step(self._row, self.entry.rows.start, self._steps_a_day)
        return np.full_like(self.readings, self._honest[row])

    def noise(self) -> Floats:
        return self._noise.at(self._row)

    def chart(self, number: int = 0) -> ChartView:
        raise TypeError("a script has no plan, and so no chart")

    def reading_for(self, r: Floats, chart: int = 0) -> Floats:
        raise TypeError("a script has no plan, and so no chart")
