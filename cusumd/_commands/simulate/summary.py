"""A simulation in words, for the terminal and the report alike."""

from collections.abc import Iterator

from cusumd._commands.simulate.tables import bounds, comparison_table, figure_table, labels
from cusumd._results import Block, Headline
from cusumd._wording import counted, figure, in_series
from cusumd.detector.clock import format_duration, format_position
from cusumd.detector.errors import listed
from cusumd.simulator.experiment.design import Experiment, SignedSize
from cusumd.simulator.statistics.figures import Comparison, Estimate
from cusumd.simulator.study.running import Study

_DIGEST_SHOWN = 12  # characters
# A prediction is a near miss within this many interval widths of the mean, which is about three
# standard errors. It is a judgement.
_NEAR_WIDTHS = 0.8
_PROMISED = {
    "pages": "false pages",
    "weighted_pages": "weighted false pages",
    "false_alarms": "false alarms",
    "weighted_alarms": "weighted false alarms",
    "delay": "delay",
    "worst_damage": "worst damage",
    "loss": "loss",
}
_COUNTED = ("weighted_pages", "pages", "weighted_alarms", "false_alarms")  # the first that is known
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


def backing_off(study: Study) -> Iterator[str]:
    """Say whether any chart backed off, if the plan lets them."""
    if not (time := study.figures.backed_off):
        return
    names = [sensor.grid.sensor for sensor in study.measured.sensors if sensor.has_backed_off]
    if not names:
        yield "No chart had to back off."
        return
    yield (
        f"Charts on {listed(names)} paged above their share and backed off, for "
        f"{percent(time.mean)} of a sensor's time on average. Attacks in that time page later."
    )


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
        return f"The plan did worse than it promised on {in_series(broken, 'and')}."
    if study.figures.delay.predicted is None or (missed and experiment.until_caught):
        return f"The plan caught {'all' if missed == 0 else percent(1 - missed)} of these attacks."
    if study.figures.delay.high >= experiment.duration:
        return "The runs are too few to test the plan's promise."
    if _outside(study):
        return "The plan did better than it promised."
    return "The plan did what it promised."


def findings(study: Study) -> Iterator[str]:
    """Give the verdict's reasons, a sentence each."""
    experiment = study.experiment
    outside, measures = _outside(study), labels(study)
    for key, estimate in outside.items():
        measure = measures[key]
        yield (
            f"The prediction for {_PROMISED[key]}, {measure.write(estimate.predicted or 0)}, falls "
            f"outside the measured 95% interval, {bounds(estimate, measure)}."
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
    yield from backing_off(study)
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
        size = " of " + " or ".join(map(_name_size, grids[0].sizes))
    elif ease := study.scenario.ease_seconds:
        size = f" eased over {format_duration(ease)}"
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


def baseline_name(name: str) -> str:
    return _BASELINE_NAMES.get(name, name)


def percent(part: float) -> str:
    return "over 99.9%" if 0.999 < part < 1 else f"{figure(100 * part, 3)}%"


def _outside(study: Study) -> dict[str, Estimate]:
    shown = labels(study)
    estimates = study.figures.estimates().items()
    return {key: estimate for key, estimate in estimates if estimate.outside and key in shown}


def _name_size(size: SignedSize) -> str:
    if size.is_ramp:
        return f"{figure(size.rate, 3)} an hour"
    eased = f" eased over {format_duration(size.ease_seconds)}" if size.ease_seconds else ""
    return figure(size.offset, 3) + eased


def _is_near(estimate: Estimate) -> bool:
    miss = abs((estimate.predicted or 0.0) - estimate.mean)
    return miss < _NEAR_WIDTHS * (estimate.high - estimate.low)


def _missed(study: Study, experiment: Experiment) -> str:
    total = study.measured.attacks
    some = f"{round(study.figures.missed.mean * total):,} of {counted(total, 'attack')}"
    if not experiment.until_caught:
        return f"{some} ran for {_duration(experiment)} without an alarm."
    return (
        f"{some} had raised no alarm after {_duration(experiment)}, and were given up as never "
        "caught. They count up to then, so delay and damage are lower bounds."
    )


def _worst_attack(study: Study, experiment: Experiment) -> str:
    plan = experiment.plan
    sensor, size = study.measured.worst.sensor, study.worst_size
    choice = format_position(study.worst_start * plan.step_seconds, plan.period)
    if len(experiment.grids) > 1:
        choice += f" on {study.worst_sensor!r}"
    if len(sensor.grid.sizes) > 1 or size.ease_seconds:
        choice += f" with a size of {_name_size(size)}"
    sentence = f"The attack that did most damage started at {choice}."
    if study.tried and size.ease_seconds and study.figures.worst_damage.predicted is None:
        return f"{sentence} The plan's promise does not cover a lie that is eased in so."
    return sentence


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
    amount = percent(abs(difference.mean) / base) if base else figure(abs(difference.mean))
    way = "less" if difference.mean < 0 else "more"
    sentence = f"The plan's {words} is {amount} {way} than with {name}"
    counted_key = next(key for key in _COUNTED if key in other.difference)
    alarms = other.difference[counted_key]
    if key == "loss" or alarms.low <= 0 <= alarms.high:
        return f"{sentence}."
    amount = "fewer" if alarms.mean < 0 else "more"
    return f"{sentence}, and it raises {amount} {_PROMISED[counted_key]}."


def _duration(experiment: Experiment) -> str:
    if experiment.until_caught and not experiment.background:
        return counted(experiment.duration, "step")
    return format_duration(experiment.duration * experiment.plan.step_seconds)
