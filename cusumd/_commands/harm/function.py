"""`cusumd harm`: the water that a forged tank level leaves unserved or spills."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import msgspec

from cusumd._commands.harm.result import HarmResult
from cusumd._commands.harm.wording import describe_lie
from cusumd._drawing.canvas import check_picture, save_picture
from cusumd._network_file import read_network
from cusumd.detector.arguments import checked
from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, check_outputs
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.hydraulics.harm import check_harm, choose_lies, measure_harm
from cusumd.simulator.hydraulics.lengths import parse_length
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import survey
from cusumd.simulator.hydraulics.totals import unsound_note


@checked
def harm(
    network: StrPath,
    *,
    output: StrPath | None = None,
    sensor: str | Sequence[str] = (),
    offset: str | float | Sequence[str | float] = (),
    hours: Annotated[int, msgspec.Meta(ge=1, le=336)] = 24,
    days: Annotated[int, msgspec.Meta(ge=1, le=366)] = 5,
    step: str | float = "15m",
    demand_noise: float = 0.1,
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None,
    plot: StrPath | None = None,
    progress: Progress = silent,
) -> HarmResult:
    """Forge tank levels from each hour of the day, and measure the harm. Needs `cusumd[epanet]`.

    Args:
        network: An EPANET input file, in any units.
        output: Where to write the damage table as CSV. Without it, nothing is written.
        sensor: Levels such as `L_2`. By default, all that a control or a rule reads.
        offset: Signed lies, such as `"12m"` or `-0.5`, in metres unless they name a unit. By
            default each tank's whole depth, up and down.
        hours: The longest attack.
        days: How many settled days to take the mean of.
        step: The simulation's step, as seconds or such as `"15m"`.
        demand_noise: The standard deviation of each junction's demand, as a share of it.
        seed: By default one is drawn, and recorded in the result.
        plot: Where to draw harm by start and length: a .png, .svg or .pdf.
        progress: Called with a task and the share of it that is done.

    Raises:
        InputError: For a mistake in the options or the file. Nothing is written.
    """
    conditions = Conditions(whole_step(parse_duration(step, "step")), demand_noise)
    given = [offset] if isinstance(offset, str | int | float) else offset
    offsets = [parse_length(text, "offset") for text in given]
    if any(length.per_seconds for length in offsets):
        raise InputError("`offset` is a constant lie, not a rate. `cusumd simulate` has ramps.")
    check_outputs([output, plot], [network])
    if plot is not None:
        check_picture(plot)
    water = read_network(network)
    sensors = [sensor] if isinstance(sensor, str) else list(sensor)
    metres = [length.metres for length in offsets]
    # Mistakes are found before the survey, which is slow.
    lie_count = len(choose_lies(water.forgeable(sensors), metres))
    check_harm(water, conditions, lie_count, days, hours)
    water = survey(water, progress)
    seed = secrets.randbelow(2**32) if seed is None else seed
    lies = choose_lies(water.forgeable(sensors), metres)
    curves, clean = measure_harm(
        water, conditions, lies, days=days, hours=hours, seed=seed, progress=progress
    )
    notes = [*water.notes, *clean.notes("the run with no attack")]
    for measured in curves:
        if measured.unsound:
            which = f"in which {describe_lie(measured.lie)}"
            notes.append(unsound_note(measured.unsound, measured.runs, which))
    result = HarmResult(
        network=water.name,
        hours=hours,
        days=days,
        seed=seed,
        notes=notes,
        _curves=curves,
        _conditions=conditions,
    )
    if output is not None:
        result.save(output)
    if plot is not None:
        result = replace(result, notes=notes + save_picture(plot, result.plot()))
    return result
