"""`cusumd harm`: the water that a forged tank level leaves unserved or spills."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import msgspec

from cusumd._commands.harm.result import HarmResult
from cusumd._commands.harm.wording import describe_lie, ramps_by_drift
from cusumd._drawing.canvas import check_picture, save_picture
from cusumd._network_file import read_network
from cusumd.detector.arguments import checked
from cusumd.detector.clock import HOUR, parse_duration
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, check_outputs
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.hydraulics.harm import Extent, HarmCurves, check_harm, measure_harm
from cusumd.simulator.hydraulics.lengths import parse_length
from cusumd.simulator.hydraulics.lies import choose_lies
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import late_failure_notes, survey
from cusumd.simulator.hydraulics.totals import unsound_note


@checked
def harm(
    network: StrPath,
    *,
    output: StrPath | None = None,
    sensor: str | Sequence[str] = (),
    offset: str | float | Sequence[str | float] = (),
    rate: str | float | Sequence[str | float] = (),
    hours: Annotated[int, msgspec.Meta(ge=1, le=336)] = 24,
    days: Annotated[int, msgspec.Meta(ge=1, le=366)] = 5,
    step: str | float = "15m",
    demand_noise: float = 0.1,
    required_pressure: str | float | None = None,
    repeat_timers: bool = True,
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None,
    plot: StrPath | None = None,
    progress: Progress = silent,
) -> HarmResult:
    """Forge tank levels, suddenly and slowly, and measure the harm. Needs `cusumd[epanet]`.

    Unless `offset` or `rate` chooses, the lies are each tank's whole depth, and ramps from about
    1 cm to 1 m an hour, all both up and down. A sudden lie starts on each hour of the day. A ramp
    starts every 12 hours, or every 6 if it crosses the tank's depth in a day, and lasts a week.

    Args:
        network: An EPANET input file, in any units.
        output: Where to write the damage table as CSV. Without it, nothing is written.
        sensor: Levels such as `L_2`. By default, all that a control or a rule reads.
        offset: Sudden lies, signed, such as `"12m"` or `-0.5`. A bare number is in metres.
        rate: Ramps, signed, such as `"5cm/h"` or `-0.05`. A bare number is in metres an hour.
        hours: The longest sudden lie.
        days: How many settled days to take the mean of. Ramps start on one day in seven.
        step: The simulation's step, as seconds or such as `"15m"`.
        demand_noise: The standard deviation of each junction's demand, as a share of it.
        required_pressure: The pressure at which a junction gets all of its demand, such as
            `"10m"`. By default it is 14 m, unless the file has pressure-driven demand of its own.
        repeat_timers: Whether the file's timer controls come round again after the last one.
        seed: By default one is drawn, and recorded in the result.
        plot: Where to draw harm by start and length: a .png, .svg or .pdf.
        progress: Called with a task and the share of it that is done.

    Raises:
        InputError: For a mistake in the options or the file. Nothing is written.
    """
    conditions = Conditions(whole_step(parse_duration(step, "step")), demand_noise)
    offsets = [_parse_offset(text) for text in _as_list(offset)]
    rates = [_parse_rate(text) for text in _as_list(rate)]
    check_outputs([output, plot], [network])
    if plot is not None:
        check_picture(plot)
    water = read_network(network, required_pressure=required_pressure, repeat_timers=repeat_timers)
    sensors = [sensor] if isinstance(sensor, str) else list(sensor)
    extent = Extent(days, hours)
    # Mistakes are found before the survey, which is slow.
    check_harm(water, conditions, choose_lies(water.forgeable(sensors), offsets, rates), extent)
    water = survey(water, progress, conditions.step_seconds)
    seed = secrets.randbelow(2**32) if seed is None else seed
    lies = choose_lies(water.forgeable(sensors), offsets, rates)
    curves, totals, emptied = measure_harm(
        water, conditions, lies, extent, seed=seed, progress=progress
    )
    notes = [
        *water.notes,
        *late_failure_notes(water, emptied),
        *totals.notes("the run with no attack"),
        *_doubts(curves),
    ]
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


def _as_list(given: str | float | Sequence[str | float]) -> Sequence[str | float]:
    return [given] if isinstance(given, str | int | float) else given


def _parse_offset(text: str | float) -> float:
    metres, per_seconds = parse_length(text, "offset")
    if per_seconds:
        raise InputError(f"`offset` is a sudden lie, not a rate. Give `rate={text!r}`.")
    return metres


def _parse_rate(text: str | float) -> float:
    """Read metres an hour."""
    metres, per_seconds = parse_length(text, "rate")
    if per_seconds is None and str(text).strip()[-1].isalpha():
        raise InputError(f"`rate={text!r}` is a length. Write a rate, such as 5cm/h.")
    return float(f"{metres * HOUR / (per_seconds or HOUR):.12g}")


def _doubts(lies: Sequence[HarmCurves]) -> Iterator[str]:
    """Say which figures are rough."""
    groups = {describe_lie(curves.lie): [curves] for curves in lies if not curves.lie.rate}
    groups |= ramps_by_drift(lies)
    doubtful = {name: group for name, group in groups.items() if any(c.unsound for c in group)}
    if doubtful:
        among = [curves for group in doubtful.values() for curves in group]
        unsound, runs = sum(c.unsound for c in among), sum(c.runs for c in among)
        yield unsound_note(unsound, runs, f"in which {', or '.join(doubtful)}")
    if strayed := sum(curves.strayed for curves in lies):
        yield (
            "this network has several hydraulic solutions, and EPANET restarted in another one for "
            f"{strayed:,} of {sum(curves.runs for curves in lies):,} attacks. Their figures are "
            "rough, though each is measured against a run with no attack from the same restart."
        )
