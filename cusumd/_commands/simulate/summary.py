"""A simulation in words and tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator

from cusumd._results import Block, Headline, SummaryTable
from cusumd._tables.table import counted
from cusumd._wording import figure
from cusumd.detector.clock import format_duration, format_position
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.statistics.figures import Comparison, Estimate
from cusumd.simulator.study.running import Study

_DIGEST_SHOWN = 12  # characters
# A prediction is a near miss within this many interval widths of the mean, which is about three
# standard errors. It is a judgement.
_NEAR_WIDTHS = 0.8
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


def blocks(study: Study) -> Iterator[Block]:
    """Write the whole summary: the verdict and its reasons, what was done, and the tables."""
    yield Headline(headline(study))
    yield from findings(study)
    yield from ("", describe(study), "")
    yield figure_table(study, labels(study))
    for comparison in study.comparisons:
        yield ""
        yield comparison_table(study, comparison, labels(study))


def labels(study: Study) -> dict[str, str]:
    """List the figures that tables show, in order, with their titles."""
    plan = study.experiment.plan
    return {
        "false_alarms": f"False alarms a {plan.period}",
        "pages": f"False pages a {plan.period}",
        "in_incident": "Share of time in a false incident",
        "delay": f"Mean delay, in steps of {format_duration(plan.step_seconds)}",
        "median_delay": "Median delay",
        "p95_delay": "95th percentile of delay",
        "missed": "Share missed",
        "injected": "Injected by an attack",
        "worst_damage": "Worst damage",
        "loss": "Loss",
    }


def broken_promises(study: Study) -> list[str]:
    """Name the figures that are worse than predicted, by more than their intervals allow."""
    worse = [
        key
        for key, estimate in _outside(study).items()
        if estimate.mean > (estimate.predicted or 0)
    ]
    # The loss is made of the others, so it is named only where none of them explains it.
    return [_PROMISED[key] for key in worse if key != "loss" or len(worse) == 1]


def is_other_basis(study: Study) -> bool:
    """Tell whether the plan was made for real history, but tried on white noise."""
    from_history = any(promise.basis == "history" for promise in study.assessment.promises)
    return from_history and study.experiment.background is None


def headline(study: Study) -> str:
    experiment, missed = study.experiment, study.figures.missed.mean
    if missed == 1:
        return "No attack was caught."
    if is_other_basis(study) and _outside(study):
        return "On white noise, the plan differs from its promise, which came from history."
    if broken := broken_promises(study):
        return f"The plan did worse than it promised on {_and(broken)}."
    if study.figures.delay.predicted is None or (missed and experiment.until_caught):
        return f"The plan caught {'all' if missed == 0 else _percent(1 - missed)} of these attacks."
    if study.figures.delay.high >= experiment.duration:
        return "The runs are too few to test the plan's promise."
    if _outside(study):
        return "The plan did better than it promised."
    return "The plan did what it promised."


def findings(study: Study) -> Iterator[str]:
    """Give the verdict's reasons, a sentence each."""
    experiment = study.experiment
    outside = _outside(study)
    for key, estimate in outside.items():
        yield (
            f"The prediction for {_PROMISED[key]}, {figure(estimate.predicted or 0)}, falls "
            f"outside the measured 95% interval, {bounds(estimate)}."
        )
    if outside and all(map(_is_near, outside.values())):
        yield "One true prediction in twenty misses by as little: try more runs, or another seed."
    if study.figures.missed.mean:
        yield _missed(study, experiment)
    if experiment.attack.evasive and study.figures.injected.mean:
        rate = abs(study.figures.injected.mean) / experiment.duration
        yield (
            f"An attack got away with {figure(abs(study.figures.injected.mean))} in all, or "
            f"{figure(rate, 3)} a step, in the sensor's units."
        )
    has_choice = study.measured.damage.shape[1] > 1
    if (has_choice and study.figures.missed.mean < 1) or experiment.attack.name == "best-response":
        yield _worst_attack(study, experiment)
    for comparison in study.comparisons:
        yield _compared(comparison, evasive=experiment.attack.evasive)
    if live := study.live:
        agreement = f"{live.differing_alarms:,} differ" if live.differing_alarms else "none differs"
        yield (
            f"The daemon was sent {counted(live.samples, 'sample')}. These figures rest on "
            f"{counted(live.alarms, 'alarm')} from it, and {agreement} from an offline replay."
        )


