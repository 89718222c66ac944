"""Warnings about a plan from history, each with what to do about it."""

from collections.abc import Iterator, Mapping

import numpy as np

from cusumd.detector.clock import DAY
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.problem.solution import Outcome

# A count of ten is good to about a third.
_COUNT_TO_TRUST = 10
# A size is called caught if no more than this share of its lies are missed.
_MOST_MISSED = 0.1


def short_histories(
    records: Mapping[str, SensorRecord], rates: Mapping[str, float]
) -> Iterator[str]:
    """Warn where the record would hold too few of a sensor's false alarms or pages to count."""
    counts = {name: rates[name] * record.samples for name, record in records.items()}
    few = [name for name, count in counts.items() if round(count) < _COUNT_TO_TRUST]
    if few := [name for name in few if not records[name].is_white]:
        name = min(few, key=counts.__getitem__)
        record = records[name]
        days = record.samples * record.step_seconds / DAY
        remedy = "and a chart that pages too often will back off" if record.adapt else "so watch it"
        yield (
            f"the history is too short for so few false alarms: the {days:.3g} days of "
            f"{_and_others(name, len(few))} would hold {counts[name]:.2g}, and it takes "
            f"{_COUNT_TO_TRUST} to trust a count. The rate is extrapolated, {remedy}."
        )


def unseen_lies(
    records: Mapping[str, SensorRecord], outcomes: Mapping[str, Outcome], *, sizes_given: bool
) -> Iterator[str]:
    """Warn where many sudden lies of a planned size are never caught."""
    hidden = [name for name, outcome in outcomes.items() if outcome.missed > _MOST_MISSED]
    if not hidden:
        return
    name = max(hidden, key=lambda name: outcomes[name].missed)
    outcome, record = outcomes[name], records[name]
    days = record.longest_lie * record.step_seconds / DAY
    sensors = _and_others(name, len(hidden))
    lead = f"small lies can pass for the ordinary changes of {sensors}"
    if sizes_given:
        lead = f"the planned attack is too small for {sensors}"
    yield (
        f"{lead}: {outcome.missed:.0%} were not caught in {days:.3g} days, and their delay and "
        f"damage are counted only that far. {_least_caught(outcome)}To catch smaller ones, allow "
        "more false pages, or calibrate it together with a signal that moves with it."
    )


def _least_caught(outcome: Outcome) -> str:
    if outcome.by_size is None:
        return ""
    is_caught = outcome.by_size.ever >= 1 - _MOST_MISSED
    and_all_larger = np.logical_and.accumulate(is_caught[::-1])[::-1]
    if not and_all_larger.any():
        return ""
    return f"Offsets from {outcome.by_size.offsets[and_all_larger][0]:.3g} up are caught. "


def _and_others(name: str, count: int) -> str:
    return repr(name) + (f" (and {count - 1} more)" if count > 1 else "")
