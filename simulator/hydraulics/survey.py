"""A first run of a network, which settles what its file leaves open, and finds what is amiss."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from cusumd.detector.clock import DAY, HOUR, WEEK, format_duration
from cusumd.detector.errors import InputError, listed
from cusumd.planner.progress import Progress
from cusumd.simulator.hydraulics.controls import Timers
from cusumd.simulator.hydraulics.network import SURVEY_SECONDS, Network
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation

# These are judgements.
_SHORT = 1e-3  # the L/s that a junction must lack before it counts as short of pressure
_CONTROL_SECONDS = 60  # how long a control may take to stop a spill, beyond a rule's step


class _Trial(NamedTuple):
    """A run with no attack and no noise. `short` has the lowest pressure of junctions in want."""

    simulation: Simulation
    short: dict[str, float]


def survey(network: Network, progress: Progress, step_seconds: int = HOUR) -> Network:
    """The network with its tanks free to spill, and with notes on what was assumed or is amiss.

    A tank that fills with no attack, and with no control to stop it, is taken to have an altitude
    valve, which shuts its inlet, unless the file says that it overflows.
    """
    trial = _try(network, progress)
    valved = _valved(network, trial.simulation.filled, progress)
    failing = [tank.name for tank in network.tanks if tank.name in trial.simulation.emptied]
    notes = [
        *_supply_notes(network, trial, failing),
        *network.notes,
        *_clock_notes(network, trial.simulation.timers, step_seconds),
    ]
    if valved:
        notes.append(
            "a tank that fills with no attack is taken to have an altitude valve, and never "
            f"spills: {listed(valved)}. If one overflows, say so in the file's [TANKS]."
        )
    return replace(_spilling_but(network, valved), failing=tuple(failing), notes=tuple(notes))


def late_failure_notes(network: Network, emptied: Collection[str]) -> list[str]:
    """Warn of tanks that a longer or noisier run with no attack emptied, and the survey did not."""
    names = [tank.name for tank in network.tanks if tank.name in emptied]
    if network.failing or not names:
        return []
    return [_failure(f"these tanks run empty at times: {listed(names)}")]


def _try(network: Network, progress: Progress) -> _Trial:
    steps, short = SURVEY_SECONDS // HOUR, dict[str, float]()
    junctions = list(network.junctions.values())
    with Simulation(network, Conditions(HOUR)) as simulation:
        for step in range(steps):
            progress("Trying the network", step / steps)
            simulation.advance()
            deficits = simulation.project.deficits(junctions)
            if not math.isfinite(sum(simulation.levels) + sum(deficits)):
                raise InputError(
                    f"{network.name}: by hour {step + 1}, EPANET's solution is not a number. Look "
                    "for an impossible value in the file."
                )
            for (name, node), deficit in zip(network.junctions.items(), deficits, strict=True):
                if deficit > _SHORT:
                    (pressure,) = simulation.project.pressures([node])
                    short[name] = min(pressure, short.get(name, math.inf))
    return _Trial(simulation, short)


def _valved(network: Network, filled: Collection[str], progress: Progress) -> list[str]:
    """Let the controlled tanks that filled overflow, and see whether their controls stop it."""
    full = [tank for tank in network.tanks if tank.name in filled and not tank.spills]
    uncontrolled = [tank.name for tank in full if not tank.set_points]
    if len(uncontrolled) == len(full):
        return uncontrolled
    spills = _try(_spilling_but(network, uncontrolled), progress).simulation.longest_spill
    valved = []
    for tank in full:
        patience = _CONTROL_SECONDS + ((network.rule_step or 0) if tank.premises else 0)
        if tank.name in uncontrolled or spills.get(tank.name, 0) > patience:
            valved.append(tank.name)
    return valved


def _spilling_but(network: Network, valved: Collection[str]) -> Network:
    tanks = tuple(tank._replace(spills=tank.name not in valved) for tank in network.tanks)
    return replace(network, tanks=tanks)


def _failure(how: str) -> str:
    return (
        f"the network fails by itself: with no attack, {how}. Only what an attack adds counts as "
        "harm, so attacks may look harmless. Check the pumps, controls and demands in EPANET."
    )


def _supply_notes(network: Network, trial: _Trial, failing: list[str]) -> Iterator[str]:
    weekly = trial.simulation.totals.unserved * WEEK / SURVEY_SECONDS
    unserved = f"{weekly:,.0f} m³ a week go unserved"
    lowest_first = sorted(trial.short, key=trial.short.__getitem__)
    dry = [name for name in lowest_first if trial.short[name] <= network.supply.none_at]
    if failing:
        yield _failure(f"{unserved}, and these tanks run empty: {listed(failing)}")
    elif dry:
        yield _failure(f"{unserved}, and these junctions get no water at times: {listed(dry)}")
    elif lowest_first:
        yield (
            f"with no attack, {unserved}, because these junctions fall below the "
            f"{network.supply.all_at:.3g} m of pressure that full supply is taken to need: "
            f"{listed(lowest_first)}. The lowest has {trial.short[lowest_first[0]]:.1f} m. Any "
            "further fall there counts as harm. If less will do, give `required_pressure`."
        )


def _clock_notes(network: Network, timers: Timers, step_seconds: int) -> Iterator[str]:
    if timers.last:
        every = "daily" if timers.daily else f"every {timers.period // DAY} days"
        yield (
            f"the file's timer controls end at hour {timers.last / HOUR:g}, so they are "
            f"repeated {every}. To leave them as they are, give `repeat_timers=False`."
        )
    if network.rule_step and step_seconds % network.rule_step:
        yield (
            f"the file's rule timestep is {format_duration(network.rule_step)}, but EPANET also "
            f"checks the rules at each step of {format_duration(step_seconds)}. They can therefore "
            "act sooner, and levels can differ from the file's own run. A `step` that is a "
            "multiple of the rule timestep avoids that."
        )
