"""Running the detector on a table, and weighing what it finds."""

from collections.abc import Iterator, Sequence

from cusumd._commands.replay.analysis.adaptation import AdaptationTrace
from cusumd._commands.replay.analysis.detection import detect
from cusumd._commands.replay.analysis.stuck import stuck_values
from cusumd._commands.replay.analysis.verdict import HonestTime, judge_fit
from cusumd._commands.replay.feed import Findings
from cusumd._commands.replay.result import ReplayResult
from cusumd._commands.replay.run import ReplayJob
from cusumd._commands.replay.trace import Levels
from cusumd._tables.windows import TimeWindow
from cusumd._wording import counted, local_time
from cusumd.detector.arrays import Floats
from cusumd.detector.core.sensor import Sensor, Trace
from cusumd.detector.events import Incident
from cusumd.detector.plan.file import Plan
from cusumd.planner.progress import Progress
from cusumd.simulator.experiment.subplans import adapts
from cusumd.simulator.statistics.incident_groups import IncidentGroup, group_incidents
from cusumd.simulator.statistics.scores import score


def judge(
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
    if not any(adapts(plan, name) for name in plan.sensors):
        return levels.trace if levels else None
    if levels is None:
        return adapting.trace

    def trace_both(sensor: Sensor) -> None:
        adapting.trace(sensor)
        levels.trace(sensor)

    return trace_both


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
