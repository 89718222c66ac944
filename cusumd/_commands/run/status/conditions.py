"""What a signal can be in, and the words for it. The overview has a list for each condition."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cusumd._commands.run.status.survey import SignalState
from cusumd._wording import counted, figure, local_time, reading_and_expected, rough_duration
from cusumd.detector.core.adaptation import LEAST_NOISE_FACTOR


class Condition(NamedTuple):
    """One condition.

    Attributes:
        key: Its name in the address of its list.
        heading: Its name above that list.
        words: What follows "this sensor is".
        meaning: What it means for the operator.
        detail: Gives a sentence on a signal that is in it, with times in a zone.
        is_trouble: Whether it keeps the page from saying that all is well.
    """

    key: str
    heading: str
    words: str
    meaning: str
    holds: Callable[[SignalState], bool]
    detail: Callable[[SignalState, str], str]
    is_trouble: bool = False


def _incident(state: SignalState, zone: str) -> str:
    assert state.incident
    opened = local_time(state.incident.opened, zone)
    sentence = f"Open since {opened}, with {counted(state.incident.alarms, 'alarm')}."
    alarm = state.alarm
    if alarm is None or alarm.reading is None:
        return sentence
    reading, expected = reading_and_expected(alarm.reading, alarm.expected)
    if alarm.chart == "stuck":
        return f"{sentence} At the latest alarm, it was stuck at {reading}."
    instead = f" where {expected} was expected" if expected else ""
    return f"{sentence} At the latest alarm, it read {reading}{instead}."


def _silence(state: SignalState, zone: str) -> str:
    sentence = f"Nothing has come for {rough_duration(state.silence or 0)}."
    if state.last_time is None:
        return f"{sentence} It has never sent a good sample."
    return f"{sentence} Its last sample is from {local_time(state.last_time, zone)}."


def _pause(state: SignalState, zone: str) -> str:
    return f"The pause ends at {local_time(state.paused_until or 0, zone)}."


def latest_reading(state: SignalState, zone: str) -> str:
    if not state.watched:
        return "It is not watched itself, but helps to predict other sensors."
    if state.judged is None:
        return "No sample has been judged yet."
    judged = local_time(state.judged, zone)
    if math.isnan(state.reading):  # neither a restart nor a new plan carries it over
        return f"Its latest reading was at {judged}."
    return f"Its latest reading was {figure(state.reading, 5)}, at {judged}."


def _adaptation(state: SignalState, zone: str) -> str:
    sentences = []
    if state.back_off > 1:
        sentences.append(f"A threshold is {figure(state.back_off, 3)} times the plan's.")
    if state.noise_factor > 1 / LEAST_NOISE_FACTOR:
        sentences.append(f"Its noise is {figure(state.noise_factor, 2)} times the plan's.")
    return " ".join(sentences)


CONDITIONS = (
    Condition(
        key="incidents",
        heading="Open incidents",
        words="in an incident",
        meaning="The readings are not as expected. It may be an attack, a fault or a real change.",
        holds=lambda state: state.incident is not None,
        detail=_incident,
        is_trouble=True,
    ),
    Condition(
        key="silent",
        heading="Silent",
        words="silent",
        meaning="No good samples are arriving, so these sensors are not being judged.",
        holds=lambda state: state.silence is not None,
        detail=_silence,
        is_trouble=True,
    ),
    Condition(
        key="paused",
        heading="Paused",
        words="paused",
        meaning="Samples in a pause are neither judged nor learnt.",
        holds=lambda state: state.paused_until is not None,
        detail=_pause,
    ),
    Condition(
        key="warming",
        heading="Warming up",
        words="warming up",
        meaning="Until it has learnt what is normal, a sensor is less sensitive than planned.",
        holds=lambda state: state.warming_up,
        detail=latest_reading,
    ),
    Condition(
        key="limit",
        heading="Backed off to the limit",
        words="backed off to the limit",
        meaning="A chart has adapted as far as it may, so the plan does not fit. Calibrate again.",
        holds=lambda state: state.at_limit,
        detail=_adaptation,
        is_trouble=True,
    ),
    Condition(
        key="backed-off",
        heading="Backed off",
        words="backed off",
        meaning="A chart paged far above its share, so it has raised its threshold for a while.",
        holds=lambda state: state.back_off > 1 and not state.at_limit,
        detail=_adaptation,
    ),
)


def in_words(clauses: list[str]) -> str:
    """Join clauses as a sentence does.

    >>> in_words(["silent"]), in_words(["silent", "paused", "warming up"])
    ('silent', 'silent, paused and warming up')
    """
    return " and ".join(filter(None, [", ".join(clauses[:-1]), *clauses[-1:]]))
