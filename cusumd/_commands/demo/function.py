"""`cusumd demo`: the whole path on a generated district, with a real broker and daemon."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from cusumd._commands.calibrate.function import calibrate
from cusumd._commands.demo import district, servers
from cusumd._commands.demo.result import DemoResult
from cusumd._commands.demo.servers import DemoError
from cusumd._commands.demo.story import (
    HISTORY_DAYS,
    STEP_SECONDS,
    DaemonOutput,
    Story,
    alarm_time,
    stream,
    write_story,
)
from cusumd._commands.plan.result import PlanResult
from cusumd._commands.replay.function import replay
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.trace import Levels
from cusumd._commands.simulate.function import simulate
from cusumd._drawing.canvas import save_picture
from cusumd._tables import read_series
from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan

_RUNS = 100  # simulated attacks from each time of day
_CHANGE_COST = 2.0  # enough to keep the schedule to a few swaps
_COUNTERS = ("cusumd_samples_total", "cusumd_alarms_total", "cusumd_last_alarm_timestamp_seconds")


@checked
def demo(
    *,
    output: StrPath = "cusumd-demo",
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0,
    narrate: Callable[[str], None] = lambda line: None,
    while_running: Callable[[DemoResult], None] = lambda result: None,
) -> DemoResult:
    """Calibrate, plan, run, replay and simulate on a generated district. It needs `cusumd[demo]`.

    The broker and the daemon listen on free loopback ports, and have stopped when this returns
    or raises.

    Args:
        output: The folder for the tables, the plan, the picture and the report. A later run
            replaces them.
        seed: Decides the generated readings and the simulation.
        narrate: Told each line of the story as it happens.
        while_running: Given the result while the broker and the daemon are still up.

    Raises:
        InputError: The extra is missing, or the folder cannot be written.
        DemoError: The attack raised no alarm, or the daemon misbehaved.
    """
    servers.check_extras()
    folder = district.make_folder(output)
    random = np.random.default_rng(seed)
    narrate("The district is generated: one inflow meter, with a morning and an evening peak.")
    narrate(f"Calibrating on {HISTORY_DAYS} days, and planning for one false alarm a week.")
    narrate("The plan takes the noise for Gaussian, and the lie for one that starts suddenly.")
    planned = _calibrate_and_plan(folder, random)
    assert planned.plan
    assert planned.fixed_plan
    story = write_story(planned.plan, planned.worst_start, random)
    district.write_readings(folder / "readings.csv", story.times, story.readings)

    with servers.embedded_broker() as broker, servers.running_daemon(folder, broker) as daemon:
        narrate(f"Started a broker at {broker.url}, and `cusumd run` with {daemon.metrics_url}")
        narrate("Streaming a few days, with an attack at the attacker's best time:")
        seen = stream(story, broker, daemon, narrate)
        alarm = _first_alarm(story, seen)
        _replay_and_compare(seen, folder)
        narrate("A replay of the same readings raises the same alarms.")
        narrate(f"One attack is luck, so simulating {_RUNS} from each time of day.")
        simulated = simulate(
            folder / "plan.json",
            compare=[planned.fixed_plan],
            direction="down",
            runs=_RUNS,
            seed=seed,
        )
        result = DemoResult(
            planned=planned,
            simulated=simulated,
            attack_start=district.iso(story.attack_start),
            alarm=alarm,
            alarms=seen.alarms,
            metrics={name: seen.metrics[name] for name in _COUNTERS},
            broker=broker.url,
            metrics_url=daemon.metrics_url,
            folder=folder,
            notes=planned.notes,
            _story=story,
            _levels=_trace_levels(planned.plan, folder / "readings.csv"),
        )
        save_picture(result.picture, result.plot())
        while_running(result)
    return result


def _calibrate_and_plan(folder: Path, random: np.random.Generator) -> PlanResult:
    history = folder / "history.csv"
    times = district.HISTORY_END + np.arange(-HISTORY_DAYS * DAY, 0.0, STEP_SECONDS)
    district.write_readings(history, times, district.meter(times, random))
    model = calibrate(history, readings=True, output=folder / "model.json").model
    return district.plan_district(model, history, folder / "plan.json", _CHANGE_COST)


def _first_alarm(story: Story, seen: DaemonOutput) -> dict[str, Any]:
    for alarm in seen.alarms:
        if story.attack_start <= alarm_time(alarm) < story.attack_end and alarm["side"] == "down":
            return alarm
    raise DemoError(f"the alarm never came for the attack at {district.iso(story.attack_start)}")


def _replay_and_compare(seen: DaemonOutput, folder: Path) -> None:
    replayed = replay(folder / "plan.json", folder / "readings.csv", report=folder / "replay.html")
    if replayed.to_json()["alarms"] != seen.alarms:
        raise DemoError(f"the daemon's alarms differ from a replay of {folder / 'readings.csv'}")
    if seen.metrics["cusumd_last_alarm_timestamp_seconds"] != alarm_time(seen.alarms[-1]):
        raise DemoError("/metrics does not show the last alarm that came over MQTT")


def _trace_levels(plan: Plan, readings: Path) -> Floats:
    """Give the statistic after each reading, as a multiple of its threshold."""
    series = read_series(readings, argument="data", timezone=plan.timezone, table_format=None)
    run = ReplayJob(plan, series, aggregate=False, hold_seconds=None)
    _, levels, _ = Levels.of_run(run).of(district.SENSOR)
    return levels
