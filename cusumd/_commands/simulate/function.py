"""`cusumd simulate`: attack a plan, and set what happens beside what it promised."""

import hashlib
import inspect
import os
from collections.abc import Sequence
from typing import Any, Literal

import msgspec

from cusumd._commands.simulate.inputs import find_remote, read_history, read_other_plans
from cusumd._commands.simulate.network.report import write_network_report
from cusumd._commands.simulate.network.result import NetworkResult
from cusumd._commands.simulate.report import write_simulation_csv, write_simulation_report
from cusumd._commands.simulate.result import SimulationResult, make_result
from cusumd._commands.simulate.scenario_file import make_scenario
from cusumd._network_file import read_network
from cusumd._tables import TableFormat, TableLike
from cusumd.detector.arguments import checked
from cusumd.detector.errors import InputError
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.attacks import ATTACKS, Attack, Forge
from cusumd.simulator.closed_loop.world import NetworkWorld
from cusumd.simulator.engines.workers import check_workers, runner
from cusumd.simulator.experiment.background import BackgroundTable
from cusumd.simulator.experiment.scenario import BACKGROUND_OR_NETWORK, as_list
from cusumd.simulator.study.readings_world import ReadingsWorld
from cusumd.simulator.study.running import Study, run_study
from cusumd.simulator.study.world import World


