"""`cusumd replay`: the daemon's detector, on a table."""

from os import PathLike
from pathlib import Path

from cusumd._commands.replay.inputs import read_inputs
from cusumd._commands.replay.judging import judge
from cusumd._commands.replay.report import write_replay_csv, write_replay_report
from cusumd._commands.replay.result import ReplayResult
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.sampling import sampling_intervals, sampling_notes
from cusumd._commands.replay.trace import Levels
from cusumd._tables import TableFormat, TableLike, table_name
from cusumd._tables.windows import TimeWindow
from cusumd._wording import counted, local_time
from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError, listed
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.statistics.scores import steps_within


@checked
def replay(
    plan: Plan | StrPath,
    data: TableLike,
    *,
    attacks: TableLike | None = None,
    labels: str | None = None,
    aggregate: bool = False,
    hold: str | float | None = None,
    report: StrPath | None = None,
    csv: StrPath | None = None,
    table_format: TableFormat | None = None,
    progress: Progress = silent,
) -> ReplayResult:
    """Run a plan over a table. The alarms are those that the daemon would raise on its rows.

    Args:
        plan: A plan, or the path of one.
        data: A file, a frame or a mapping of columns, with a time and the plan's signals. Other
            columns are ignored. Times without an offset are in the plan's zone. An empty cell is
            a sample that never came.
        attacks: A table of known attacks, with columns `start` and `end`, both included. A date
            alone means its 00:00. With a column `sensor`, an attack counts only on its sensor.
        labels: In place of `attacks`, the column of `data` that is 1 or true during an attack,
            and otherwise 0, false, empty or BATADAL's -999. Each run of ones is an attack.
        aggregate: Judge the mean of each step's samples, for data sampled faster than the step.
        hold: For sensors that report only on change, how long a value stands, such as `"6h"`.
            A bad quality or an error's text ends that.
        report: Where to write an HTML report that shows the data with its incidents.
        csv: Where to write the incidents and alarms, a row each, told apart by the column `kind`.
            A name that a spreadsheet would run as a formula gets an apostrophe in front.
        table_format: Settles what the tables leave ambiguous.
        progress: Told how far the work has come.

    Raises:
        InputError: A table can't be used, or the data has none of the plan's sensors. It also
            stops at a million alarms, which usually means that raw readings met a plan made for
            residuals.
    """
    check_outputs([report, csv], inputs=[plan, data, attacks])
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    hold_seconds = None if hold is None else parse_duration(hold)
    series, known, notes = read_inputs(
        plan,
        data,
        attacks=attacks,
        labels=labels,
        faults=hold is not None,
        table_format=table_format,
        progress=progress,
    )
    intervals = sampling_intervals(series, plan, hold_seconds)
    if intervals.keys().isdisjoint(plan.sensors):
        names = listed(list(plan.sensors))
        raise InputError(f"{table_name(data, 'data')}: no samples of the plan's sensors: {names}.")
    notes = [*notes, *sampling_notes(plan, intervals, aggregate=aggregate)]
    run = ReplayJob(plan, series, aggregate, hold_seconds)
    steps = run.steps()
    if known and attacks is not None:
        source = table_name(attacks, "attacks")
        known = _within_data(known, steps, plan.timezone, source, notes)
    elif known:
        known = run.on_steps(known)

    levels = None if report is None else Levels(run)
    result = judge(run, steps, known, intervals, notes, levels, progress)
    if report is not None and levels:
        levels.add_alarms(result.alarms)
        title = Path(data).name if isinstance(data, str | PathLike) else "a table"
        write_replay_report(report, result, run, levels, f"Replay of {title}")
    if csv is not None:
        write_replay_csv(csv, result)
    return result


def _within_data(
    windows: list[TimeWindow], steps: Floats, zone: str, source: str, notes: list[str]
) -> list[TimeWindow]:
    kept = [window for window in windows if len(steps[steps_within(steps, window[:2])])]
    if not kept:
        raise InputError(
            f"{source}: no attack covers a step of the data, which runs from "
            f"{local_time(steps[0], zone)} to {local_time(steps[-1], zone)}."
        )
    if len(kept) < len(windows):
        first = next(window.start for window in windows if window not in kept)
        notes.append(
            f"{source}: left {counted(len(windows) - len(kept), 'attack')} out of the score, for "
            f"covering no step of the data; the first starts at {local_time(first, zone)}."
        )
    return kept
