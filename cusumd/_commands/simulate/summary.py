"""A simulation in words and tables, for the terminal and the report alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from cusumd._commands.plan.wording import figure
from cusumd._results import Block, Headline, Table
from cusumd._tables.table import counted
from cusumd.detector.clock import format_duration, format_position
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.statistics.figures import Comparison, Estimate

if TYPE_CHECKING:
    from cusumd._commands.simulate.result import SimulationResult

_PROMISED = {
    "pages": "false pages",
    "false_alarms": "false alarms",
    "delay": "delay",
    "worst_damage": "worst damage",
    "loss": "loss",
}
_BASELINE_NAMES = {
    "fixed": "the best fixed threshold",
    "paper": "the paper's schedule",
    "optimised": "the optimised schedule",
}


def blocks(result: SimulationResult) -> Iterator[Block]:
    """Write the whole summary: the verdict and its reasons, what was done, and the tables."""
    yield Headline(headline(result))
    yield from (*findings(result), "", describe(result), "")
    yield figure_table(result)
    for comparison in result.comparisons:
        yield ""
        yield comparison_table(result, comparison)


def experiment_of(result: SimulationResult) -> Experiment:
    return result._assessment.measured.experiment


def broken_promises(result: SimulationResult) -> list[str]:
    """Name the figures that are worse than predicted, by more than their intervals allow."""
    worse = [key for key, each in _outside(result).items() if each.mean > (each.predicted or 0)]
    # The loss is made of the others, so it is named only where none of them explains it.
    return [_PROMISED[key] for key in worse if key != "loss" or len(worse) == 1]


def is_other_basis(result: SimulationResult) -> bool:
    """Tell whether the plan was made for real history, but tried on white noise."""
    from_history = any(promise.basis == "history" for promise in result._assessment.promises)
    return from_history and experiment_of(result).background is None


def headline(result: SimulationResult) -> str:
    experiment, missed = experiment_of(result), result.missed.mean
    if missed == 1:
        return "No attack was caught."
    if is_other_basis(result) and _outside(result):
        return "On white noise, the plan differs from its promise, which came from history."
    if broken := broken_promises(result):
        return f"The plan did worse than it promised on {_and(broken)}."
    if result.delay.predicted is None or (missed and experiment.until_caught):
        return f"The plan caught {'all' if missed == 0 else _percent(1 - missed)} of these attacks."
    if result.delay.high >= experiment.duration:
        return "The runs are too few to test the plan's promise."
    if _outside(result):
        return "The plan did better than it promised."
    return "The plan did what it promised."


def findings(result: SimulationResult) -> Iterator[str]:
    """Give the verdict's reasons, a sentence each."""
    experiment = experiment_of(result)
    outside = _outside(result)
    for key, each in outside.items():
        yield (
            f"The prediction for {_PROMISED[key]}, {figure(each.predicted or 0)}, falls "
            f"outside the measured 95% interval, {bounds(each)}."
        )
    if outside and all(map(_is_near, outside.values())):
        yield "One true prediction in twenty misses by as little: try more runs, or another seed."
    if result.missed.mean:
        yield _missed(result, experiment)
    if experiment.attack.evasive and result.injected.mean:
        rate = abs(result.injected.mean) / experiment.duration
        yield (
            f"An attack got away with {figure(abs(result.injected.mean))} in all, or "
            f"{figure(rate, 3)} a step, in the sensor's units."
        )
    has_choice = result._assessment.measured.damage.shape[1] > 1
    if (has_choice and result.missed.mean < 1) or experiment.attack.name == "best-response":
        yield _worst_attack(result, experiment)
    for comparison in result.comparisons:
        yield _compared(comparison, evasive=experiment.attack.evasive)
    if live := result.live:
        agreement = f"{live.differing_alarms:,} differ" if live.differing_alarms else "none differs"
        yield (
            f"The daemon was sent {counted(live.samples, 'sample')}. These figures rest on "
            f"{counted(live.alarms, 'alarm')} from it, and {agreement} from an offline replay."
        )


def describe(result: SimulationResult) -> str:
    """Say what was done, with enough to do it again."""
    experiment = experiment_of(result)
    aims = [aim for aim in experiment.aims if aim.sizes]
    target = repr(aims[0].sensor) if len(aims) == 1 else f"each of {len(aims)} sensors"
    size = ""
    if len(aims) == 1 and experiment.attack.sized_by != "nothing":
        size = " of " + " or ".join(figure(each.offset, 3) for each in aims[0].sizes)
    lasting = "until it is caught" if experiment.until_caught else f"for {_duration(experiment)}"
    background = "real history" if experiment.background else "the model's noise"
    return (
        f"Attack: {experiment.attack.name}{size} on {target}, {lasting}. "
        f"{counted(result.runs, 'run')} for {counted(len(aims[0].starts), 'start')} on "
        f"{background}, with seed {result.seed}."
    )


