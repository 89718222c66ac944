"""`cusumd replay`: the daemon's detector, on a table."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from cusumd._commands.replay.adaptation import AdaptationTrace
from cusumd._commands.replay.detection import detect
from cusumd._commands.replay.feed import Findings
from cusumd._commands.replay.fit import fit_notes, sampling_intervals
from cusumd._commands.replay.inputs import read_inputs
from cusumd._commands.replay.report import write_replay_csv, write_replay_report
from cusumd._commands.replay.result import ReplayResult
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.stuck import stuck_values
from cusumd._commands.replay.trace import Levels
from cusumd._commands.replay.verdict import HonestTime, judge_fit
from cusumd._tables import TableFormat, TableLike, table_name
from cusumd._tables.windows import TimeWindow
from cusumd._wording import counted, local_time
from cusumd.detector.arguments import checked
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import parse_duration
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.errors import InputError, listed
from cusumd.detector.events import Incident
from cusumd.detector.files import StrPath, check_outputs
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.planner.progress import Progress, silent
from cusumd.simulator.statistics.incident_groups import IncidentGroup, group_incidents
from cusumd.simulator.statistics.scores import score, steps_within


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
    notes = [*notes, *fit_notes(plan, intervals, aggregate=aggregate)]
    run = ReplayJob(plan, series, aggregate, hold_seconds)
    steps = run.steps()
    if known and attacks is not None:
        source = table_name(attacks, "attacks")
        known = _within_data(known, steps, plan.timezone, source, notes)
    elif known:
        known = run.on_steps(known)

    levels = None if report is None else Levels(run)
    result = _judge(run, steps, known, intervals, notes, levels, progress)
    if report is not None and levels:
        levels.add_alarms(result.alarms)
        title = Path(data).name if isinstance(data, str | PathLike) else "a table"
        write_replay_report(report, result, run, levels, f"Replay of {title}")
    if csv is not None:
        write_replay_csv(csv, result)
    return result


def _judge(
    run: ReplayJob,
    steps: Floats,
    known: list[TimeWindow] | None,
    intervals: dict[str, float | None],
    notes: list[str],
    levels: Levels | None,
    progress: Progress,
) -> ReplayResult:
    """Run the detector, and weigh what it found against the promise and the known attacks."""
    plan = run.plan
    adapting = AdaptationTrace()
    detector, found = run.judge(_trace(plan, adapting, levels), progress)
    del found.rejected["not_finite"]  # the table's faults, which its own notes count
    samples = {name: sensor.samples for name, sensor in detector.sensors.items()}
    periods = _periods_judged(run, samples, intervals)
    incidents = list(found.incidents.values())
    adaptation = adapting.changed()

    windows = [(attack.start, attack.end) for attack in known or ()]
    targets = [attack.sensor for attack in known or ()]
    attacks = run.on_steps(known or [])
    honest = HonestTime(steps, attacks)
    promised_alarms = _promised(plan, "false_alarms", periods)
    promised_pages = _promised(plan, "pages", periods)
    promise = None
    if promised_pages is not None:
        pages = ((incident.sensor, incident.opened) for incident in incidents)
        promise = honest.promise("pages", pages, promised_pages)
    elif promised_alarms is not None:
        alarms = ((alarm.sensor, alarm.time) for alarm in found.alarms)
        promise = honest.promise("alarms", alarms, promised_alarms)

    events = group_incidents(incidents, found.alarms)
    return ReplayResult(
        plan=plan,
        fit=judge_fit(promise, incidents, adaptation, honest, plan.step_seconds),
        start=float(run.series.times[0]),
        end=float(run.series.times[-1]),
        samples=samples,
        alarms=found.alarms,
        incidents=incidents,
        events=events,
        promised_alarms=promised_alarms,
        promised_pages=promised_pages,
        incident_share=_incident_shares(plan, incidents, steps),
        alarmed_share=_share_of_time(events, steps, plan.step_seconds),
        adaptation=adaptation,
        stuck=stuck_values(run, found.alarms),
        rejected=dict(found.rejected),
        relearning=found.relearning,
        attacks=windows,
        detection=None if known is None else detect(steps, found.alarms, incidents, attacks),
        score=score(steps, incidents, windows, targets) if windows else None,
        notes=[*notes, *_run_notes(found, plan.timezone)],
        _run=run,
    )


def _trace(plan: Plan, adapting: AdaptationTrace, levels: Levels | None) -> Trace | None:
    """Trace no more than is needed, because it is done for every sample."""
    if not any(chart.adapt for sensor in plan.sensors.values() for chart in sensor.all_charts):
        return levels.trace if levels else None
    if levels is None:
        return adapting.trace

    def trace_both(sensor: Sensor) -> None:
        adapting.trace(sensor)
        levels.trace(sensor)

    return trace_both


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


def _incident_shares(plan: Plan, incidents: list[Incident], steps: Floats) -> dict[str, float]:
    by_sensor: dict[str, list[Incident]] = {name: [] for name in plan.sensors}
    for incident in incidents:
        by_sensor[incident.sensor].append(incident)
    return {name: _share_of_time(own, steps, plan.step_seconds) for name, own in by_sensor.items()}


def _share_of_time(
    spans: Sequence[Incident | IncidentGroup], steps: Floats, step_seconds: float
) -> float:
    start = float(steps[0])
    end = float(steps[-1]) + step_seconds
    return sum((span.closed or end) - max(span.opened, start) for span in spans) / (end - start)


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