def describe(study: Study) -> str:
    """Say what was done, with enough to do it again."""
    experiment = study.experiment
    grids = [grid for grid in experiment.grids if grid.sizes]
    target = repr(grids[0].sensor) if len(grids) == 1 else f"each of {len(grids)} sensors"
    size = ""
    if len(grids) == 1 and experiment.attack.sized_by != "nothing":
        size = " of " + " or ".join(figure(size.offset, 3) for size in grids[0].sizes)
    lasting = "until it is caught" if experiment.until_caught else f"for {_duration(experiment)}"
    background = "real history" if experiment.background else "the model's noise"
    return (
        f"Attack: {experiment.attack.name}{size} on {target}, {lasting}. "
        f"{counted(study.measured.runs, 'run')} for {counted(len(grids[0].starts), 'start')} on "
        f"{background}, with seed {study.experiment.seed}."
    )


def provenance(study: Study, digests: dict[str, str]) -> str:
    """Name the seed, and the beginning of each input's SHA-256 digest."""
    shown = ", ".join(f"{name} {digest[:_DIGEST_SHOWN]}" for name, digest in digests.items())
    return f"Seed {study.experiment.seed}. SHA-256: {shown}."


def figure_table(study: Study, titles: dict[str, str]) -> SummaryTable:
    rows = []
    for key, label in titles.items():
        if estimate := getattr(study.figures, key):
            predicted = "" if estimate.predicted is None else figure(estimate.predicted)
            mark = " (outside)" if estimate.outside else ""
            rows.append([label, predicted + mark, measured(estimate), bounds(estimate)])
    return SummaryTable(["", "Predicted", "Measured", "95% interval"], rows)


def comparison_table(study: Study, other: Comparison, titles: dict[str, str]) -> SummaryTable:
    rows = []
    for key, label in titles.items():
        if difference := other.difference.get(key):
            both = (measured(getattr(plan, key)) for plan in (study.figures, other))
            rows.append([label, *both, figure(difference.mean, 3), bounds(difference, 3)])
    return SummaryTable(["", "This plan", other.name, "Difference", "95% interval"], rows)


def baseline_name(name: str) -> str:
    return _BASELINE_NAMES.get(name, name)


def measured(estimate: Estimate) -> str:
    return f"{'≥ ' if estimate.at_least else ''}{figure(estimate.mean)}"


def bounds(estimate: Estimate, digits: int = 4) -> str:
    if not math.isfinite(estimate.high):
        return f"{figure(estimate.low, digits)} or more" if estimate.low > 0 else "too few runs"
    return f"{figure(estimate.low, digits)} to {figure(estimate.high, digits)}"


def _outside(study: Study) -> dict[str, Estimate]:
    return {
        key: estimate for key, estimate in study.figures.estimates().items() if estimate.outside
    }


def _is_near(estimate: Estimate) -> bool:
    miss = abs((estimate.predicted or 0.0) - estimate.mean)
    return miss < _NEAR_WIDTHS * (estimate.high - estimate.low)


def _missed(study: Study, experiment: Experiment) -> str:
    total = study.measured.attacks
    share = f"{round(study.figures.missed.mean * total):,} of {counted(total, 'attack')}"
    if not experiment.until_caught:
        return f"{share} ran for {_duration(experiment)} without an alarm."
    return (
        f"{share} had raised no alarm after {_duration(experiment)}, and were given up as never "
        "caught. They count up to then, so delay and damage are lower bounds."
    )


def _worst_attack(study: Study, experiment: Experiment) -> str:
    plan = experiment.plan
    sensor, size, _ = study.measured.worst
    choice = format_position(study.worst_start * plan.step_seconds, plan.period)
    if len(experiment.grids) > 1:
        choice += f" on {study.worst_sensor!r}"
    if len(sensor.grid.sizes) > 1:
        choice += f" with a size of {figure(sensor.grid.sizes[size].offset, 3)}"
    return f"The attack that did most damage started at {choice}."


def _compared(other: Comparison, *, evasive: bool) -> str:
    if evasive and other.injected.mean:
        amount = figure(abs(other.injected.mean))
        return f"Under {baseline_name(other.name)}, an attack got away with {amount}."
    key = "loss" if "loss" in other.difference else "worst_damage"
    difference = other.difference[key]
    words, name = key.replace("_", " "), baseline_name(other.name)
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
