"""The view at `/`: one sentence on whether all is well, and then the lists of sensors."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from cusumd._commands.run.status.conditions import CONDITIONS, Condition, in_words, latest_reading
from cusumd._commands.run.status.links import REFRESH_SECONDS, link_row, to_overview, to_sensor
from cusumd._commands.run.status.survey import SignalState, Survey
from cusumd._drawing.html import page
from cusumd._drawing.html.page import Html, element
from cusumd._wording import counted, local_time

# These keep a page quick to write, and short enough for a phone. They are judgements.
_ROWS_ON_THE_OVERVIEW = 25
_ROWS_A_PAGE = 100

_TITLE = "cusumd status"


class Overview(NamedTuple):
    """A survey, with its signals sorted by the key of each condition that they are in."""

    survey: Survey
    lists: dict[str, list[SignalState]]

    @classmethod
    def of(cls, survey: Survey) -> "Overview":
        lists = {
            condition.key: list(filter(condition.holds, survey.signals)) for condition in CONDITIONS
        }
        lists["incidents"].sort(key=lambda state: -state.incident.opened if state.incident else 0)
        return cls(survey, lists)


def write_overview(
    overview: Overview, troubles: list[str], query: Mapping[str, str], zone: str
) -> str:
    """Write the overview, or with `show`, `find` or `page` in the query, a page of one list."""
    taken = local_time(overview.survey.taken // 1, zone)
    sentence, tone = _verdict(overview, troubles)
    verdict = page.verdict(sentence, f"As of {taken}. Times are in {zone}.", tone=tone)
    if query.keys() & {"show", "find", "page"}:
        back = link_row(to_overview("Back to the overview"))
        return page.whole_page(_TITLE, verdict, back, _one_list(overview, query, zone))
    sections = [
        page.section(
            condition.heading,
            element("p", condition.meaning, class_="faint"),
            *_first_rows(signals, condition, zone),
        )
        for condition in CONDITIONS
        if (signals := overview.lists[condition.key])
    ]
    signals = overview.survey.signals
    search = [_search_form("")] if len(signals) > _ROWS_ON_THE_OVERVIEW else []
    everything = page.section("All sensors", *_first_rows(signals, None, zone))
    return page.whole_page(_TITLE, verdict, *search, *sections, everything, refresh=REFRESH_SECONDS)


def _verdict(overview: Overview, troubles: list[str]) -> tuple[str, page.Tone]:
    def clauses(*, is_trouble: bool) -> list[str]:
        return [
            f"{counted(count, 'sensor')} {'is' if count == 1 else 'are'} {condition.words}"
            for condition in CONDITIONS
            if condition.is_trouble == is_trouble and (count := len(overview.lists[condition.key]))
        ]

    if problems := [*clauses(is_trouble=True), *troubles]:
        return f"Attention is needed: {in_words(problems)}.", "bad"
    sensors = [state for state in overview.survey.signals if state.watched]
    unpaused = [state for state in sensors if state.paused_until is None]
    if not unpaused:
        return "Nothing is being judged, because every sensor is paused.", "neutral"
    if all(state.judged is None for state in unpaused):
        return "The daemon is ready, and is waiting for its first samples.", "neutral"
    remarks = clauses(is_trouble=False)
    if unheard := sum(state.judged is None for state in unpaused):
        remarks.append(
            f"{counted(unheard, 'sensor')} {'is' if unheard == 1 else 'are'} yet to report"
        )
    if remarks:
        return f"All is well, though {in_words(remarks)}.", "good"
    return (
        f"All is well, with {counted(len(sensors), 'sensor')} watched and no incident open.",
        "good",
    )


def _first_rows(
    signals: list[SignalState], condition: Condition | None, zone: str
) -> Iterator[Html]:
    most = _ROWS_A_PAGE if condition and condition.is_trouble else _ROWS_ON_THE_OVERVIEW
    yield _rows(signals[:most], condition, zone)
    if len(signals) > most:
        key = condition.key if condition else "all"
        yield link_row(to_overview(f"Show all {len(signals):,}", show=key))


def _one_list(overview: Overview, query: Mapping[str, str], zone: str) -> Html:
    key, sought = query.get("show", ""), query.get("find", "").strip()
    condition = next((condition for condition in CONDITIONS if condition.key == key), None)
    signals = overview.lists[condition.key] if condition else overview.survey.signals
    if folded := sought.casefold():
        signals = [state for state in signals if folded in state.name.casefold()]
    heading = condition.heading if condition else "Sensors found" if sought else "All sensors"
    if not signals:
        nothing = f"No sensor's name holds “{sought}”." if sought else "There are none."
        return page.section(heading, _search_form(sought), page.paragraph(nothing))

    pages = -(-len(signals) // _ROWS_A_PAGE)
    number = _page_number(query.get("page", ""), pages)
    first = (number - 1) * _ROWS_A_PAGE
    shown = signals[first : first + _ROWS_A_PAGE]
    turns = [
        to_overview(text, show=condition.key if condition else "", find=sought, page=other)
        for text, other in (("Previous", number - 1), ("Next", number + 1))
        if 1 <= other <= pages
    ]
    place = link_row(f"{first + 1:,} to {first + len(shown):,} of {len(signals):,}", *turns)
    return page.section(heading, _search_form(sought), _rows(shown, condition, zone), place)


def _page_number(text: str, pages: int) -> int:
    try:
        return min(max(int(text), 1), pages)
    except ValueError:
        return 1


def _search_form(sought: str) -> Html:
    label = "Part of a sensor's name"
    box = element(
        "input", type="search", name="find", value=sought, placeholder=label, aria_label=label
    )
    return element("form", box, element("button", "Find"), action="./", role="search")


def _rows(signals: list[SignalState], condition: Condition | None, zone: str) -> Html:
    """List signals with the details of one condition, or else with their readings and states."""

    def row(state: SignalState) -> Html:
        words = [condition.detail(state, zone)] if condition else _summary(state, zone)
        return element("li", to_sensor(state.name, state.name), " ", element("span", *words))

    return element("ul", *map(row, signals), class_="rows")


def _summary(state: SignalState, zone: str) -> list[str]:
    words = [latest_reading(state, zone)]
    for condition in CONDITIONS:
        if condition.holds(state):
            tag = element("mark", condition.words, class_="red" if condition.is_trouble else None)
            words += [" ", tag]
    return words
