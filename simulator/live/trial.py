"""From an experiment to the daemon's own measurements.

The daemon takes each signal's times in rising order and none from the future. So fast runs use
the past from its beginning, each after the one before.
"""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np

from cusumd.detector.clock import DAY, WEEK, WallClock
from cusumd.detector.errors import InputError
from cusumd.detector.events import Alarm
from cusumd.detector.plan.file import ChartPlan
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.problem.solution import Costs
from cusumd.planner.progress import Progress
from cusumd.simulator.engines.noise_runs import clean_steps
from cusumd.simulator.engines.running import run
from cusumd.simulator.experiment.design import AttackGrid, Experiment
from cusumd.simulator.experiment.subplans import is_bare
from cusumd.simulator.live.remote import Remote
from cusumd.simulator.live.script import SILENT_STEPS, Script, check_length
from cusumd.simulator.live.sequence import usual_readings
from cusumd.simulator.live.stream import Probe, Stream, UsualReadings, in_turns, key_of
from cusumd.simulator.statistics.figures import Assessment, Figures
from cusumd.simulator.statistics.predictions import promises

# Since then, every zone's offset has been a whole number of minutes.
BEGINNING = datetime(1972, 2, 1, tzinfo=UTC).timestamp()
# Where in the unused past to try beginning, in turn. They are a judgement.
_SHARES_OF_THE_PAST = (0.0, 0.02, 0.5, 0.95, 1.0)
# The share of alarms that an observer's older memory may change. It is a judgement.
_MOST_DIFFERING = 0.2
# Another beginning can make a stream longer, as clock changes fall differently. A judgement.
_SPARE_SHARE = 0.05


class _UnansweredError(InputError):
    """The daemon raised no alarm on any probe."""


@dataclass(frozen=True, kw_only=True)
class LiveCheck:
    """What went to the daemon and came back.

    Attributes:
        start, end: The times of the first and the last sample, in ISO 8601.
        differing_alarms: Alarms that only the daemon raised, or only the replay.
        replayed: The figures from an offline replay of the very samples that were published.
    """

    samples: int
    alarms: int
    differing_alarms: int
    start: str
    end: str
    replayed: Figures

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "replayed": self.replayed.to_json()}


def check_agreement(differing: int, alarms: int, *, exact: bool = False) -> None:
    """Raise `InputError` if more alarms differ than an observer's memory can explain."""
    if differing > (0 if exact else _MOST_DIFFERING * alarms):
        raise InputError(
            f"{differing:,} of {alarms:,} alarms differ from this plan's. The "
            "daemon runs another plan, or the broker lost messages, or its charts have adapted to "
            "earlier samples: for that, start it with an empty state folder."
        )


def run_live(
    experiment: Experiment, remote: Remote, costs: Costs | None, progress: Progress
) -> tuple[Assessment, LiveCheck]:
    """Assess the plan from the daemon's alarms, and check those against an offline replay."""
    latest = remote.latest_incident(experiment.plan.signals)
    _check_size(experiment, progress)
    usual = {grid.sensor: usual_readings(experiment, grid) for grid in experiment.grids}
    stream = _accepted_stream(experiment, usual, remote, latest, real_time=remote.speed == 1)
    expected = [alarm for alarms in stream.replayed.values() for alarm in alarms]
    clock = WallClock(experiment.plan.timezone)
    alarms, pages = remote.play(stream, partial(_check_alarm, stream, clock), progress)

    def measuring(raised: list[Alarm]) -> set[tuple[str, int, str]]:
        counted = filter(stream.counts, raised)
        return {(*key_of(alarm.sensor, alarm.time), alarm.side) for alarm in counted}

    theirs, ours = measuring(alarms), measuring(expected)
    differing = theirs ^ ours
    exact = any(is_bare(experiment.plan, sensor) for sensor, _, _ in differing)
    check_agreement(len(differing), len(theirs | ours), exact=exact)
    promised, replayed = promises(experiment), stream.measure(expected, stream.replayed_pages)
    return Assessment(stream.measure(alarms, pages), promised, costs), LiveCheck(
        samples=len(stream.samples),
        alarms=len(theirs),
        differing_alarms=len(differing),
        start=clock.isoformat(stream.start),
        end=clock.isoformat(stream.end),
        replayed=Assessment(replayed, promised, costs).figures(),
    )


