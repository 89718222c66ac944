"""Whether a plan still fits a table: does it keep its promise, and is it still watching?

Few pages are not enough, because a sensor that is always in an incident has few, and so has one
whose charts have backed off as far as they can. The time of known attacks is left out.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cusumd._commands.replay.analysis.adaptation import ChartAdaptation
from cusumd._commands.replay.analysis.detection import is_honest, times_by_sensor
from cusumd._tables.windows import TimeWindow
from cusumd._wording import amount, percentage
from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.clock import DAY
from cusumd.detector.errors import listed
from cusumd.detector.events import Incident
from cusumd.detector.plan.predictions import Counted
from cusumd.simulator.statistics.scores import alarmed_steps

# A promise is broken at more than twice as many, unless chance explains that. Both are judgements.
_MOST_TIMES_PROMISED = 2.0
_CHANCE_DEVIATIONS = 3.0
# One sensor among many gets more room: three times its promise and three more, as in the alerts.
_MOST_FOR_ONE_SENSOR = 3.0
# A sensor is half blind in an incident, but one false incident may be held for a day. Judgements.
_MOST_SHARE_IN_INCIDENTS = 0.2
_LEAST_SECONDS_IN_INCIDENTS = DAY


class HonestCounts(NamedTuple):
    """The pages, or else alarms, outside the known attacks, and those promised for that time."""

    counted: Counted
    raised: dict[str, int]
    promised: dict[str, float]


class PlanFit(NamedTuple):
    """Whether the plan fits, or None if it promises nothing. `reasons` say why it doesn't."""

    fits: bool | None
    reasons: list[str]
    promise: HonestCounts | None


class HonestTime:
    """The steps of a replay that are outside the known attacks, for each sensor."""

    def __init__(self, steps: Floats, attacks: Sequence[TimeWindow]) -> None:
        self.steps = steps
        self._attacks = attacks
        targets = {None, *(attack.sensor for attack in attacks)}
        self._flags = {target: is_honest(steps, attacks, target) for target in targets}
        self._shares = {target: float(flags.mean()) for target, flags in self._flags.items()}

    def flags(self, sensor: str) -> Flags:
        return self._flags.get(sensor, self._flags[None])

    def promise(
        self, counted: Counted, events: Iterable[tuple[str, float]], promised: dict[str, float]
    ) -> HonestCounts:
        """Count the honest ones of some sensors' times, and cut a promise down to that time."""
        times = times_by_sensor(events)
        raised = {
            name: int(is_honest(np.array(times[name]), self._attacks, name).sum())
            for name in promised
        }
        shares = {name: self._shares.get(name, self._shares[None]) for name in promised}
        return HonestCounts(
            counted, raised, {name: promised[name] * shares[name] for name in promised}
        )


def judge_fit(
    promise: HonestCounts | None,
    incidents: Iterable[Incident],
    adaptation: Iterable[ChartAdaptation],
    honest: HonestTime,
    step_seconds: float,
) -> PlanFit:
    reasons = [
        *(_broken_promises(promise) if promise else ()),
        *_lasting_incidents(incidents, honest, step_seconds),
        *_charts_at_limit(adaptation),
    ]
    if not reasons and not promise:
        return PlanFit(None, [], None)
    return PlanFit(not reasons, reasons, promise)


def _broken_promises(promise: HonestCounts) -> Iterator[str]:
    counted, raised, promised = promise
    total = sum(promised.values())
    by_chance = total + _CHANCE_DEVIATIONS * math.sqrt(total) + 1
    if sum(raised.values()) > max(_MOST_TIMES_PROMISED * total, by_chance):
        yield f"It raised far more {counted} than it promises."
        return
    noisy = [name for name in raised if raised[name] > _MOST_FOR_ONE_SENSOR * (promised[name] + 1)]
    if noisy:
        worst = max(noisy, key=lambda name: raised[name] - promised[name])
        yield (
            f"{worst!r} raised {raised[worst]:,} {counted}, where its share is "
            f"{amount(promised[worst])}.{_also(noisy, worst)}"
        )


def _lasting_incidents(
    incidents: Iterable[Incident], honest: HonestTime, step_seconds: float
) -> Iterator[str]:
    by_sensor = defaultdict(list)
    for incident in incidents:
        by_sensor[incident.sensor].append(incident)
    shares = {}
    for name, own in by_sensor.items():
        inside = alarmed_steps(honest.steps, own)[honest.flags(name)]
        # The steps may be finer than the plan's, or have gaps, so both must show a long time.
        span = min(len(inside) * step_seconds, honest.steps[-1] - honest.steps[0])
        share = float(inside.mean()) if len(inside) else 0.0
        if share > _MOST_SHARE_IN_INCIDENTS and share * span > _LEAST_SECONDS_IN_INCIDENTS:
            shares[name] = share
    if shares:
        worst = max(shares, key=shares.__getitem__)
        yield (
            f"{worst!r} was inside an incident for {percentage(shares[worst])} of the time with "
            f"no known attack, and a new lie seldom pages then.{_also(list(shares), worst)}"
        )


def _charts_at_limit(adaptation: Iterable[ChartAdaptation]) -> Iterator[str]:
    if sensors := list(dict.fromkeys(chart.sensor for chart in adaptation if chart.at_limit)):
        yield f"By the end, a chart had adapted as far as it may on {listed(sensors)}."


def _also(names: list[str], worst: str) -> str:
    others = [name for name in names if name != worst]
    return f" It was much the same for {listed(others)}." if others else ""
