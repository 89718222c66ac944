"""Rates as a meter would send them: a running total, which the detector turns back."""

from collections.abc import Iterable, Iterator

from cusumd.detector.clock import GAP_STEPS, HOUR
from cusumd.detector.core.totals import NEAR_ZERO
from cusumd.detector.plan.file import Plan
from cusumd.simulator.live.script import ScriptedSample

# A total starts as if it had run for so many steps, so that a negative rate is no reset.
_STEPS_SO_FAR = 1e5


def as_sent(samples: Iterable[ScriptedSample], plan: Plan) -> list[ScriptedSample]:
    """Put some scripts' samples in order of time, with each running total in place of its rate."""
    return sorted(_with_totals(samples, plan), key=lambda sample: sample.time)


def _with_totals(samples: Iterable[ScriptedSample], plan: Plan) -> Iterator[ScriptedSample]:
    step = plan.step_seconds
    latest: dict[str, ScriptedSample] = {}
    for sample in samples:
        rule = plan.readings.get(sample.signal)
        if not (rule and rule.total):
            yield sample
            continue
        low, high = rule.rate_range or (0.0, 1.0)
        first = min(_STEPS_SO_FAR * (abs(high) or 1.0) * step / HOUR, rule.high / 2)
        before = latest.get(sample.signal)
        if before is None or sample.time - before.time > GAP_STEPS * step:
            # A rate needs a reading a step earlier, which must give no rate of its own.
            time, total = sample.time - step, first
            if before and 0 < before.value < first / NEAR_ZERO:
                total = before.value + (low + high) / 2 * (time - before.time) / HOUR
                if time - before.time <= GAP_STEPS * step:
                    total = before.value * NEAR_ZERO / 2  # only a reset hides a single step
            before = ScriptedSample(time, sample.signal, total)
            yield before
        increase = sample.value * (sample.time - before.time) / HOUR
        latest[sample.signal] = sample._replace(value=before.value + increase)
        yield latest[sample.signal]
