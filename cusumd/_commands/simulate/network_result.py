"""What `simulate` returns for a network, and its summary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cusumd._commands.plan.wording import figure
from cusumd._commands.simulate.result import SimulationResult
from cusumd._commands.simulate.summary import baseline_name, comparison_table, figure_table
from cusumd._networks.wording import hours_in_words, volume
from cusumd._results import Block, Headline, Table
from cusumd.detector.clock import HOUR, format_duration, format_position
from cusumd.simulator.attacks import ramp
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.hydraulics.closed_loop.design import is_insider
from cusumd.simulator.hydraulics.closed_loop.figures import NetworkFigures, NetworkMeasurements
from cusumd.simulator.hydraulics.harm import HARMFUL


@dataclass(frozen=True, kw_only=True)
class NetworkResult(SimulationResult, NetworkFigures):
    """A simulation on a network. It adds `unserved`, `spilled`, `too_late`, `named` and
    `unsound_runs`, here and to each comparison. Delays are to the first page.
    """

    @property
    def _measured(self) -> NetworkMeasurements:
        assert isinstance(self._assessment.measured, NetworkMeasurements)
        return self._assessment.measured

    def _labels(self) -> dict[str, str]:
        plan = self._measured.experiment.plan
        return {
            "too_late": f"Share too late, with over {HARMFUL:g} m³ of harm",
            "unserved": "Unserved in an attack, m³",
            "spilled": "Spilled in an attack, m³",
            "worst_damage": "Harm of the worst attack, m³",
            "delay": f"Mean delay to a page, in steps of {format_duration(plan.step_seconds)}",
            "named": "Share that paged for the forged level alone",
            "pages": f"False pages a {plan.period}",
        }

    def _summary(self) -> Iterator[Block]:
        yield Headline(headline(self))
        yield from (*findings(self), "", describe(self), "")
        yield figure_table(self)
        if len((table := attack_table(self)).rows) > 1:
            yield from ("", table)
        for comparison in self.comparisons:
            yield from ("", comparison_table(self, comparison))


def headline(result: NetworkResult) -> str:
    outcomes = result._measured.outcomes
    if late := sum(each.too_late for each in outcomes):
        return f"The page came too late for {late:,} of {len(outcomes):,} attacks."
    if result.missed.mean:
        return f"None of {len(outcomes):,} attacks did harm, but some raised no page."
    return f"Every one of {len(outcomes):,} attacks paged before it did harm."


def findings(result: NetworkResult) -> Iterator[str]:
    """The verdict's reasons, a sentence each."""
    found, experiment = result._measured, result._measured.experiment
    if result.too_late.mean:
        sensor, size, index = found.worst
        start = format_position(
            result.worst_start * experiment.plan.step_seconds, experiment.plan.period
        )
        yield (
            f"The most harmful was {name_attack(experiment, sensor.aim.sizes[size].offset)} on "
            f"{result.worst_sensor} from {start}, with a mean of "
            f"{volume(sensor.damage.mean[size, index])} m³ in these runs."
        )
    if masked := [each.harm for each in found.outcomes if each.masked and each.too_late]:
        yield (
            f"Of those too late, {len(masked):,} began inside a false incident, where an alarm is "
            f"no new page. That is {sum(masked) / sum(each.harm for each in found.outcomes):.0%} "
            "of all the harm, so look again at an incident that stays open."
        )
    if missed := sum(each.delay == experiment.duration for each in found.outcomes):
        lasted = format_duration(experiment.duration * experiment.plan.step_seconds)
        given_up = ", and were given up. They count up to then" * experiment.until_caught
        yield f"{missed:,} ran for {lasted} without a page{given_up}."
    pages, period = result.pages, experiment.plan.period
    if pages and pages.predicted is not None and pages.outside:
        yield (
            f"With no attack it paged {figure(pages.mean, 2)} times a {period}, "
            f"{'more' if pages.mean > pages.predicted else 'less'} than the "
            f"{figure(pages.predicted, 2)} that it promised."
        )
    if (harm := result.worst_damage).predicted is not None and harm.outside:
        yield (
            f"The plan predicted a worst harm of {volume(harm.predicted)} m³. It takes any alarm "
            "to end an attack, and its damage table to be linear between the rows."
        )
    for other in result.comparisons:
        worst, name = other.difference["worst_damage"], baseline_name(other.name)
        if worst.low <= 0 <= worst.high:
            yield f"These runs cannot tell the plan's worst harm from that of {name}."
        else:
            way, amount = "less" if worst.mean < 0 else "more", figure(abs(worst.mean), 3)
            yield f"The plan's worst harm is {amount} m³ {way} than with {name}."
    if live := result.live:
        yield (
            f"The daemon was sent {live.samples:,} samples, and its pages ended the attacks. Of "
            f"its alarms, {live.differing_alarms or 'none'} differ from the same plan's offline."
        )


def describe(result: NetworkResult) -> str:
    """What was done, with enough to do it again."""
    experiment, inputs = result._measured.experiment, result.inputs
    aims = [aim for aim in experiment.aims if aim.sizes]
    target = aims[0].sensor if len(aims) == 1 else f"each of {len(aims)} levels"
    lies = dict.fromkeys(name_attack(experiment, size.offset) for aim in aims for size in aim.sizes)
    lasting = "until the first page"
    if not experiment.until_caught:
        lasting += f" or for {format_duration(experiment.duration * experiment.plan.step_seconds)}"
    attack = " or ".join(lies) if len(lies) <= 2 else experiment.attack.name
    return (
        f"Attack: {attack} on {target} of {Path(inputs['network']).name}, {lasting}. Starts: "
        f"{len(aims[0].starts)}. Runs: {result.runs}, with demand noise of "
        f"{inputs['demand_noise']:.0%} and seed {result.seed}."
    )


def name_attack(experiment: Experiment, size: float) -> str:
    """The attack's name, with its size in the units that suit it."""
    attack = experiment.attack
    if attack.forge is ramp.forge:
        hours = experiment.span * experiment.plan.step_seconds / HOUR
        return f"{attack.name} {size / hours:+.3g} m/h"
    if attack.sized_by == "nothing":
        return attack.name + (" up" if size > 0 else " down") * is_insider(attack)
    return (
        f"{attack.name} {size:+.0%}"
        if attack.sized_by == "share"
        else f"{attack.name} {size:+.4g} m"
    )


def attack_table(result: NetworkResult) -> Table:
    """A row for each level and size, over all starts."""
    found, experiment = result._measured, result._measured.experiment
    rows = []
    for aim in experiment.aims:
        for index, size in enumerate(aim.sizes):
            keys = [(aim.sensor, index, start) for start in range(len(aim.starts))]
            own = [record.outcomes[key] for record in found.records for key in keys]
            delays = sorted(each.delay for each in own)
            hours = delays[len(own) // 2] * experiment.plan.step_seconds / HOUR
            median = (
                "never" if delays[len(own) // 2] == experiment.duration else hours_in_words(hours)
            )
            late, harm = sum(each.too_late for each in own), math.fsum(each.harm for each in own)
            name = f"{aim.sensor}, {name_attack(experiment, size.offset)}"
            rows.append(
                [
                    name,
                    median if hours else "at once",
                    f"{late} of {len(own)}",
                    volume(harm / len(own)),
                ]
            )
    return Table(["Attack", "Median time to page", "Too late", "Mean harm, m³"], rows)
