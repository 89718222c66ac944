"""`cusumd decode` reads payloads as the daemon would."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from cusumd._commands.decode.result import DecodedRejection, DecodedSample, DecodeResult
from cusumd.detector.arguments import checked
from cusumd.detector.clock import WallClock, parse_duration
from cusumd.detector.errors import InputError
from cusumd.detector.events import Rejection
from cusumd.detector.files import StrPath
from cusumd.detector.plan.file import Plan, load_plan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE
from cusumd.planner.readings import is_invalid


def _encoded(message: object) -> tuple[str, bytes]:
    match message:
        case (str(topic), str(text)):
            return topic, text.encode(errors="surrogatepass")
        case (str(topic), bytes() | bytearray() as payload):
            return topic, bytes(payload)
    raise InputError(
        "each of `messages` must be a topic and its payload as text or bytes, "
        f"such as ('sensors/p1', '0.42'), not {message!r:.100}"
    )


@checked
def decode(
    plan: Plan | StrPath,
    messages: Iterable[Any],
    *,
    config: StrPath | None = None,
) -> DecodeResult:
    """Decode (topic, payload) pairs as the daemon would, without a broker.

    They are taken in order, so a Sparkplug birth can come before its data. Nothing is judged, so
    a saved payload is not rejected for being old or repeated.

    Raises:
        InputError: If the plan or the config is wrong. A bad payload is a result, not an error.
    """
    from cusumd.detector.daemon.config import load_config
    from cusumd.detector.daemon.timing import LONGEST_LEAD_SECONDS
    from cusumd.detector.payloads import Sample
    from cusumd.detector.payloads.formats.sparkplug.ordering import REORDER_SECONDS

    plan = plan if isinstance(plan, Plan) else load_plan(plan)
    settings = load_config(config)
    try:
        router = settings.router(plan)
    except InputError as error:
        raise InputError(f"{config}: {error}") from error
    now = time.time()
    clock = WallClock(plan.timezone)
    decoded = [item for message in messages for item in router.decode(*_encoded(message), now)]
    decoded += router.tick(now + 2 * REORDER_SECONDS)  # for messages that wait for an earlier one
    samples = []
    rejected = []
    latest = 0.0
    for item in decoded:
        if isinstance(item, Rejection):
            rejected.append(DecodedRejection(item.reason, item.detail))
        elif not isinstance(item, Sample) or item.held:
            continue
        elif is_invalid(np.array(item.value), plan.readings.get(item.sensor, DEFAULT_RULE)):
            detail = f"{item.sensor!r}: {item.value:.10g} is no measurement"
            rejected.append(DecodedRejection("invalid", detail))
        else:
            stamp = None if item.time is None else clock.isoformat(item.time)
            samples.append(DecodedSample(item.sensor, stamp, item.value))
            latest = max(latest, item.time or 0.0)

    signals = set(plan.signals)
    notes = list(router.take_notes())
    for source in settings.sources:
        for name in (source.rename or {}).values():
            if name not in signals:
                notes.append(f"rename leads to {name!r}, which is not in the plan")
    rules = settings.samples
    if rules.judge_by == "sample" and latest > now + parse_duration(rules.max_future):
        fate = "reject" if latest > now + LONGEST_LEAD_SECONDS else "wait before it judged"
        notes.append(f"the daemon would {fate} {clock.isoformat(latest)}, as it is in the future")
    if not samples and not rejected:
        notes.append(
            "there is no value here that the config reads. "
            "Without its 'fields' and 'ignore_unknown', you would see every name."
        )
    return DecodeResult(tuple(samples), tuple(rejected), tuple(notes))
