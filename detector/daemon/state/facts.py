"""The store's facts that the ledger keeps. Each `of_` function gives a fact's name and text."""

from collections.abc import Mapping

import msgspec

from cusumd.detector.daemon.retention import DEFAULT_RETENTION, Retention
from cusumd.detector.daemon.state.schema import DamagedStateError
from cusumd.detector.events import Incident
from cusumd.detector.plan.file import Plan

Facts = Mapping[str, str]

_CLOSED = "closed/"


def of_plan(plan: Plan) -> tuple[str, str]:
    return "plan", _text_of(plan)


def plan(facts: Facts, likely: Plan | None = None) -> Plan:
    """Return the state's plan. That is the `likely` one itself if they agree, or it has none."""
    text = facts.get("plan")
    if likely is not None and (text is None or text == _text_of(likely)):
        return likely
    if text is None:
        raise DamagedStateError("it holds no plan")
    try:
        return msgspec.json.decode(text, type=Plan)
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise DamagedStateError(str(error)) from error


def of_retention(retention: Retention) -> tuple[str, str]:
    return "retention", _text_of(retention)


def retention(facts: Facts) -> Retention:
    """Return how the daemon last kept readings, for a command that has no config."""
    text = facts.get("retention")
    return DEFAULT_RETENTION if text is None else msgspec.json.decode(text, type=Retention)


def of_closed_incident(incident: Incident) -> tuple[str, str]:
    return _CLOSED + incident.sensor, _text_of(incident)


def closed_incidents(facts: Facts) -> dict[str, Incident]:
    return {
        name.removeprefix(_CLOSED): msgspec.json.decode(text, type=Incident)
        for name, text in facts.items()
        if name.startswith(_CLOSED)
    }


def _text_of(fact: object) -> str:
    return msgspec.json.encode(fact).decode()
