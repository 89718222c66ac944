"""`simulate --network --report`: the verdict, and one attack as the water saw it."""

from collections.abc import Iterator
from datetime import datetime
from itertools import cycle

import numpy as np

from cusumd._commands.simulate.network import summary
from cusumd._commands.simulate.network.lies import name_attack
from cusumd._commands.simulate.summary import baseline_name, provenance
from cusumd._commands.simulate.tables import comparison_table, figure_table
from cusumd._drawing.html import page
from cusumd._drawing.html.axes import period_axis, time_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Band, Colour, Line, Mark, Markers, Spans, Steps
from cusumd._drawing.html.page import Html
from cusumd._wording import hours_in_words, volume
from cusumd.detector.clock import HOUR, find_zone
from cusumd.detector.errors import listed
from cusumd.detector.files import StrPath
from cusumd.simulator.closed_loop.figures import on_network
from cusumd.simulator.closed_loop.runs import AttackEpisode, AttackOutcome
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.hydraulics.harm import HARMFUL
from cusumd.simulator.study.running import Study

_COLOURS: tuple[Colour, ...] = ("blue", "green", "purple", "ink", "grey")

_TERMS = (
    "A page is the message that calls an operator, when the detector opens an incident. Each "
    "attack forges a tank's level, and is taken to end at the first page.",
    "Harm is the water that customers go without, or that tanks spill, beyond what the same day "
    f"loses with no attack. A page is too late if the attack has done over {HARMFUL:g} m³ by then.",
    "The worst harm is the mean harm of the level, lie and start that suit an attacker best.",
)


def write_network_report(path: StrPath, study: Study, digests: dict[str, str]) -> None:
    experiment, worst_harm = study.experiment, study.figures.worst_damage.mean
    has_starts = len(study.measured.worst.sensor.grid.starts) > 1
    tone: page.Tone = "good"
    if summary.figures_of(study).too_late.mean or on_network(study.assessment).emptied:
        tone = "bad"
    elif study.figures.missed.mean:
        tone = "neutral"
    blocks = [
        page.verdict(summary.headline(study), *summary.findings(study), tone=tone),
        page.section(
            "What was measured",
            page.paragraph(summary.describe(study)),
            page.table(*figure_table(study, summary.labels(study))),
            page.bullets(_TERMS),
            *map(page.paragraph, summary.describe_search(study)),
            page.table(*summary.attack_table(study)),
            page.bullets(f"Note: {note}" for note in study.notes),
        ),
        page.section(
            "One example of the worst attack",
            *_episode(experiment, *on_network(study.assessment).example(worst_harm)),
        ),
        *([page.section("By start time", *_by_start(study))] if has_starts else []),
    ]
    blocks += [
        page.section(
            f"Against {baseline_name(other.name)}, on the same days",
            page.table(*comparison_table(study, other, summary.labels(study))),
        )
        for other in study.comparisons
    ]
    page.write_page(
        path,
        f"Attacks on {summary.network_name(study)}",
        *blocks,
        footer=f"The days are generated, and their times are in {experiment.plan.timezone}. "
        + provenance(study, digests),
    )


