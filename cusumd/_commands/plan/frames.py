"""The tables of a plan, as columns for `to_frame`."""

from dataclasses import asdict

from cusumd._results import Columns, as_columns
from cusumd.detector.plan.predictions import Threat
from cusumd.detector.plan.schedule import values_at
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import BySize, Outcome
from cusumd.planner.solving.methods import Answer
from cusumd.planner.solving.reach import by_size


def threshold_columns(problem: Problem, answer: Answer) -> Columns:
    """Give a row for each sensor and step, with the worst attack that starts there.

    The thresholds of a sensor's further charts are in `threshold_2` and so on.
    """
    timeline = problem.timeline
    solutions = answer.predicted
    rows = []
    for name, outcome in solutions.scheduled.outcomes.items():
        charts = outcome.plan.charts if outcome.plan else ()
        further = {
            f"threshold_{number}": values_at(chart.thresholds, timeline.period, timeline.positions)
            for number, chart in enumerate(charts, start=2)
        }
        rows += [
            {
                "sensor": name,
                "step": step,
                "from": timeline.label(step),
                "threshold": outcome.thresholds[step],
                "fixed_threshold": solutions.fixed.outcomes[name].thresholds[step],
                "drift": outcome.drift[step],
                "delay": outcome.delay[attack, step],
                "damage": outcome.damage[attack, step],
                **{title: values[step] for title, values in further.items()},
            }
            for step, attack in enumerate(outcome.damage.argmax(axis=0))
        ]
    return as_columns(rows)


def size_columns(problem: Problem, answer: Answer) -> Columns:
    """Give a row for each sensor and size of plain offset."""
    return as_columns(
        [
            {"sensor": name, **row}
            for name, outcome in answer.predicted.scheduled.outcomes.items()
            for row in size_rows(by_size(problem, name, outcome))
        ]
    )


def speed_columns(problem: Problem, answer: Answer) -> Columns:
    """Give a row for each sensor, planned size and speed. Only a plan from history has any."""
    return as_columns(
        [
            {"sensor": name, **row}
            for name, outcome in answer.predicted.scheduled.outcomes.items()
            for row in speed_rows(problem.sensors[name].threat, outcome)
        ]
    )


def speed_rows(threat: Threat, outcome: Outcome) -> list[dict[str, float | str]]:
    return [
        {
            "offset": threat.sizes[lie.attack].offset,
            "direction": threat.sizes[lie.attack].direction,
            "ease_seconds": lie.ease_seconds,
            "delay": lie.delay,
            "within_day": lie.within_day,
            "damage": lie.damage,
            "worst_start": lie.worst_start,
        }
        for lie in outcome.by_speed
    ]


def size_rows(curve: BySize | None) -> list[dict[str, float]]:
    figures = asdict(curve) if curve else {}
    titles = ["offset" if title == "offsets" else title for title in figures]
    rows = zip(*figures.values(), strict=True)
    return [dict(zip(titles, map(float, row), strict=True)) for row in rows]
