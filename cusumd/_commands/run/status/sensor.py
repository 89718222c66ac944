"""The view at `/sensor`: one sensor's state, pictures, incidents and charts."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cusumd._commands.run.status import links
from cusumd._commands.run.status.commands import offered_commands
from cusumd._commands.run.status.conditions import CONDITIONS, in_words, latest_reading
from cusumd._commands.run.status.history import SPANS, History, stretch_round
from cusumd._commands.run.status.pictures import pictures
from cusumd._commands.run.status.survey import ChartState, SignalState
from cusumd._drawing.html import page
from cusumd._drawing.html.page import Html
from cusumd._wording import figure, local_time, rough_duration
from cusumd.detector.plan.file import Plan

_LEAST_STEPS_OFFERED = 12  # a shorter span has too few samples to be worth a link
_INCIDENTS_LISTED = 10
_INCIDENTS_FOLDED = 200  # eight weeks of three a day


class SensorView(NamedTuple):
    """All that the view shows. `latest` is the latest sample's time, where a live view ends."""

    state: SignalState
    charts: list[ChartState]
    pauses_to_come: list[tuple[float, float]]
    history: History
    latest: float
    troubles: list[str]
    plan: Plan
    is_keeping: bool
    state_dir: Path

    @property
    def is_live(self) -> bool:
        return self.history.stretch.end >= self.latest


def write_sensor(view: SensorView) -> str:
    blocks = [_verdict(view), *_readings(view)]
    if view.state.watched:
        blocks.append(page.section("Incidents", *_incidents(view)))
    blocks.append(page.section("Commands", *offered_commands(view.state, view.state_dir)))
    if view.charts:
        blocks.append(page.section("Charts", _charts(view.charts)))
    return page.whole_page(
        view.state.name,
        *blocks,
        above=links.link_row(links.to_overview("All sensors")),
        footer=f"Times are in {view.plan.timezone}.",
        refresh=links.REFRESH_SECONDS if view.is_live else None,
    )


def write_unknown(name: str) -> str:
    search = links.to_overview("Look for a name like it", find=name)
    return page.whole_page(
        "No such sensor",
        page.verdict(f"The plan has no sensor “{name}”."),
        links.link_row(search, links.to_overview("All sensors")),
    )


def _verdict(view: SensorView) -> Html:
    state, zone = view.state, view.plan.timezone
    conditions = [condition for condition in CONDITIONS if condition.holds(state)]
    details = [condition.detail(state, zone) for condition in conditions]
    details = list(dict.fromkeys([*details, latest_reading(state, zone)]))
    for start, end in view.pauses_to_come:
        details.append(
            f"It will be paused from {local_time(start, zone)} to {local_time(end, zone)}."
        )
    if view.troubles:
        details.append(f"This may be out of date: {in_words(view.troubles)}.")
    tone: page.Tone = "neutral"
    if conditions:
        headline = f"This sensor is {in_words([condition.words for condition in conditions])}."
    elif not state.watched:
        headline = "This signal is only an input."
    elif state.judged is None:
        headline = "This sensor is yet to report."
    else:
        headline = "This sensor has no incident open."
        tone = "neutral" if view.troubles else "good"
    if any(condition.is_trouble for condition in conditions):
        tone = "bad"
    return page.verdict(headline, *details, tone=tone)


def _readings(view: SensorView) -> Iterator[Html]:
    if not view.is_keeping:
        yield page.paragraph("The daemon is set to keep no readings, so there is nothing to draw.")
        return
    name, stretch = view.state.name, view.history.stretch
    until = None if view.is_live else stretch.end
    spans = [
        links.to_sensor(rough_duration(seconds), name, span, until)
        if span != stretch.span
        else rough_duration(seconds)
        for span, seconds in SPANS.items()
        if span == stretch.span or seconds >= _LEAST_STEPS_OFFERED * view.plan.step_seconds
    ]
    earlier = links.to_stretch("Earlier", name, stretch._replace(end=stretch.start))
    latest = [] if view.is_live else [links.to_sensor("Latest", name, stretch.span)]
    yield links.link_row(*spans, earlier, *latest)
    if view.history.samples is None:
        end = local_time(stretch.end // 1, view.plan.timezone)
        length = rough_duration(SPANS[stretch.span])
        yield page.paragraph(f"No readings are kept from the {length} up to {end}.")
    else:
        yield from pictures(name, view.history, view.history.samples, view.plan)


def _incidents(view: SensorView) -> Iterator[Html]:
    by_opening = {incident.opened: incident for incident in view.history.incidents}
    if view.state.incident:  # it has the latest count, and is known even if nothing is kept
        by_opening[view.state.incident.opened] = view.state.incident
    rows = []
    for opened in sorted(by_opening, reverse=True)[:_INCIDENTS_FOLDED]:
        closed = by_opening[opened].closed
        stretch = stretch_round(opened, closed or view.latest, view.plan.step_seconds, view.latest)
        link = links.to_stretch(local_time(opened, view.plan.timezone), view.state.name, stretch)
        lasted = rough_duration(closed - opened) if closed else "still open"
        rows.append([link, lasted, f"{by_opening[opened].alarms:,}"])
    header = ["Opened", "Lasted", "Alarms"]
    if not rows:
        yield page.paragraph("There is none among the kept readings.")
        return
    yield page.table(header, rows[:_INCIDENTS_LISTED])
    if older := rows[_INCIDENTS_LISTED:]:
        yield page.folded(f"The {len(older)} before those", page.table(header, older))


def _charts(charts: list[ChartState]) -> Html:
    rows = [[name, *(figure(number, 3) for number in numbers)] for name, *numbers in charts]
    return page.table(["Chart", "Statistic", "Threshold", "Back-off", "Scale ÷ plan's"], rows)
