"""A replay in words, the same on the terminal and in the report."""

from collections.abc import Iterator

from cusumd._commands.replay import tables
from cusumd._commands.replay.analysis.detection import Detection
from cusumd._commands.replay.analysis.verdict import HonestCounts
from cusumd._commands.replay.outcome import ReplayOutcome, opening_times, page_weights
from cusumd._results import Block, Headline, SummaryTable
from cusumd._wording import amount, counted, figure, local_time, percentage, rough_duration

# This keeps the summary to about a screen. The JSON leaves nothing out.
_ROWS_SHOWN = 15


def replay_summary(outcome: ReplayOutcome) -> Iterator[Block]:
    """Give the summary that the command prints."""
    yield Headline(headline(outcome))
    yield from grounds(outcome)
    yield ""
    yield from findings(outcome)
    yield from _shown(tables.sensor_table(outcome), "sensors with most alarms")
    yield from _shown(tables.adaptation_table(outcome), "charts that adapted most")
    events = tables.event_table(outcome, tables.largest_events(outcome, _ROWS_SHOWN))
    yield from _shown(events, "events with most alarms", len(outcome.events))
    yield from _shown(tables.attack_table(outcome), "attacks that came first")


def _shown(table: SummaryTable, which: str, total: int = 0) -> Iterator[Block]:
    rows = table.rows[:_ROWS_SHOWN]
    total = total or len(table.rows)
    if rows:
        yield ""
        if len(rows) < total:
            yield f"The {len(rows)} of {total:,} {which} (JSON has all):"
        yield SummaryTable(table.header, rows)


def headline(outcome: ReplayOutcome) -> str:
    """Say whether the plan still fits."""
    fits, _, promise = outcome.fit
    if fits is False and outcome.detection:
        return "The plan does not fit this data."
    if fits is False:
        return "The plan does not fit this data, unless the data holds attacks or faults."
    if promise is None:
        return "The plan makes no promise of false alarms, so a replay can't say whether it fits."
    if any(chart.back_off >= tables.NOTABLE_FACTOR for chart in outcome.adaptation):
        return "The plan still fits this data, but has had to back off."
    if sum(promise.promised.values()) < 1:
        return "The plan still fits this data, as far as so short a time can show."
    return "The plan still fits this data."


def grounds(outcome: ReplayOutcome) -> list[str]:
    """Give the sentences that back the headline up."""
    fits, reasons, promise = outcome.fit
    sentences = [*([_promise(outcome, promise)] if promise else []), *reasons]
    if outcome.plan.working_hours:
        sentences.append(_weighted_pages(outcome))
    if fits is False:
        sentences.append("Calibrate on recent honest readings, and plan again.")
    return sentences


def findings(outcome: ReplayOutcome) -> list[str]:
    """Give the sentences on what was judged and found."""
    zone = outcome.plan.timezone
    samples = sum(outcome.samples.values())
    sensors = sum(count > 0 for count in outcome.samples.values())
    sentences = [
        f"Judged {counted(samples, 'sample')} of {counted(sensors, 'sensor')}, "
        f"from {local_time(outcome.start, zone)} to {local_time(outcome.end, zone)} ({zone}).",
        _alarms(outcome),
    ]
    if outcome.incidents:
        sentences.append(_time_alarmed(outcome, sensors))
    if outcome.detection:
        sentences += _attacks(outcome, outcome.detection)
    if outcome.adaptation:
        sentences.append(_adaptation(outcome))
    if outcome.stuck:
        sentences.append(_longest_stuck(outcome))
    return sentences


def _promise(outcome: ReplayOutcome, promise: HonestCounts) -> str:
    raised = sum(promise.raised.values())
    promised = sum(promise.promised.values())
    noun = promise.counted.removesuffix("s")
    sentence = (
        f"It raised {counted(raised, f'false {noun}' if outcome.detection else noun)}. Without an "
        f"attack, the plan promises {amount(promised)} {promise.counted} in that time"
    )
    if promised >= 1 and raised:
        sentence += f": this is {raised / promised:,.2f} times as many"
    return f"{sentence}."