def _check_size(experiment: Experiment, progress: Progress) -> None:
    """Refuse a stream that is plainly too long, before it fills the memory."""
    if not experiment.background:
        check_length(experiment.runs * len(experiment.grids) * clean_steps(experiment.plan))
    offline = run(experiment, progress=progress, task="Preparing")
    check_length(offline.attacks * (offline.delay.mean() + 1))


def _accepted_stream(
    experiment: Experiment, usual: UsualReadings, remote: Remote, latest: float, *, real_time: bool
) -> Stream:
    """Try later and later beginnings, until the daemon alarms at one."""
    step = experiment.plan.step_seconds
    if real_time:
        return Stream(experiment, _probe(experiment, usual, remote, [time.time()]), usual)
    earliest = max(latest + SILENT_STEPS * step, BEGINNING)
    first_try = _jolts(experiment, earliest, usual)
    stream = Stream(experiment, first_try, usual)
    spare = (stream.end - earliest) * _SPARE_SHARE + WEEK
    room = time.time() - stream.end - spare
    if room < 0:
        needs = f"this experiment needs {(stream.end - earliest) / DAY:,.0f} days of past times"
        if earliest == BEGINNING:
            raise InputError(f"{needs}, and there are not so many since 1972. Use fewer `runs`.")
        try:  # the incidents may be those of an earlier daemon
            return _accepted_stream(experiment, usual, remote, 0.0, real_time=False)
        except _UnansweredError:
            raise InputError(
                f"{needs}, but the daemon has already judged samples up to "
                f"{datetime.fromtimestamp(latest, UTC):%Y-%m-%d}. Start it with an empty "
                "state folder, or use fewer `runs`."
            ) from None
    beginnings = [earliest + room * share for share in _SHARES_OF_THE_PAST]
    probe = _probe(experiment, usual, remote, beginnings)
    is_first_try = probe.samples[-1].time == first_try.samples[-1].time
    return stream if is_first_try else Stream(experiment, probe, usual)


def _probe(
    experiment: Experiment, usual: UsualReadings, remote: Remote, beginnings: list[float]
) -> Probe:
    probes = [_jolts(experiment, beginning, usual) for beginning in beginnings]
    answered = remote.first_answered([probe.samples for probe in probes])
    if answered is None:
        raise _UnansweredError(
            f"a daemon is online at {remote.broker.url}, but it raised no alarm on test samples "
            f"under {remote.topics.input}/. Check that it runs this plan and reads those topics "
            "with their own times, and that earlier samples or experiments have left it enough "
            "of the past: for that, start it with an empty state folder."
        )
    return probes[answered]


def _jolts(experiment: Experiment, beginning: float, usual: UsualReadings) -> Probe:
    """Write a jolt for each sensor, the first of them at the beginning."""
    silence = SILENT_STEPS * experiment.plan.step_seconds

    def write(script: Script, grid: AttackGrid) -> None:
        script.jolt(script.last + silence)

    return Probe(*in_turns(experiment, math.floor(beginning) - silence, usual, write))


def _check_alarm(stream: Stream, clock: WallClock, alarm: Alarm) -> None:
    """An observer's memory may differ from ours, but a threshold or a bare chart may not.

    A chart that adapts may have backed off from its threshold.
    """
    plan = stream.experiment.plan
    if alarm.sensor not in plan.sensors:
        return
    exact = stream.counts(alarm) and is_bare(plan, alarm.sensor)
    if exact and stream.is_expected(alarm):
        return
    local = np.array([clock.local(alarm.time)])

    def has_threshold(chart: ChartPlan) -> bool:
        planned = float(values_at(chart.thresholds, plan.period, local)[0])
        highest = planned * chart.adapt.most_back_off if chart.adapt else planned
        return planned <= alarm.threshold <= highest

    if exact or not any(map(has_threshold, plan.sensors[alarm.sensor].all_charts)):
        raise InputError(
            f"the daemon runs another plan, or lost samples: at {clock.isoformat(alarm.time)} it "
            f"raised an alarm on {alarm.sensor!r} with statistic {alarm.statistic:g} and threshold "
            f"{alarm.threshold:g}, which this plan would not."
        )
