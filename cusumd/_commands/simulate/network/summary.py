"""A simulation on a network in words and tables, for the terminal and the report alike."""

from collections.abc import Iterator
from pathlib import Path

from cusumd._commands.simulate.network.lies import lie_table, name_attack
from cusumd._commands.simulate.summary import backing_off, baseline_name, percent
from cusumd._commands.simulate.tables import comparison_table, figure_table, weighted_label
from cusumd._commands.simulate.units import Measure, share
from cusumd._results import Block, Headline, SummaryTable
from cusumd._wording import figure, volume
from cusumd.detector.clock import HOUR, format_duration, format_position
from cusumd.detector.errors import listed
from cusumd.simulator.closed_loop.figures import NetworkFigures, on_network
from cusumd.simulator.closed_loop.lies import rate_of
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.study.running import Study


def blocks(study: Study) -> Iterator[Block]:
    """Write the whole summary: the verdict and its reasons, what was done, and the tables."""
    yield Headline(headline(study))
    yield from findings(study)
    yield from ("", describe(study), "")
    yield figure_table(study, labels(study))
    lies = attack_table(study)
    if len(lies.rows) > 1:
        yield ""
        yield from describe_search(study)
        yield lies
    for comparison in study.comparisons:
        yield from ("", comparison_table(study, comparison, labels(study)))


def figures_of(study: Study) -> NetworkFigures:
    assert isinstance(study.figures, NetworkFigures)
    return study.figures


def network_name(study: Study) -> str:
    return Path(study.scenario.network or "").name


def labels(study: Study) -> dict[str, Measure]:
    """List the figures that tables show, in order."""
    plan = study.experiment.plan
    return {
        "harmful": share("Attacks that do harm if nothing pages"),
        "paged_in_time": share("Of those, paged before the harm"),
        "too_late": share(f"All attacks that did over {HARMFUL:g} m³ of harm"),
        "unserved": Measure("Mean water unserved, m³"),
        "spilled": Measure("Mean water spilled, m³"),
        "worst_damage": Measure("Worst harm, m³"),
        "delay": Measure("Mean time to a page", plan.step_seconds / HOUR, " h", digits=3),
        "named": share("Paged for the forged level alone"),
        "pages": Measure(f"False pages a {plan.period}", digits=3),
        **weighted_label(study),
    }


def headline(study: Study) -> str:
    if on_network(study.assessment).emptied:
        return "The network fails by itself: a tank runs empty with no attack."
    return _verdict(study)


def _verdict(study: Study) -> str:
    outcomes = on_network(study.assessment).outcomes
    if late := sum(outcome.too_late for outcome in outcomes):
        return f"The page came too late for {late:,} of {len(outcomes):,} attacks."
    if study.figures.missed.mean:
        return f"None of {len(outcomes):,} attacks did harm, but some raised no page."
    return f"Every one of {len(outcomes):,} attacks paged before it did harm."


def findings(study: Study) -> Iterator[str]:
    """Give the verdict's reasons, a sentence each."""
    found, experiment = on_network(study.assessment), study.experiment
    if found.emptied:
        yield f"Only the water lost beyond that counts as harm. {_verdict(study)}"
    yield from _harmful_attacks(study)
    if figures_of(study).too_late.mean or study.tried:
        yield (
            f"The worst attack was {worst_attack(study)}. It does "
            f"{figure(study.figures.worst_damage.mean)} m³ of harm on average."
        )
    yield from _promised_harm(study)
    masked = [outcome.harm for outcome in found.outcomes if outcome.masked and outcome.too_late]
    if masked:
        part = sum(masked) / sum(outcome.harm for outcome in found.outcomes)
        yield (
            f"Of those too late, {len(masked):,} began inside a false incident, where an alarm is "
            f"no new page. That is {part:.0%} "
            "of all the harm, so look again at an incident that stays open."
        )
    if missed := sum(outcome.delay == experiment.duration for outcome in found.outcomes):
        lasted = format_duration(experiment.duration * experiment.plan.step_seconds)
        given_up = ", and the figures count only that time" if experiment.until_caught else ""
        yield f"{missed:,} ran for {lasted} without a page{given_up}."
    pages, period = study.figures.pages, experiment.plan.period
    if pages and pages.predicted is not None and pages.outside:
        yield (
            f"With no attack it paged {figure(pages.mean, 2)} times a {period}, "
            f"{'more' if pages.mean > pages.predicted else 'less'} than the "
            f"{figure(pages.predicted, 2)} that it promised."
        )
    if study.figures.backed_off and study.figures.backed_off.mean:
        yield from backing_off(study)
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