def _weighted_pages(outcome: ReplayOutcome) -> str:
    plan, promise = outcome.plan, outcome.fit.promise
    assert plan.working_hours
    pages = outcome.detection.false_pages if outcome.detection else outcome.incidents
    out_of_hours = int((~plan.working_hours.contains(opening_times(plan, pages))).sum())
    noun = "false page" if outcome.detection else "page"
    sentence = (
        f"Outside working hours ({plan.working_hours}) it raised {counted(out_of_hours, noun)}, "
        f"where each counts {figure(plan.working_hours.out_of_hours_cost)} times. That makes "
        f"{figure(float(page_weights(plan, pages).sum()))} weighted {noun}s in all"
    )
    if promise and promise.counted == "pages":
        weighted = (count * plan.mean_page_weight(name) for name, count in promise.promised.items())
        sentence += f", for {amount(sum(weighted))} promised"
    return f"{sentence}."


def _alarms(outcome: ReplayOutcome) -> str:
    if not outcome.alarms:
        return "No alarms."
    incidents = counted(len(outcome.incidents), "incident")
    found = f"{counted(len(outcome.alarms), 'alarm')} in {incidents}"
    if len(outcome.events) < len(outcome.incidents):
        found += f", which make {counted(len(outcome.events), 'event')}"
    return f"{found}. Each incident is one page."


def _time_alarmed(outcome: ReplayOutcome, sensors: int) -> str:
    sentence = f"An incident was open for {percentage(outcome.alarmed_share)} of the time"
    if outcome.detection and outcome.detection.attacks:
        honest = percentage(outcome.detection.honest_alarmed_share)
        sentence += f", and for {honest} of the time outside attacks"
    if sensors > 1:
        name = max(outcome.incident_share, key=outcome.incident_share.__getitem__)
        share = percentage(outcome.incident_share[name])
        sentence += f". {name!r} was inside one for {share} of the time, the most of any sensor"
    return f"{sentence}."


def _attacks(outcome: ReplayOutcome, detection: Detection) -> Iterator[str]:
    if not (score := outcome.score):
        return
    yield (
        f"Of {counted(len(detection.attacks), 'known attack')}, {detection.alarmed:,} raised an "
        f"alarm and {detection.paged:,} opened a page, beside "
        f"{counted(len(detection.false_pages), 'false page')}."
    )
    yield (
        f"BATADAL's score is {score.s:.3f}, with "
        f"{counted(score.false_alarm_steps, 'false-alarm step')}. Always alarming scores 0.75."
    )


def _adaptation(outcome: ReplayOutcome) -> str:
    charts = outcome.adaptation
    backed_off = [chart.most_back_off for chart in charts if chart.most_back_off > 1]
    followed = [chart for chart in charts if chart.least_noise_factor < chart.most_noise_factor]
    sentences = ["No chart backed off."]
    if backed_off:
        sentences = [
            f"{counted(len(backed_off), 'chart')} backed off, by raising a threshold up to "
            f"{figure(max(backed_off), 3)} times."
        ]
    if followed:
        least = figure(min(chart.least_noise_factor for chart in followed), 2)
        most = figure(max(chart.most_noise_factor for chart in followed), 2)
        sentences.append(
            f"Scales followed their signals to between {least} and {most} times the plan's."
        )
    return " ".join(sentences)


def _longest_stuck(outcome: ReplayOutcome) -> str:
    longest = max(outcome.stuck, key=lambda value: value.end - value.start)
    sentence = (
        f"{longest.sensor!r} stood at {figure(longest.reading, 6)} for "
        f"{rough_duration(longest.end - longest.start)}, from "
        f"{local_time(longest.start, outcome.plan.timezone)}"
    )
    if not longest.moved:
        sentence += " to the end"
    if len(outcome.stuck) > 1:
        sentence += f", the longest of {len(outcome.stuck):,} stuck values"
    return f"{sentence}."
