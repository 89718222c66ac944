"""From a history as it was logged to the measurements that calibration learns from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from cusumd.detector.arrays import Floats
from cusumd.detector.clock import WallClock, format_duration
from cusumd.detector.errors import InputError, listed
from cusumd.detector.plan.reading_rules import DEFAULT_RULE, ReadingRule
from cusumd.planner.progress import Progress, silent
from cusumd.planner.readings.codes import find_missing, is_invalid
from cusumd.planner.readings.exclusions import Exclusion, exclusions_of, is_excluded
from cusumd.planner.readings.holding import held_samples, reports_on_change
from cusumd.planner.readings.sampling import MOST_CELLS, sampling_phase
from cusumd.planner.readings.steps import choose_step
from cusumd.planner.readings.totals import is_total, net_trend, rate_range, rates

Samples = tuple[Floats, Floats]
"""One signal's times and values."""

# The tuned values below are judgements, unless their comment names a source.

# The phase comes from so many of the latest reports, to the nearest of so many parts of a step.
_PHASE_REPORTS, _PHASE_PARTS = 10_000, 12
# Reports that agree less than this on their phase have none. See `sampling_phase`.
_LEAST_ACCORD = 0.7


@dataclass(frozen=True)
class Declared:
    """What the user has said of the signals, by name. The rest is found from the history."""

    totals: Collection[str] = ()
    not_totals: Collection[str] = ()
    valid: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    missing: Mapping[str, Sequence[float]] = field(default_factory=dict)
    hold_seconds: float | None = None
    resolution: float | None = None
    exclusions: Sequence[Exclusion] = ()


class InterpretedTable(NamedTuple):
    """A table of measurements, with the rules that made it. Default rules are left out.

    `step_seconds` is the step of the rates and held samples. If there are none, it is the step that
    was given.
    """

    times: Floats
    values: Floats
    rules: dict[str, ReadingRule]
    step_seconds: float | None
    notes: list[str]


def measurements(
    times: Floats, values: Floats, rule: ReadingRule, step_seconds: float, timezone: str
) -> Samples:
    """Return one signal's samples as its observer gets them: the valid values, or a total's rates.

    >>> times, totals = 1800 * np.arange(5.0), np.array([100.0, 104, -9999, 112, 117])
    >>> times, rates = measurements(times, totals, ReadingRule(total=True), 1800, "UTC")
    >>> times.tolist(), rates.tolist()
    ([1800.0, 7200.0], [8.0, 10.0])
    """
    times, values = _reports(times, np.where(is_invalid(values, rule), np.nan, values))
    if not rule.total:
        return times, values
    return rates(times, values, rule, step_seconds, WallClock(timezone))


def apply_rules(
    times: Floats, values: Floats, rules: Sequence[ReadingRule], step_seconds: float, timezone: str
) -> Samples:
    """Return a table of `measurements`, given each column's rule. `values` is changed in place."""
    totals = {}
    for index, (column, rule) in enumerate(zip(values.T, rules, strict=True)):
        column[is_invalid(column, rule)] = np.nan
        if rule.total:
            totals[index] = measurements(times, column, rule, step_seconds, timezone)
    return _with_columns(times, values, totals) if totals else (times, values)


def interpret(
    times: Floats,
    values: Floats,
    names: Sequence[str],
    *,
    timezone: str,
    step_seconds: float | None = None,
    declared: Declared | None = None,
    progress: Progress = silent,
) -> InterpretedTable:
    """Find each column's rule, and apply it as the detector will. `values` is changed in place."""
    declared, notes = declared or Declared(), list[str]()
    hold, clock = declared.hold_seconds, WallClock(timezone)
    rules: dict[str, ReadingRule] = {}
    for name, column in zip(names, values.T, strict=True):
        progress("Checking the readings", len(rules) / len(names))
        if exclusions := exclusions_of(name, declared.exclusions):
            # Infinity is invalid under any rule, so it ends a hold.
            column[is_excluded(times, times, exclusions) & ~np.isnan(column)] = np.inf
        rules[name] = _find_rule(name, column, declared, notes)
        if not hold:  # else an invalid report must still end the hold before it
            column[is_invalid(column, rules[name])] = np.nan
    totals = [name for name in names if rules[name].total]
    if found := [name for name in totals if name not in declared.totals]:
        notes.append(
            f"taken as running totals, so their increase an hour is watched: {listed(found)}. "
            "If one isn't, name it with `not_total=NAME`."
        )
    if not hold:
        notes += _advice_on_holding(times, values, names, totals)
    if hold or totals:
        columns = {
            name: np.where(is_invalid(column, rules[name]), np.nan, column) if hold else column
            for name, column in zip(names, values.T, strict=True)
        }
        step = step_seconds = choose_step(times, columns, totals, step_seconds, hold, notes)
        del columns
        changed = {}
        for index, name in enumerate(names):
            progress("Taking rates" if totals else "Holding values", index / len(names))
            if hold or rules[name].total:
                reports = _reports(times, values[:, index])
                if rules[name].total and (tick := declared.resolution):
                    valid = ~is_invalid(reports[1], rules[name])
                    reports[1][valid] = np.round(reports[1][valid] / tick) * tick
                exclusions = exclusions_of(name, declared.exclusions)
                rules[name], changed[index] = _resampled(
                    reports, rules[name], step, hold, clock, end=times[-1], exclusions=exclusions
                )
        if hold:
            notes.append(
                f"silence was taken as no change, so replay with `hold='{format_duration(hold)}'`, "
                f'and give the daemon\'s source `hold_for = "{format_duration(hold)}"`.'
            )
        times, values = _with_columns(times, values, changed)
    if declared.exclusions:
        times, values = _without_empty_ends(times, values)
    special = {name: rule for name, rule in rules.items() if rule != DEFAULT_RULE}
    return InterpretedTable(times, values, special, step_seconds, notes)