def worst_attack(study: Study) -> str:
    """Name the lie, the level and the start that did most harm."""
    experiment, plan = study.experiment, study.experiment.plan
    start = format_position(study.worst_start * plan.step_seconds, plan.period)
    return f"{name_attack(experiment, study.worst_size)} on {study.worst_sensor} from {start}"


def _harmful_attacks(study: Study) -> Iterator[str]:
    harmful = sum(outcome.harmful for outcome in on_network(study.assessment).outcomes)
    if in_time := figures_of(study).paged_in_time:
        yield (
            f"If nothing had paged, {harmful:,} would have done harm. Of those, "
            f"{percent(in_time.mean)} paged in time."
        )
    elif not study.tried:
        yield "None would have done harm even if nothing had paged, so try a larger lie."


def _promised_harm(study: Study) -> Iterator[str]:
    """Set the worst harm beside the plan's promise, and say where ramps are left out of either."""
    experiment, harm = study.experiment, study.figures.worst_damage
    threat = experiment.plan.sensors[study.worst_sensor].threat
    knows_ramps = threat is not None and any(size.rate for size in threat.sizes)
    is_ramp = rate_of(experiment, study.worst_size) is not None
    if knows_ramps and not (study.tried or is_ramp):
        yield "Slow ramps may do more. The attack best-response searches for the worst."
    if harm.predicted is None:
        return
    promised = f"{volume(harm.predicted)} m³"
    if harm.mean <= harm.predicted + HARMFUL:
        if study.tried:
            yield f"That bears out the plan, which promised at most {promised}."
    elif is_ramp and not knows_ramps:
        yield (
            f"The plan promised {promised}, but its damage table has no ramps. Run cusumd harm "
            "without an offset, and plan again."
        )
    else:
        doubt = "" if harm.outside else ", but more runs are needed to be sure of it"
        yield f"That is more than the {promised} that the plan promised{doubt}."


def describe(study: Study) -> str:
    """Say what was done, with enough to do it again."""
    experiment = study.experiment
    grids = [grid for grid in experiment.grids if grid.sizes]
    target = grids[0].sensor if len(grids) == 1 else f"each of {len(grids)} levels"
    lies = dict.fromkeys(name_attack(experiment, size) for grid in grids for size in grid.sizes)
    lasting = "until the first page"
    if not experiment.until_caught:
        lasting += f" or for {format_duration(experiment.duration * experiment.plan.step_seconds)}"
    attack = " or ".join(lies) if len(lies) <= 2 else experiment.attack.name
    if experiment.concealed:
        lasting += f", with {listed(experiment.concealed)} concealed"
    return (
        f"Attack: {attack} on {target} of {network_name(study)}, {lasting}. Starts: "
        f"{len(grids[0].starts)}. Runs: {study.measured.runs}, with demand noise of "
        f"{study.scenario.demand_noise:.0%} and seed {study.experiment.seed}."
    )


def describe_search(study: Study) -> Iterator[str]:
    """Say how a best response was chosen, if it was."""
    if tried := study.tried:
        grids = tried.experiment.grids
        yield (
            f"The search tried {sum(len(grid.sizes) for grid in grids)} lies from "
            f"{len(grids[0].starts)} starts each, on other days than those above."
        )


def attack_table(study: Study) -> SummaryTable:
    """Make a row for each lie that was told, or that the search for a best response tried."""
    return lie_table(study.tried or study.measured)
