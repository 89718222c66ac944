"""`cusumd replay`: the daemon's detector, on a table."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from cusumd._commands.replay.feed import Findings
from cusumd._commands.replay.fit import fit_notes, sampling_intervals
from cusumd._commands.replay.report import write_replay_csv, write_replay_report
from cusumd._commands.replay.result import ReplayResult
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.summary import local_time
from cusumd._commands.replay.trace import Levels
from cusumd._tables import TableFormat, TableLike, read_attack_windows, read_series, table_name
from cusumd._tables.table import counted
from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import parse_duration
from cusumd.detector.errors import InputError, listed
from cusumd.detector.events import Incident
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.statistics.incident_groups import group_incidents
from cusumd.simulator.statistics.scores import Window, score, steps_within


@checked
def replay(
    plan: Plan | StrPath,
    data: TableLike,
    *,
    attacks: TableLike | None = None,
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
            columns are ignored. Times without an offset are in the plan's zone.
        attacks: A table of known attacks to score against, with columns `start` and `end`.
        aggregate: Judge the mean of each step's samples, for data sampled faster than the step.
        hold: For sensors that report only on change, how long a value stands, such as `"6h"`.
        report: Where to write an HTML report that shows the data with its incidents.
        csv: Where to write the incidents and alarms, a row each.
        table_format: Settles what the tables leave ambiguous.
        progress: Told how far the work has come.

    Raises:
        InputError: A table can't be used, or the data has none of the plan's sensors.
    """
    check_outputs([report, csv], inputs=[plan, data, attacks])
    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    zone = plan.timezone
    hold_seconds = None if hold is None else parse_duration(hold)
    windows = []
    if attacks is not None:
        windows = read_attack_windows(attacks, timezone=zone, table_format=table_format)
    series = read_series(
        data,
        argument="data",
        timezone=zone,
        table_format=table_format,
        optional=plan.signals,
        faults=hold is not None,
        progress=progress,
    )
    intervals = sampling_intervals(series, plan, hold_seconds)
    source = table_name(data, "data")
    if intervals.keys().isdisjoint(plan.sensors):
        names = listed(list(plan.sensors))
        raise InputError(f"{source}: no samples of the plan's sensors: {names}.")
    notes = [*series.notes, *fit_notes(plan, intervals, aggregate=aggregate)]
    run = ReplayJob(plan, series, aggregate, hold_seconds)
    steps = run.steps()
    if attacks is not None:
        windows = _within_data(windows, steps, zone, table_name(attacks, "attacks"), notes)

    levels = None if report is None else Levels(run)
    detector, found = run.judge(levels.trace if levels else None, progress)
    del found.rejected["not_finite"]  # the table's faults, which its own notes count
    samples = {name: sensor.samples for name, sensor in detector.sensors.items()}
    periods = _periods_judged(run, samples, intervals)
    incidents = list(found.incidents.values())
    result = ReplayResult(
        plan=plan,
        start=float(series.times[0]),
        end=float(series.times[-1]),
        samples=samples,
        alarms=found.alarms,
        incidents=incidents,
        events=group_incidents(incidents, found.alarms),
        promised_alarms=_promised(plan, "false_alarms", periods),
        promised_pages=_promised(plan, "pages", periods),
        incident_share=_incident_share(plan, incidents, steps),
        rejected=dict(found.rejected),
        relearning=found.relearning,
        attacks=windows,
        score=score(steps, incidents, windows) if windows else None,
        notes=[*notes, *_run_notes(found, zone)],
        _run=run,
    )
    if report is not None and levels:
        levels.add_alarms(result.alarms)
        title = Path(data).name if isinstance(data, str | PathLike) else "a table"
        write_replay_report(report, result, run, levels, f"Replay of {title}")
    if csv is not None:
        write_replay_csv(csv, result)
    return result


def _within_data(
    windows: list[Window], steps: Floats, zone: str, source: str, notes: list[str]
) -> list[Window]:
    kept = [window for window in windows if len(steps[steps_within(steps, window)])]
    if not kept:
        raise InputError(
            f"{source}: no attack covers a step of the data, which runs from "
            f"{local_time(steps[0], zone)} to {local_time(steps[-1], zone)}."
        )
    if len(kept) < len(windows):
        first = next(start for start, end in windows if (start, end) not in kept)
        notes.append(
            f"{source}: left {counted(len(windows) - len(kept), 'attack')} out of the score, for "
            f"covering no step of the data; the first starts at {local_time(first, zone)}."
        )
    return kept


def _periods_judged(
    run: ReplayJob, samples: dict[str, int], intervals: dict[str, float | None]
) -> dict[str, float]:
    """Count the periods for which each sensor was judged.

    A gap can raise no alarm, so a promise covers only that time.
    """
    step = run.plan.step_seconds
    periods = {}
    for name, count in samples.items():
        interval = intervals.get(name) or step
        seconds = count * (max(interval, step) if run.aggregate else interval)
        periods[name] = seconds / run.plan.period_seconds
    return periods


def _promised(plan: Plan, figure: str, periods: dict[str, float]) -> dict[str, float] | None:
    promised = {}
    for name, sensor in plan.sensors.items():
        if (a_period := getattr(sensor.predicted, figure, None)) is None:
            return None
        promised[name] = a_period * periods[name]
    return promised


def _incident_share(plan: Plan, incidents: list[Incident], steps: Floats) -> dict[str, float]:
    start = float(steps[0])
    end = float(steps[-1]) + plan.step_seconds
    seconds = dict.fromkeys(plan.sensors, 0.0)
    for incident in incidents:
        seconds[incident.sensor] += (incident.closed or end) - max(incident.opened, start)
    return {name: inside / (end - start) for name, inside in seconds.items()}


def _run_notes(found: Findings, zone: str) -> Iterator[str]:
    if found.rejected:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in found.rejected.items())
        yield f"rejected {counted(found.rejected.total(), 'sample')}: {reasons}."
    if found.relearning:
        first = found.relearning[0]
        yield (
            f"an incident outlasted its observer's limit {counted(len(found.relearning), 'time')}, "
            f"and the new level was then learnt as normal; the first is {first.sensor!r} at "
            f"{local_time(first.time, zone)}."
        )
