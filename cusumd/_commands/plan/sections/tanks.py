"""The part of a plan's summary that gives a verdict for each sensor of a damage table."""

from collections.abc import Iterator

from cusumd._commands.plan.wording import unit_of
from cusumd._results import Block, SummaryTable
from cusumd._wording import figure, in_series
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Solution
from cusumd.planner.solving.verdicts import (
    Fate,
    LieVerdict,
    Protection,
    Remedy,
    Verdict,
    verdicts,
)

_MOST_VERDICTS = 20

_PROTECTION: dict[Protection, str] = {
    "protected": "is protected",
    "untested": "was tried against sudden lies only",
    "partly_protected": "is partly protected",
    "unprotected": "is unprotected",
}
_FATES: dict[Fate, str] = {
    "in_time": "pages before harm",
    "late": "pages after harm",
    "unseen": "is not seen",
    "harmless": "does no harm",
}
_REMEDIES: dict[Remedy, str] = {
    "ramps": "A slow lie may do far more.",
    "model": "A mass balance would protect it, which needs a `model` calibrated on the tank's "
    "level and inflow, and planning from history.",
    "inflow": "A mass balance would protect it, and that needs a meter on the tank's inflow. "
    "Calibrate with that signal beside the level.",
    "budget": "A looser budget, a shorter step or more exact meters would page sooner.",
}


def tank_summary(problem: Problem, solution: Solution) -> Iterator[Block]:
    """Give the verdicts, the most exposed first, and then each lie on that one."""
    if not (found := verdicts(problem, solution)):
        return
    names = sorted(found, key=lambda name: -solution.outcomes[name].worst_damage)
    for name in names[:_MOST_VERDICTS]:
        yield from ("", _in_words(name, found[name]))
    if len(names) > _MOST_VERDICTS:
        yield f"... and {len(names) - _MOST_VERDICTS} more, which the JSON lists."
    yield from ("", f"Each lie on {names[0]!r}, in {unit_of(problem)}, from its worst start:")
    header = ["Lie", "Verdict", "Hours to page", "Damage", "Without a page"]
    yield SummaryTable(header, [_row(lie) for lie in found[names[0]].lies])


def _in_words(name: str, verdict: Verdict) -> str:
    def with_fate(fate: Fate) -> list[LieVerdict]:
        return [lie for lie in verdict.lies if lie.fate == fate]

    sentences = [f"{name!r} {_PROTECTION[verdict.protection]}."]
    in_time, late, unseen = with_fate("in_time"), with_fate("late"), with_fate("unseen")
    if not (late or unseen):
        sentences.append(
            "Every harmful lie in the table pages before harm."
            if in_time
            else "No lie in the table does harm."
        )
    elif in_time:
        sentences.append(f"It pages before harm for {_name_all(in_time)}.")
    if late:
        sentences.append(f"It pages only after harm for {_name_all(late)}, {_up_to(late)}.")
    if unseen:
        sentences.append(f"No chart can be relied on to see {_name_all(unseen)}, {_up_to(unseen)}.")
    if verdict.remedy:
        sentences.append(_REMEDIES[verdict.remedy])
    return " ".join(sentences)


def _name_all(lies: list[LieVerdict]) -> str:
    offsets = [_signed(lie.offset) for lie in lies if lie.offset]
    rates = [_signed(lie.rate) for lie in lies if lie.rate]
    kinds = [f"a sudden lie of {in_series(offsets, 'or')}"] if offsets else []
    if rates:
        kinds.append(f"a ramp of {in_series(rates, 'or')} an hour")
    return ", or ".join(kinds)


def _up_to(lies: list[LieVerdict]) -> str:
    return f"with a damage of up to {figure(max(lie.damage for lie in lies), 3)}"


def _row(lie: LieVerdict) -> list[str]:
    name = f"{_signed(lie.rate)} an hour" if lie.rate else f"{_signed(lie.offset or 0.0)} at once"
    hours = "" if lie.hours_to_page is None else figure(round(lie.hours_to_page, 2), 3)
    unnoticed = f"{figure(lie.unnoticed_damage, 3)} in {figure(lie.unnoticed_hours, 3)} h"
    return [name, _FATES[lie.fate], hours, figure(lie.damage, 3), unnoticed]


def _signed(size: float) -> str:
    return ("+" if size > 0 else "-") + figure(abs(size), 3)
