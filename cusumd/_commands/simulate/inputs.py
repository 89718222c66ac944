"""Reading the files that an experiment names: its history, other plans and a daemon's config."""

import hashlib
import math
from pathlib import Path

from cusumd._commands.replay.sampling import sampling_intervals, sampling_notes
from cusumd._tables import Series, TableFormat, TableLike, read_series, table_name
from cusumd.detector.clock import parse_duration
from cusumd.detector.daemon.config import load_config
from cusumd.detector.daemon.mqtt.broker import resolve_broker
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.planner.progress import Progress
from cusumd.simulator.experiment.background import BackgroundTable
from cusumd.simulator.experiment.scenario import BASELINES, NO_COMPARISON, Scenario, as_list
from cusumd.simulator.experiment.subplans import with_relatives
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.study.preparation import chosen_sensors


def read_history(
    table: TableLike,
    plan: Plan,
    scenario: Scenario,
    *,
    table_format: TableFormat | None,
    progress: Progress,
) -> BackgroundTable:
    """Read the signals that bear on the chosen sensors, with notes on how they fit the plan."""
    sensors = chosen_sensors(plan, scenario)
    hold = None if scenario.hold is None else parse_duration(scenario.hold, "hold")
    plan = with_relatives(plan, sensors)
    series = read_series(
        table,
        argument="background",
        timezone=plan.timezone,
        table_format=table_format,
        optional=plan.signals,
        faults=hold is not None,
        progress=progress,
    )
    source, intervals = table_name(table, "background"), sampling_intervals(series, plan, hold)
    if absent := [name for name in sensors if name not in intervals]:
        raise InputError(
            f"{source}: no samples of {listed(absent)}. Choose those that it has with `sensor`."
        )
    notes = [*series.notes, *sampling_notes(plan, intervals, aggregate=scenario.aggregate)]
    digest = _digest(table, series)
    history = BackgroundTable(source, digest, series.times, series.names, series.values, notes)
    return history.held(plan.step_seconds, hold) if hold else history


def read_other_plans(scenario: Scenario) -> dict[str, Plan]:
    """Read each plan that `compare` names by its file."""
    built_in = [*BASELINES, NO_COMPARISON]
    paths = [name for name in as_list(scenario.compare) if name not in built_in]
    for path in paths:
        if not Path(path).exists():
            raise InputError(f"`compare={path!r}`: no such plan file. {suggest(path, built_in)}")
    return {path: load_plan(path) for path in paths}


def find_remote(broker: str | None, config: StrPath | None, speed: float | None) -> Remote | None:
    """Find the daemon to attack. Its broker never comes from the config: it is named on purpose."""
    if broker is None:
        if config is not None or speed is not None:
            raise InputError("`config` and `speed` are for a live experiment, which needs `broker`")
        return None
    if speed is not None and not 1 <= speed < math.inf:
        raise InputError(f"`speed` must be 1, for real time, or more, not {speed:g}")
    settings = load_config(config)
    samples = settings.samples
    obstacles = {
        "[[source]]": bool(settings.sources),
        "samples.aggregate": samples.aggregate,
        "samples.judge_by": samples.judge_by == "arrival",
        "samples.max_lag": samples.max_lag is not None and speed != 1,
    }
    if found := [key for key, in_the_way in obstacles.items() if in_the_way]:
        raise InputError(
            f"{config}: with {found[0]}, a daemon would not judge the experiment's samples as they "
            "are sent. Run a daemon for the experiment, on a config without it."
        )
    return Remote(resolve_broker(broker, settings.broker), settings.topics, speed)


def _digest(table: TableLike, series: Series) -> str:
    """A file's digest is that of its bytes. That of a frame, or a pipe, is of its readings."""
    if isinstance(table, str) and Path(table).is_file():
        with Path(table).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    parts = (repr(series.names).encode(), series.times.tobytes(), series.values.tobytes())
    return hashlib.sha256(b"".join(parts)).hexdigest()
