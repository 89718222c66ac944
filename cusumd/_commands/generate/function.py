"""`cusumd generate`: SCADA history from an EPANET network, with scripted attacks or none."""

import secrets
from collections.abc import Sequence
from typing import Annotated

import msgspec

from cusumd._commands.generate.result import GenerateResult
from cusumd._network_file import read_network
from cusumd.detector.arguments import checked
from cusumd.detector.clock import DAY, parse_duration
from cusumd.detector.documents import load_toml
from cusumd.detector.files import StrPath, check_outputs
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.hydraulics.history import check_history, generate_history
from cusumd.simulator.hydraulics.script.entries import ScriptEntry
from cusumd.simulator.hydraulics.script.parsing import WrittenScript, parse_script, script_notes
from cusumd.simulator.hydraulics.signals import noise_of, usual_signals
from cusumd.simulator.hydraulics.simulation import Conditions, whole_step
from cusumd.simulator.hydraulics.survey import late_failure_notes, survey


@checked
def generate(
    network: StrPath,
    *,
    output: StrPath | None = None,
    days: Annotated[float, msgspec.Meta(gt=0, le=3660)] = 56,
    attacks: StrPath | None = None,
    step: str | float = "15m",
    demand_noise: float = 0.1,
    sensor_noise: str | float | Sequence[str | float] = (),
    required_pressure: str | float | None = None,
    repeat_timers: bool = True,
    sensor: str | Sequence[str] = (),
    timezone: str = "UTC",
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None,
    progress: Progress = silent,
) -> GenerateResult:
    """Simulate a network with noisy demands, and record its noisy sensors. Needs `cusumd[epanet]`.

    Half of the variance of the demands' noise is shared by all junctions, and it fades over about
    three hours. The file may have 50 MB, and the history 20 million values.

    Args:
        network: An EPANET input file, in any units.
        output: Where to write the history as CSV. Without it, nothing is written.
        days: How long to run, from the file's own start.
        attacks: A TOML script of forged signals, forced links and leaks. The history then has the
            label column `attack`. With the same seed, all before the first entry is unchanged.
        step: The sampling interval, as seconds or such as `"15m"`.
        demand_noise: The standard deviation of each junction's demand, as a share of it.
        sensor_noise: A factor on the usual noise of all sensors, such as 2 or 0. Or the standard
            deviation for a kind of signal or for one signal, such as `"L=5cm"` or `"F_9=2%"`.
        required_pressure: The pressure at which a junction gets all of its demand, such as
            `"10m"`. By default it is 14 m, unless the file has pressure-driven demand of its own.
        repeat_timers: Whether the file's timer controls come round again after the last one.
        sensor: Signals such as `L_<tank>`, `Q_<tank>`, `F_<link>`, `S_<link>` or `P_<junction>`.
            By default those of the tanks, the pumps and the controlled valves.
        timezone: The zone of the file's clock time.
        seed: By default one is drawn, and recorded in the result.
        progress: Called with a task and the share of it that is done.

    Raises:
        InputError: For a mistake in the options or the file. Nothing is written.
    """
    conditions = Conditions(whole_step(parse_duration(step, "step")), demand_noise, timezone)
    check_outputs([output], [network, attacks])
    water = read_network(
        network,
        required_pressure=required_pressure,
        repeat_timers=repeat_timers,
        sensor_noise=sensor_noise,
    )
    given = [sensor] if isinstance(sensor, str) else sensor
    names = list(dict.fromkeys(given)) or usual_signals(water)
    steps = conditions.steps_in(days * DAY)
    check_history(water, names, steps, conditions.step_seconds)
    script: list[ScriptEntry] = []
    if attacks is not None:
        written = load_toml(attacks, WrittenScript)
        script = parse_script(written, str(attacks), water, steps, conditions.step_seconds)
    water = survey(water, progress, conditions.step_seconds)
    seed = secrets.randbelow(2**32) if seed is None else seed
    history = generate_history(water, conditions, names, steps, seed, progress, script)
    result = GenerateResult(
        network=water.name,
        signals=names,
        seed=seed,
        notes=[
            *water.notes,
            *late_failure_notes(water, history.emptied),
            *history.totals.notes("this history"),
            *script_notes(script, water, names),
        ],
        _script=script,
        _history=history,
        _noise=[noise_of(water, name) for name in names],
        _conditions=conditions,
    )
    if output is not None:
        result.save(output)
    return result