@checked
def simulate(
    plan: Plan | StrPath | None = None,
    *,
    scenario: StrPath | None = None,
    attack: str | Forge | None = None,
    shift: str | float | Sequence[str | float] = (),
    direction: Literal["up", "down"] | None = None,
    ease: str | float | None = None,
    duration: str | None = None,
    sensor: str | Sequence[str] = (),
    start: str | Sequence[str] = (),
    runs: int | None = None,
    seed: int | None = None,
    background: TableLike | None = None,
    aggregate: bool = False,
    hold: str | float | None = None,
    network: StrPath | None = None,
    demand_noise: float | None = None,
    sensor_noise: str | float | Sequence[str | float] = (),
    required_pressure: str | float | None = None,
    repeat_timers: bool | None = None,
    conceal: str | Sequence[str] = (),
    compare: Plan | StrPath | Sequence[Plan | StrPath] = (),
    false_alarm_cost: float | None = None,
    change_cost: float | None = None,
    broker: str | None = None,
    config: StrPath | None = None,
    speed: float | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    report: StrPath | None = None,
    csv: StrPath | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> SimulationResult:
    """Inject attacks into readings, and measure false alarms, delay and damage by sampling.

    An attack that lasts until it is caught is given up after two weeks, or a quarter of the history
    if that is less. For one chart on white noise it is after 10,000 steps, or two periods if that
    is longer, and on a network after a week. Off a network, an attack that begins inside a false
    incident is caught by its first alarm. A running total is attacked in its rate.

    A plan holds no readings for a regression's inputs or a tank's flows. So where it has those, the
    attacks `scaling`, `frozen` and `replay`, and a `broker`, need a `background`.

    Args:
        plan: A plan, or the path of one. It may be left to the scenario.
        scenario: A TOML file with any of the options from `plan` to `change_cost`. Those given
            here win.
        attack: A name, by default `bias`; or a function from an `AttackStep` to forged readings.
        shift: Sizes, in standard deviations (`1.5`), the sensor's units (`"0.8L/s"`) or shares of
            its mean reading (`"20%"`), or ranges (`"10%..40%"`). By default the plan's, or 1.
        direction: By default `up`, unless the sensor is watched only for a fall.
        ease: The time over which a bias reaches its size, such as `4h`. By default it comes at
            once, but `best-response` picks its own unless this is given, as `0` for instance.
        duration: Such as `6h`. By default an attack lasts until it is caught.
        sensor: The sensors to watch and attack, one at a time. By default all.
        start: Times of the period, such as `07:00`. By default every step.
        runs: For each start. By default, as many as take a few seconds. Where the detector is slow,
            that default also takes fewer starts. There is at most one for each period of a history.
        seed: By default one is drawn, and recorded in the result.
        background: Attack-free history, as a file or a frame, in place of the model's noise.
        aggregate: Take the mean of each step's samples of `background`.
        hold: For a `background` logged only on change, how long a value stands, such as `"6h"`.
        network: An EPANET file, whose hydraulics close the loop. It needs the extra `epanet`.
        demand_noise: The standard deviation of the network's demands, as a share. By default 0.1.
        sensor_noise: A factor on the usual noise of the network's sensors, such as 2 or 0. Or the
            standard deviation for a kind of signal or for one signal, such as `"L=5cm"`.
        required_pressure: The pressure at which a junction gets all of its demand, such as
            `"10m"`. By default it is 14 m, unless the file has pressure-driven demand of its own.
        repeat_timers: Whether the file's timer controls come round again. By default they do.
        conceal: Signals of the network that report their readings of a day earlier during an
            attack. If the forged level is one, its controls see the lie and the detector does not.
        compare: `fixed`, `paper`, `optimised`, `none`, or other plans. By default a schedule is
            compared with `fixed`.
        false_alarm_cost: For the loss, in place of the plan's price.
        change_cost: Likewise.
        broker: Publish the experiment to the daemon at this URL, and measure from its alarms.
            They are real alarms, so never name a broker whose topics page people.
        config: The daemon's config, for its topic prefixes and the broker's credentials.
        speed: 1 for real time, or a multiple of it. By default, as fast as the daemon can go.
        workers: Processes on this machine. More than one needs the extra `dask`.
        scheduler: The address of a Dask scheduler, whose workers have this version of cusumd.
        report: Where to write an HTML page.
        csv: Where to write every figure, a row each.
        table_format: Settles what `background` leaves ambiguous.
        progress: Told how far the work has come.

    Raises:
        InputError: For a mistake in the options or the files. Nothing is written.
    """
    others = list(compare) if isinstance(compare, list | tuple) else [compare]
    frame = None if isinstance(background, str | os.PathLike) else background
    given = {
        "plan": None if isinstance(plan, Plan) else plan,
        "attack": None if callable(attack) else attack,
        "shift": shift,
        "direction": direction,
        "ease": ease,
        "duration": duration,
        "sensor": sensor,
        "start": start,
        "runs": runs,
        "seed": seed,
        "background": background if frame is None else None,
        "aggregate": aggregate or None,
        "hold": None if hold is None else str(hold),
        "network": network,
        "demand_noise": demand_noise,
        "sensor_noise": sensor_noise,
        "required_pressure": required_pressure,
        "repeat_timers": repeat_timers,
        "conceal": conceal,
        "compare": [other for other in others if not isinstance(other, Plan)],
        "false_alarm_cost": false_alarm_cost,
        "change_cost": change_cost,
    }
    chosen = make_scenario(scenario, given)
    if frame is not None:
        if chosen.network is not None:
            raise InputError(BACKGROUND_OR_NETWORK)
        chosen = msgspec.structs.replace(chosen, background=None)
    check_workers(scheduler, workers)
    remote = find_remote(broker, config, speed)
    read = [
        scenario,
        config,
        chosen.plan,
        chosen.background,
        chosen.network,
        *as_list(chosen.compare),
    ]
    check_outputs([report, csv], inputs=read)
    if not isinstance(plan, Plan):
        if chosen.plan is None:
            raise InputError("give a plan, or a `scenario` that names one")
        plan = load_plan(chosen.plan)
    kind = _own_attack(attack) if callable(attack) else ATTACKS[chosen.attack]
    plans = (other for other in others if isinstance(other, Plan))
    named = {f"plan {number}": other for number, other in enumerate(plans, 1)}
    named |= read_other_plans(chosen)
    history = None
    if (table := chosen.background if frame is None else frame) is not None:
        history = read_history(table, plan, chosen, table_format=table_format, progress=progress)
    elif chosen.aggregate or chosen.hold:
        raise InputError(f"`{'hold' if chosen.hold else 'aggregate'}` needs `background`")
    world: World = ReadingsWorld(history)
    if chosen.network is not None:
        water = read_network(
            chosen.network,
            required_pressure=chosen.required_pressure,
            repeat_timers=chosen.repeat_timers is not False,
            sensor_noise=as_list(chosen.sensor_noise),
        )
        world = NetworkWorld(water)
    with runner(scheduler, workers) as run_batches:
        study = run_study(
            world,
            plan,
            chosen,
            kind,
            others=named,
            remote=remote,
            runner=run_batches,
            progress=progress,
        )
    has_network = chosen.network is not None
    inputs = _inputs(study, history)
    if report is not None:
        write_report = write_network_report if has_network else write_simulation_report
        write_report(report, study, inputs["sha256"])
    if csv is not None:
        write_simulation_csv(csv, study)
    return make_result(NetworkResult if has_network else SimulationResult, study, inputs)


def _own_attack(forge: Forge) -> Attack:
    try:
        inspect.signature(forge).bind(None)
    except TypeError:
        raise InputError("`attack` must be a function of one argument, an AttackStep") from None
    except ValueError:  # compiled, with no signature to check
        pass
    return Attack(getattr(forge, "__name__", type(forge).__name__), forge, eases=True)


def _inputs(study: Study, history: BackgroundTable | None) -> dict[str, Any]:
    """List what decided the result.

    A plan's digest is of its content, so that it is the same from a file and from Python.
    """
    experiment = study.experiment
    digests = {
        name: hashlib.sha256(msgspec.json.encode(assessment.measured.experiment.plan)).hexdigest()
        for name, assessment in {"plan": study.assessment, **study.baselines}.items()
    }
    return {
        **msgspec.structs.asdict(study.scenario),
        "attack": experiment.attack.name,
        "longest_attack_steps": experiment.duration,
        "sha256": digests | ({"background": history.digest} if history else {}),
    }
