"""The demo's picture: the plan, the attack and the alarm, over one day."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cusumd._commands.demo import district
from cusumd._commands.demo.story import STEP_SECONDS, Story
from cusumd._drawing.canvas import ATTACK, DAMAGE, FIXED, SCHEDULED, new_figure
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import DAY, HOUR, format_position
from cusumd.detector.plan.file import Plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INK = "#1c2530"
_FAINT = "#5a6673"
_RULE = "#dfe4e9"
_DAMAGE_TEXT = "#a8691a"


def draw_demo(
    story: Story,
    *,
    scheduled: Plan,
    fixed: Plan,
    levels: Floats,
    alarm_times: list[float],
    caught_at: float,
    verdict: str,
) -> "Figure":
    """Draw the story's last day. `levels` holds the statistic over its threshold, at each step."""
    figure = new_figure(10, 7.6)
    figure.set_layout_engine("constrained", w_pad=0.18, h_pad=0.1)
    top, middle, bottom = figure.subplots(3, 1, sharex=True)
    times = story.times[story.last_day]
    edges = np.append(times, times[-1] + STEP_SECONDS)
    _draw_plan(top, edges, scheduled, fixed)
    _draw_readings(middle, story)
    _draw_statistic(bottom, edges, story, scheduled, levels, alarm_times, caught_at)
    for axes in (middle, bottom):
        axes.axvspan(story.attack_start, story.attack_end, color=ATTACK, alpha=0.07, linewidth=0)
    ticks = edges[edges % (3 * HOUR) == 0]
    bottom.set_xticks(ticks, [format_position(tick, "day") for tick in ticks])
    bottom.set_xlim(edges[0], edges[-1])
    for axes in figure.axes:
        axes.spines[["top", "left", "right"]].set_visible(False)
        axes.spines["bottom"].set_color(_RULE)
        axes.tick_params(length=0, pad=5, labelcolor=_FAINT, labelsize=9)
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    caption = f"A generated district. Both plans allow one false alarm a week.\n{verdict}"
    figure.supxlabel(caption, fontsize=9, color=_FAINT, linespacing=1.5)
    figure.align_ylabels()
    return figure


def _draw_plan(axes: "Axes", edges: Floats, plan: Plan, fixed: Plan) -> None:
    _title(axes, "The plan: strict when an attack would do most damage", "Threshold")
    positions = edges[:-1] % DAY
    scheduled = plan.settings(district.SENSOR, positions).threshold
    constant = fixed.settings(district.SENSOR, positions).threshold
    axes.stairs(scheduled, edges, baseline=None, color=SCHEDULED, linewidth=2.2, label="Schedule")
    axes.stairs(
        constant, edges, baseline=None, color=FIXED, linestyle=(0, (4, 3)), label="Best fixed"
    )
    axes.set_ylim(0, 1.15 * max(scheduled.max(), constant.max()))

    threat = plan.sensors[district.SENSOR].threat
    assert threat  # every planned sensor has one
    damage = np.array(threat.damage)[(positions // STEP_SECONDS).astype(int)]
    behind = axes.twinx()
    fill = behind.stairs(damage, edges, fill=True, color=DAMAGE, alpha=0.5, label="Damage")
    behind.set_ylim(0, 1.15 * damage.max())
    behind.set_ylabel("Damage, m³ a step", color=_DAMAGE_TEXT, fontsize=9)
    axes.set_zorder(behind.get_zorder() + 1)
    axes.set_facecolor("none")
    _legend(axes, [*axes.get_legend_handles_labels()[0], fill])


def _draw_readings(axes: "Axes", story: Story) -> None:
    title = f"The attack: {district.OFFSET:g} L/s hidden, at the attacker's best time"
    _title(axes, title, "Inflow, L/s")
    times = story.times[story.last_day]
    honest = story.honest[story.last_day]
    readings = story.readings[story.last_day]
    middles = times + STEP_SECONDS / 2
    axes.plot(middles, readings, color=_INK, linewidth=1.3, label="Reported", zorder=3)
    forged = (story.attack_start <= times) & (times < story.attack_end)
    axes.fill_between(
        middles, readings, honest, forged, color=ATTACK, alpha=0.6, linewidth=0, label="Hidden"
    )
    axes.set_ylim(0, 1.1 * honest.max())
    axes.grid(axis="y", color=_RULE, linewidth=0.6)
    _legend(axes, axes.get_legend_handles_labels()[0])


def _draw_statistic(
    axes: "Axes",
    edges: Floats,
    story: Story,
    plan: Plan,
    levels: Floats,
    alarm_times: list[float],
    caught_at: float,
) -> None:
    _title(axes, "The daemon: evidence builds until it passes the threshold", "CUSUM statistic")
    times = edges[:-1]
    threshold = plan.settings(district.SENSOR, times % DAY).threshold
    statistic = threshold * levels[story.last_day]
    alarmed = np.isin(times, alarm_times)
    axes.stairs(threshold, edges, baseline=None, color=SCHEDULED, linewidth=2.2, label="Threshold")
    middles = times + STEP_SECONDS / 2
    axes.bar(middles, statistic, 0.8 * STEP_SECONDS, color=_FAINT, alpha=0.55, label="Statistic")
    axes.bar(middles[alarmed], statistic[alarmed], 0.8 * STEP_SECONDS, color=ATTACK, label="Alarm")
    top = 1.3 * max(threshold.max(), statistic.max())
    axes.set_ylim(0, top)
    _legend(axes, axes.get_legend_handles_labels()[0])
    minutes = (caught_at - story.attack_start) / 60
    middle = caught_at + STEP_SECONDS / 2
    axes.annotate(
        f"Alarm after {minutes:g} minutes" if minutes else "Alarm on the first sample",
        (middle, statistic[times.searchsorted(caught_at)]),
        (middle, 0.9 * top),
        color=ATTACK,
        fontsize=10,
        fontweight="bold",
        horizontalalignment="center",
        arrowprops={"arrowstyle": "-", "color": ATTACK, "linewidth": 0.8, "shrinkB": 3},
    )


def _title(axes: "Axes", title: str, y_label: str) -> None:
    axes.set_title(title, loc="left", fontsize=11.5, fontweight="bold", color=_INK, pad=8)
    axes.set_ylabel(y_label, color=_FAINT, fontsize=9)
    axes.set_axisbelow(True)


def _legend(axes: "Axes", handles: list[Any]) -> None:
    """Put the legend in line with the title, where it can cover nothing."""
    axes.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(handles),
        frameon=False,
        fontsize=9,
        labelcolor=_FAINT,
        borderaxespad=0,
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.2,
    )
