"""Thresholds over damage, with the attacker's best response."""

from typing import TYPE_CHECKING

import numpy as np

from cusumd._commands.plan.size_picture import draw_sizes
from cusumd._drawing.canvas import ATTACK, DAMAGE, FIXED, SCHEDULED, legend_handles, new_figure
from cusumd.detector.clock import WEEKDAYS
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.game.tradeoff import GameOutcome
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome
from cusumd.planner.problem.targets import Target
from cusumd.planner.problem.timeline import Timeline
from cusumd.planner.solving.methods import Answer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 4
_CROWDED_CHANGES = 50
"""A schedule with this many changes is drawn with a thin line."""
_LOGARITHMIC_RATIO = 10
"""Further charts whose thresholds are this many times the first's get a logarithmic axis."""


def draw_thresholds(problem: Problem, answer: Answer, curve: BySize | None) -> "Figure":
    """Draw a panel for each of the most exposed sensors, and below them the first by size."""
    outcomes = answer.found.scheduled.outcomes
    exposed = [target.name for target in problem.targets]
    names = sorted(exposed, key=lambda name: -outcomes[name].worst_damage)[:_MOST_PANELS]
    curve = curve if problem.options.method == "cusum" else None
    rows = len(names) + bool(curve)
    figure = new_figure(9, 1.2 + 2.8 * rows)
    grid = figure.add_gridspec(rows, 2)
    for row, name in enumerate(names):
        damage_axes = figure.add_subplot(grid[row, :])
        damage_axes.set_title(name, loc="left", parse_math=False)
        _draw_damage(damage_axes, problem.sensors[name].target, outcomes[name])
        _shade_out_of_hours(damage_axes, problem.sensors[name].target)
        _draw_levels(
            damage_axes.twinx(), problem, outcomes[name], answer.found.fixed.outcomes[name]
        )
        _mark_times(damage_axes, problem.timeline)
    handles = legend_handles(figure.axes[:2])
    if curve:
        panels = (figure.add_subplot(grid[-1, 0]), figure.add_subplot(grid[-1, 1]))
        draw_sizes(*panels, problem, names[0], outcomes[names[0]], curve)
    shown = f"The {len(names)} most exposed of {len(exposed)} sensors"
    title = shown if len(exposed) > len(names) else None
    figure.legend(
        handles=handles,
        loc="outside upper center",
        ncols=7,
        fontsize="small",
        frameon=False,
        title=title,
    )
    return figure


def _draw_damage(axes: "Axes", target: Target, outcome: Outcome) -> None:
    damage = target.damage
    start = outcome.worst_start
    eased = outcome.worst_eased_lie
    delay = eased.delay if eased else outcome.delay[outcome.damage[:, start].argmax(), start]
    attacked = np.zeros(len(damage), dtype=bool)
    if delay + 1 < len(damage):  # one that outlasts the period shows only its start
        attacked[(start + np.arange(round(delay) + 1)) % len(damage)] = True
    axes.stairs(damage, fill=True, color=DAMAGE, alpha=0.6, label="Damage")
    axes.stairs(damage * attacked, fill=True, color=ATTACK, alpha=0.45, label="Until the alarm")
    axes.axvline(start, color=ATTACK, linewidth=1.5, label="Worst attack starts")
    axes.set_ylim(0, 1.3 * damage.max() or 1)
    axes.set_ylabel("Mean damage a step" if target.tables else "Damage a step")


def _shade_out_of_hours(axes: "Axes", target: Target) -> None:
    if (is_out := target.page_weights > 1).any():
        heights = is_out * axes.get_ylim()[1]
        axes.stairs(heights, fill=True, color=FIXED, alpha=0.12, zorder=0, label="Out of hours")


def _draw_levels(axes: "Axes", problem: Problem, outcome: Outcome, fixed: Outcome) -> None:
    scheduled, constant = outcome.thresholds, fixed.thresholds
    axes.set_ylabel("Threshold")
    if problem.tradeoff and isinstance(outcome, GameOutcome) and isinstance(fixed, GameOutcome):
        scheduled, constant = outcome.scheduled_delays, fixed.scheduled_delays
        axes.set_ylabel("Delay, in steps")
    highest = max(scheduled.max(), constant.max())
    width = 2 if outcome.changes < _CROWDED_CHANGES else 0.7
    axes.stairs(scheduled, baseline=None, color=SCHEDULED, linewidth=width, label="Plan")
    charts = outcome.plan.charts if outcome.plan else ()
    drawn = [chart for chart in charts if chart.kind != "stuck"]
    for number, chart in enumerate(drawn):
        further = values_at(chart.thresholds, problem.timeline.period, problem.timeline.positions)
        label = None if number else "Further charts"
        axes.stairs(further, baseline=None, color=SCHEDULED, linewidth=0.8, alpha=0.6, label=label)
        highest = max(highest, further.max())
    axes.stairs(constant, baseline=None, color=FIXED, linestyle="--", label="Best fixed")
    axes.set_ylim(0, 1.1 * highest or 1)
    # A limit and a chart that adds up may have thresholds of quite different sizes.
    if drawn and 0 < _LOGARITHMIC_RATIO * scheduled.min() < highest:
        axes.set_yscale("symlog", linthresh=scheduled.min())
        axes.set_ylim(0, 2 * highest)
        axes.yaxis.set_major_formatter("{x:g}")


def _mark_times(axes: "Axes", timeline: Timeline) -> None:
    axes.set_xlim(0, timeline.steps)
    if not timeline.fills_period:
        axes.set_xlabel("Step")
        return
    hours = [f"{hour:02}:00" for hour in range(0, 24, 3)]
    labels = hours if timeline.period == "day" else WEEKDAYS
    axes.set_xticks(np.arange(len(labels)) * timeline.steps / len(labels), labels)
    axes.set_xlabel(f"Time of {timeline.period} ({timeline.timezone})")