def _episode(
    experiment: Experiment, outcome: AttackOutcome, episode: AttackEpisode
) -> Iterator[Html]:
    """Draw level, flows and harm on one time axis, each with the attack and its page marked."""
    plan, attacked = experiment.plan, episode.attacked
    tank, level, links = episode.target
    rows = [*episode.lead_in, *attacked]
    times = np.array([row.time for row in rows])
    edges = np.append(times, times[-1] + plan.step_seconds)
    began, last = len(episode.lead_in), attacked[-1]
    margin = (edges[-1] - edges[0]) / 30  # keeps the page, which is at the very end, off the frame
    axis = time_axis(edges[0], edges[-1] + margin, plan.timezone)

    def panel(title: str, *marks: Mark, height: int = 120) -> Html:
        heights = np.concatenate([mark.heights for mark in marks])
        upright = [np.nanmin(heights), max(np.nanmax(heights), np.nanmin(heights) + 1)]
        events: list[Mark] = [Spans([(edges[began], edges[-1])], colour="grey", label="attack")]
        if last.pages:
            events.append(Line([last.time] * 2, upright, colour="red", label="page"))
        return chart(title, *events, *marks, x=axis, height=height, from_zero=False)

    yield page.paragraph(_story(experiment, outcome, episode))
    unattacked = [row.levels[level] for row in episode.clean]
    shown_to_controls = []
    if tank.sensor in experiment.concealed:
        forged = [row.levels[level] + row.lie for row in attacked]
        shown_to_controls = [Line(times[began:], forged, colour="purple", label="the controls saw")]
    yield panel(
        f"{tank.sensor}: level, m",
        *shown_to_controls,
        Line(edges[[0, -1]], [tank.lowest] * 2, True, colour="grey", label="empty and full"),
        Line(edges[[0, -1]], [tank.highest] * 2, True, colour="grey"),
        Line(times[began:], unattacked, True, colour="green", label="with no attack"),
        Line(times, [row.reported[tank.sensor] for row in rows], colour="orange", label="reported"),
        Line(times, [row.levels[level] for row in rows], label="true"),
        height=220,
    )
    flows = (
        Steps(edges, [row.flows[link] for row in rows], colour=colour, label=name)
        for name, link, colour in zip(tank.links, links, cycle(_COLOURS))
    )
    yield panel("Flow through the pumps and valves that it controls, L/s", *flows)
    unserved, spilled = np.pad(episode.harm, ((began, 0), (0, 0))).T
    yield panel(
        "Harm so far, m³",
        Line(edges, unserved, colour="ink", label="unserved"),
        Line(edges, spilled, colour="purple", label="spilled"),
    )


def _story(experiment: Experiment, outcome: AttackOutcome, episode: AttackEpisode) -> str:
    plan = experiment.plan
    began = datetime.fromtimestamp(episode.attacked[0].time, find_zone(plan.timezone))
    hours = outcome.delay * plan.step_seconds / HOUR
    ending = f"It raised no page in {hours_in_words(hours)}"
    if pages := episode.attacked[-1].pages:
        when = f"after {hours_in_words(hours)}" if hours else "at once"
        ending = f"It paged for {listed(pages)} {when}"
    story = (
        f"On this day the attack was {name_attack(experiment, episode.size)} on "
        f"{episode.target.tank.sensor}, from {began:%H:%M}. {ending}, with "
        f"{volume(outcome.unserved)} m³ unserved and {volume(outcome.spilled)} m³ spilled."
    )
    if outcome.masked:
        story += " A false incident was already open, so its alarms were no new page."
    if outcome.unsound:
        story += " EPANET's solution of this attack is unsound, so its end is rough."
    return story


def _by_start(study: Study) -> Iterator[Html]:
    """Draw the level and size that did most harm, under each plan that met that very attack."""
    worst, size, _ = on_network(study.assessment).worst
    experiment, grid = study.experiment, worst.grid
    plans = {"this plan": study.assessment, **study.baselines}
    sensors = {
        name: sensor
        for name, assessment in plans.items()
        for sensor in assessment.measured.sensors
        if (sensor.grid.sensor, sensor.grid.sizes) == (grid.sensor, grid.sizes)
    }
    yield page.paragraph(
        f"For {name_attack(experiment, grid.sizes[size])} on {grid.sensor}. The bands are 95% "
        "intervals. The highest of many noisy means is partly luck, so the worst harm above is "
        "estimated with that luck taken off."
    )
    step, axis = experiment.plan.step_seconds, period_axis(experiment.plan.period)
    for title, key, unit in (
        ("Mean harm, m³", "damage", 1),
        ("Mean hours to a page", "delay", step / HOUR),
    ):
        marks: list[Mark] = []
        for (name, sensor), colour in zip(sensors.items(), cycle(_COLOURS)):
            starts = sensor.grid.starts * step
            mean, low, high = (bound[size] * unit for bound in getattr(sensor, key))
            marks += [Band(starts, low, high, colour=colour), Markers(starts, mean, colour=colour)]
            marks.append(Line(starts, mean, colour=colour, label=name))
        yield chart(title, *marks, x=axis)