def provenance(result: SimulationResult) -> str:
    digests = ", ".join(f"{name} {each[:12]}" for name, each in result.inputs["sha256"].items())
    return f"Seed {result.seed}. SHA-256: {digests}."


def figure_table(result: SimulationResult) -> Table:
    rows = []
    for key, label in result._labels().items():
        if each := getattr(result, key):
            predicted = "" if each.predicted is None else figure(each.predicted)
            mark = " (outside)" if each.outside else ""
            rows.append([label, predicted + mark, measured(each), bounds(each)])
    return Table(["", "Predicted", "Measured", "95% interval"], rows)


def comparison_table(result: SimulationResult, other: Comparison) -> Table:
    rows = []
    for key, label in result._labels().items():
        if each := other.difference.get(key):
            both = (measured(getattr(plan, key)) for plan in (result, other))
            rows.append([label, *both, figure(each.mean, 3), bounds(each, 3)])
    return Table(["", "This plan", other.name, "Difference", "95% interval"], rows)


def baseline_name(name: str) -> str:
    return _BASELINE_NAMES.get(name, name)


def measured(estimate: Estimate) -> str:
    return f"{'≥ ' if estimate.at_least else ''}{figure(estimate.mean)}"


def bounds(estimate: Estimate, digits: int = 4) -> str:
    if not math.isfinite(estimate.high):
        return f"{figure(estimate.low, digits)} or more" if estimate.low > 0 else "too few runs"
    return f"{figure(estimate.low, digits)} to {figure(estimate.high, digits)}"


def _outside(result: SimulationResult) -> dict[str, Estimate]:
    return {key: each for key, each in result.estimates().items() if each.outside}


def _is_near(estimate: Estimate) -> bool:
    return abs((estimate.predicted or 0.0) - estimate.mean) < 0.8 * (estimate.high - estimate.low)


def _missed(result: SimulationResult, experiment: Experiment) -> str:
    total = result._assessment.measured.attacks
    share = f"{round(result.missed.mean * total):,} of {counted(total, 'attack')}"
    if not experiment.until_caught:
        return f"{share} ran for {_duration(experiment)} without an alarm."
    return (
        f"{share} had raised no alarm after {_duration(experiment)}, and were given up as never "
        "caught. They count up to then, so delay and damage are lower bounds."
    )


def _worst_attack(result: SimulationResult, experiment: Experiment) -> str:
    plan = experiment.plan
    sensor, size, _ = result._assessment.measured.worst
    choice = format_position(result.worst_start * plan.step_seconds, plan.period)
    if len(experiment.aims) > 1:
        choice += f" on {result.worst_sensor!r}"
    if len(sensor.aim.sizes) > 1:
        choice += f" with a size of {figure(sensor.aim.sizes[size].offset, 3)}"
    return f"The attack that did most damage started at {choice}."


def _compared(other: Comparison, *, evasive: bool) -> str:
    if evasive and other.injected.mean:
        amount = figure(abs(other.injected.mean))
        return f"Under {baseline_name(other.name)}, an attack got away with {amount}."
    key = "loss" if "loss" in other.difference else "worst_damage"
    difference, words, name = (
        other.difference[key],
        key.replace("_", " "),
        baseline_name(other.name),
    )
    if difference.low <= 0 <= difference.high:
        return f"These runs cannot tell the plan's {words} from that of {name}."
    base = getattr(other, key).mean
    amount = _percent(abs(difference.mean) / base) if base else figure(abs(difference.mean))
    way = "less" if difference.mean < 0 else "more"
    sentence = f"The plan's {words} is {amount} {way} than with {name}"
    counted_key = "pages" if "pages" in other.difference else "false_alarms"
    alarms = other.difference[counted_key]
    if key == "loss" or alarms.low <= 0 <= alarms.high:
        return f"{sentence}."
    amount = "fewer" if alarms.mean < 0 else "more"
    return f"{sentence}, and it raises {amount} {_PROMISED[counted_key]}."


def _duration(experiment: Experiment) -> str:
    if experiment.until_caught and not experiment.background:
        return counted(experiment.duration, "step")
    return format_duration(experiment.duration * experiment.plan.step_seconds)


def _percent(share: float) -> str:
    return "over 99.9%" if 0.999 < share < 1 else f"{figure(100 * share, 3)}%"


def _and(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