def _advice_on_holding(
    times: Floats, values: Floats, names: Sequence[str], totals: Collection[str]
) -> list[str]:
    on_change = [
        name
        for name, column in zip(names, values.T, strict=True)
        if name not in totals and reports_on_change(times, column)
    ]
    if not on_change:
        return []
    return [
        f"these seem to report only on change: {listed(on_change)}. If so, give `hold=TIME`, or "
        "a steady lie will count as one sample."
    ]


def _find_rule(name: str, values: Floats, declared: Declared, notes: list[str]) -> ReadingRule:
    low, high = declared.valid.get(name, (DEFAULT_RULE.low, DEFAULT_RULE.high))
    given = ReadingRule(low=low, high=high, missing=tuple(declared.missing.get(name, ())))
    # Someone who states the valid range knows what lies within it.
    found = find_missing(values[~is_invalid(values, given)], codes=name not in declared.valid)
    rule = replace(given, missing=tuple(dict.fromkeys((*found, *given.missing))))
    invalid = is_invalid(values, rule)
    if len(codes := values[invalid & np.isfinite(values)]):
        notes.append(_invalid_note(name, codes))
    if name in declared.not_totals:
        return rule
    if name not in declared.totals:
        total = is_total(values[~invalid])
        if not total and (trend := net_trend(values[~invalid])):
            advice = f"name it with `total={name!r}`" if trend > 0 else "send it negated"
            notes.append(
                f"{name!r} {'rises' if trend > 0 else 'falls'} all through the history. If it is a "
                f"running total, {advice}, or a lie in its rate will go unseen."
            )
        return replace(rule, total=total)
    changes = np.diff(values[~invalid & ~np.isnan(values)])
    if changes.any() and changes.max() <= 0:
        raise InputError(f"`total` names {name!r}, which only falls. A running total must rise.")
    return replace(rule, total=True)


def _invalid_note(name: str, invalid: Floats) -> str:
    """Say which of a signal's values were no measurement."""
    levels, counts = np.unique(invalid, return_counts=True)
    commonest = ", ".join(f"{level:.10g}" for level in levels[np.argsort(-counts)[:3]])
    more = " and others" if len(levels) > 3 else ""
    count = "1 time" if len(invalid) == 1 else f"{len(invalid):,} times"
    return f"took {commonest}{more} in {name!r} as missing, {count}."


def _reports(times: Floats, values: Floats) -> Samples:
    """The cells that hold a number. Of several at one time, the detector takes the first."""
    known = ~np.isnan(values)
    times, values = times[known], values[known]
    is_new = np.diff(times, prepend=-np.inf) > 0
    return times[is_new], values[is_new]


def _resampled(
    reports: Samples,
    rule: ReadingRule,
    step: float,
    hold: float | None,
    clock: WallClock,
    *,
    end: float,
    exclusions: Sequence[Exclusion],
) -> tuple[ReadingRule, Samples]:
    """A signal's held samples or rates, with the rule that now says how to find those rates."""
    times, values = reports
    latest = clock.local_array(times[-_PHASE_REPORTS:])
    phase = sampling_phase(latest, step, parts=_PHASE_PARTS, least_accord=_LEAST_ACCORD)
    if hold:
        held, source = held_samples(times, step, hold, end)
        if not rule.total:  # on the steps, all signals' held samples can share their rows
            held += (phase - clock.local_array(held) + step / 2) % step - step / 2
        order = np.argsort(np.concatenate([times, held]), kind="stable")
        times, values = np.append(times, held)[order], np.append(values, values[source])[order]
    unusable = is_invalid(values, rule) | is_excluded(times, times, exclusions)
    times, values = _reports(times, np.where(unusable, np.nan, values))
    if not rule.total:
        return rule, (times, values)
    bounds = rate_range(times, values, step, exclusions)
    rule = replace(rule, rate_range=bounds, phase_seconds=phase)
    ends, increases = rates(times, values, rule, step, clock)
    kept = ~is_excluded(ends - step, ends, exclusions)
    return rule, (ends[kept], increases[kept])


def _without_empty_ends(times: Floats, values: Floats) -> Samples:
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    rows = slice(filled[0], filled[-1] + 1) if len(filled) else slice(0)
    return times[rows], values[rows]


def _with_columns(times: Floats, values: Floats, columns: dict[int, Samples]) -> Samples:
    """The table with some columns replaced by samples at other times, and no empty row."""
    values[:, list(columns)] = np.nan
    filled = ~np.isnan(values).all(axis=1)
    added = np.empty(0)
    for sampled, _ in columns.values():
        if not np.array_equal(sampled, added):
            added = np.union1d(added, sampled)
    merged = np.sort(np.append(times[filled], np.setdiff1d(added, times[filled])))
    if len(merged) * values.shape[1] > MOST_CELLS:
        raise InputError(
            f"the rates and held values would fill {len(merged):,} rows of {values.shape[1]} "
            f"sensors, and the limit is {MOST_CELLS:,} cells. Give a longer `step`."
        )
    table = np.full((len(merged), values.shape[1]), np.nan, order="F")
    # A repeated time keeps each of its rows.
    kept = times[filled]
    rows = np.searchsorted(merged, kept) + np.arange(len(kept)) - np.searchsorted(kept, kept)
    for index in range(values.shape[1]):
        if index in columns:
            sampled, column = columns.pop(index)
            table[np.searchsorted(merged, sampled), index] = column
        else:
            table[rows, index] = values[filled, index]
    return merged, table
