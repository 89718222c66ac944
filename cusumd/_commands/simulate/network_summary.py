"""A simulation on a network in words and tables, for the terminal and the report alike."""

import math
from collections.abc import Iterator
from pathlib import Path

from cusumd._commands.simulate.summary import baseline_name, comparison_table, figure_table
from cusumd._results import Block, Headline, SummaryTable
from cusumd._wording import figure, hours_in_words, volume
from cusumd.detector.clock import HOUR, format_duration, format_position
from cusumd.simulator.attacks import ramp
from cusumd.simulator.closed_loop.design import is_insider
from cusumd.simulator.closed_loop.figures import NetworkFigures, on_network
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.study.running import Study


def blocks(study: Study) -> Iterator[Block]:
    """Write the whole summary: the verdict and its reasons, what was done, and the tables."""
    yield Headline(headline(study))
    yield from findings(study)
    yield from ("", describe(study), "")
    yield figure_table(study, labels(study))
    attacks = attack_table(study)
    if len(attacks.rows) > 1:
        yield from ("", attacks)
    for comparison in study.comparisons:
        yield from ("", comparison_table(study, comparison, labels(study)))


def figures_of(study: Study) -> NetworkFigures:
    assert isinstance(study.figures, NetworkFigures)
    return study.figures


def network_name(study: Study) -> str:
    return Path(study.scenario.network or "").name


def labels(study: Study) -> dict[str, str]:
    """List the figures that tables show, in order, with their titles."""
    plan = study.experiment.plan
    return {
        "too_late": f"Share too late, with over {HARMFUL:g} m³ of harm",
        "unserved": "Unserved in an attack, m³",
        "spilled": "Spilled in an attack, m³",
        "worst_damage": "Harm of the worst attack, m³",
        "delay": f"Mean delay to a page, in steps of {format_duration(plan.step_seconds)}",
        "named": "Share that paged for the forged level alone",
        "pages": f"False pages a {plan.period}",
    }


def headline(study: Study) -> str:
    outcomes = on_network(study.assessment).outcomes
    if late := sum(outcome.too_late for outcome in outcomes):
        return f"The page came too late for {late:,} of {len(outcomes):,} attacks."
    if study.figures.missed.mean:
        return f"None of {len(outcomes):,} attacks did harm, but some raised no page."
    return f"Every one of {len(outcomes):,} attacks paged before it did harm."


def findings(study: Study) -> Iterator[str]:
    """Give the verdict's reasons, a sentence each."""
    found, experiment = on_network(study.assessment), study.experiment
    if figures_of(study).too_late.mean:
        sensor, size, index = found.worst
        start = format_position(
            study.worst_start * experiment.plan.step_seconds, experiment.plan.period
        )
        yield (
            f"The most harmful was {name_attack(experiment, sensor.grid.sizes[size].offset)} on "
            f"{study.worst_sensor} from {start}, with a mean of "
            f"{volume(sensor.damage.mean[size, index])} m³ in these runs."
        )
    masked = [outcome.harm for outcome in found.outcomes if outcome.masked and outcome.too_late]
    if masked:
        share = sum(masked) / sum(outcome.harm for outcome in found.outcomes)
        yield (
            f"Of those too late, {len(masked):,} began inside a false incident, where an alarm is "
            f"no new page. That is {share:.0%} "
            "of all the harm, so look again at an incident that stays open."
        )
    if missed := sum(outcome.delay == experiment.duration for outcome in found.outcomes):
        lasted = format_duration(experiment.duration * experiment.plan.step_seconds)
        given_up = ", and were given up. They count up to then" if experiment.until_caught else ""
        yield f"{missed:,} ran for {lasted} without a page{given_up}."
    pages, period = study.figures.pages, experiment.plan.period
    if pages and pages.predicted is not None and pages.outside:
        yield (
            f"With no attack it paged {figure(pages.mean, 2)} times a {period}, "
            f"{'more' if pages.mean > pages.predicted else 'less'} than the "
            f"{figure(pages.predicted, 2)} that it promised."
        )
    if (harm := study.figures.worst_damage).predicted is not None and harm.outside:
        yield (
            f"The plan predicted a worst harm of {volume(harm.predicted)} m³. It takes any alarm "
            "to end an attack, and its damage table to be linear between the rows."
        )
    for other in study.comparisons:
        worst, name = other.difference["worst_damage"], baseline_name(other.name)
        if worst.low <= 0 <= worst.high:
            yield f"These runs cannot tell the plan's worst harm from that of {name}."
        else:
            way, amount = "less" if worst.mean < 0 else "more", figure(abs(worst.mean), 3)
            yield f"The plan's worst harm is {amount} m³ {way} than with {name}."
    if live := study.live:
        yield (
            f"The daemon was sent {live.samples:,} samples, and its pages ended the attacks. Of "
            f"its alarms, {live.differing_alarms or 'none'} differ from the same plan's offline."
        )


def describe(study: Study) -> str:
    """Say what was done, with enough to do it again."""
    experiment = study.experiment
    grids = [grid for grid in experiment.grids if grid.sizes]
    target = grids[0].sensor if len(grids) == 1 else f"each of {len(grids)} levels"
    lies = dict.fromkeys(
        name_attack(experiment, size.offset) for grid in grids for size in grid.sizes
    )
    lasting = "until the first page"
    if not experiment.until_caught:
        lasting += f" or for {format_duration(experiment.duration * experiment.plan.step_seconds)}"
    attack = " or ".join(lies) if len(lies) <= 2 else experiment.attack.name
    return (
        f"Attack: {attack} on {target} of {network_name(study)}, {lasting}. Starts: "
        f"{len(grids[0].starts)}. Runs: {study.measured.runs}, with demand noise of "
        f"{study.scenario.demand_noise:.0%} and seed {study.experiment.seed}."
    )


def name_attack(experiment: Experiment, size: float) -> str:
    """Name the attack, with its size in the units that suit it."""
    attack = experiment.attack
    if attack.forge is ramp.forge:
        hours = experiment.span * experiment.plan.step_seconds / HOUR
        return f"{attack.name} {size / hours:+.3g} m/h"
    if attack.sized_by == "nothing":
        if not is_insider(attack):
            return attack.name
        return f"{attack.name} {'up' if size > 0 else 'down'}"
    if attack.sized_by == "share":
        return f"{attack.name} {size:+.0%}"
    return f"{attack.name} {size:+.4g} m"


def _delay_in_words(steps: int, experiment: Experiment) -> str:
    if steps == 0:
        return "at once"
    if steps == experiment.duration:
        return "never"
    return hours_in_words(steps * experiment.plan.step_seconds / HOUR)


def attack_table(study: Study) -> SummaryTable:
    """Make a row for each level and size, over all starts."""
    found, experiment = on_network(study.assessment), study.experiment
    rows = []
    for grid in experiment.grids:
        for index, size in enumerate(grid.sizes):
            keys = [(grid.sensor, index, start) for start in range(len(grid.starts))]
            own = [record.outcomes[key] for record in found.records for key in keys]
            median = sorted(outcome.delay for outcome in own)[len(own) // 2]
            late = sum(outcome.too_late for outcome in own)
            harm = math.fsum(outcome.harm for outcome in own) / len(own)
            name = f"{grid.sensor}, {name_attack(experiment, size.offset)}"
            time_to_page = _delay_in_words(median, experiment)
            rows.append([name, time_to_page, f"{late} of {len(own)}", volume(harm)])
    return SummaryTable(["Attack", "Median time to page", "Too late", "Mean harm, m³"], rows)
