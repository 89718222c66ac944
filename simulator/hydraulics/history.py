"""SCADA history, generated from a network, with no attack or with those of a script."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.errors import InputError
from cusumd.planner.progress import Progress
from cusumd.simulator.hydraulics.network import Network
from cusumd.simulator.hydraulics.script.entries import ScriptEntry
from cusumd.simulator.hydraulics.script.player import ScriptPlayer
from cusumd.simulator.hydraulics.signals import locate
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation
from cusumd.simulator.hydraulics.totals import WaterLosses

MOST_VALUES = 20_000_000
"""The largest table to generate, which takes 160 MB as an array. It is a judgement."""

_DECIMALS = 3  # a millimetre of level, which is far finer than a sensor's noise


class GeneratedHistory(NamedTuple):
    """`values` has a row for each of the `times`, and a column for each of the `names`.

    `emptied` names the tanks that ran empty before the script's first entry.
    """

    times: Floats
    names: list[str]
    values: Floats
    totals: WaterLosses
    emptied: set[str]


def check_history(network: Network, names: Sequence[str], steps: int, step_seconds: int) -> None:
    """Refuse what can't be generated, before any simulation."""
    if not names:
        raise InputError(
            f"{network.name} has no tank, pump or controlled valve. Name some signals with "
            "`sensor`, such as P_<junction> or F_<link>."
        )
    locate(network, names)
    remedy = "Give fewer `days` or a longer `step`."
    if steps * len(names) > MOST_VALUES:
        raise InputError(
            f"{steps:,} steps of {len(names):,} signals are too many: the limit is "
            f"{MOST_VALUES:,} values. {remedy}"
        )
    network.check_work(steps * step_seconds, step_seconds, remedy)


def generate_history(
    network: Network,
    conditions: Conditions,
    names: Sequence[str],
    steps: int,
    seed: int,
    progress: Progress,
    script: Sequence[ScriptEntry] = (),
) -> GeneratedHistory:
    """Run the network from its file's start, and read its noisy sensors at each step."""
    times, values = np.empty(steps), np.empty((steps, len(names)))
    first_entry = min((entry.rows.start for entry in script), default=steps)
    emptied: set[str] = set()
    with Simulation(network, conditions, (seed,)) as simulation:
        player = ScriptPlayer(simulation, script, names, steps, (seed,))
        for row in range(steps):
            progress("Generating", row / steps)
            times[row], values[row] = simulation.time, player.read(row)
            simulation.advance()
            if row < first_entry:
                emptied |= simulation.emptied
        # Adding 0 turns -0 into 0.
        return GeneratedHistory(
            times, list(names), values.round(_DECIMALS) + 0.0, simulation.totals, emptied
        )
