"""The part of a plan's summary that says how it behaves, and what it needs, once it runs."""

from collections.abc import Iterator

from cusumd._results import Block
from cusumd.detector.core.adaptation import LEAST_NOISE_FACTOR, MOST_NOISE_FACTOR
from cusumd.detector.errors import listed
from cusumd.detector.plan.file import Adaptation, Plan
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.solving.supporting import SUPPORTING_SHARE


def service_summary(problem: Problem, plan: Plan | None) -> Iterator[Block]:
    if plan is None:
        return
    yield _adaptation(problem, plan)
    if supporting := [target.name for target in problem.supporting_targets]:
        yield (
            f"The damage table has no rows for {listed(supporting)}. They are watched as "
            f"supporting sensors, on {SUPPORTING_SHARE:.0%} of the false pages or alarms, in case "
            "a lie is hidden on the others. `sensor` chooses what is watched."
        )
    if inputs := unwatched_inputs(plan):
        yield (
            f"The plan does not watch {listed(inputs)}, but reads them to predict other signals, "
            "so the daemon will expect their samples. To retire one, calibrate without it."
        )


def adapts(plan: Plan | None) -> bool:
    return bool(plan and _adaptations(plan))


def unwatched_inputs(plan: Plan | None) -> list[str]:
    return [name for name in plan.signals if name not in plan.sensors] if plan else []


def _adaptations(plan: Plan) -> list[Adaptation]:
    charts = (chart for sensor in plan.sensors.values() for chart in sensor.all_charts)
    return [chart.adapt for chart in charts if chart.adapt]


def _adaptation(problem: Problem, plan: Plan) -> str:
    if not (rules := _adaptations(plan)):
        why = " Only charts that are planned from history adapt." if problem.options.adapt else ""
        return f"The plan does not adapt: its scales and thresholds stay as planned.{why}"
    most = max(rule.most_back_off for rule in rules)
    return (
        f"The plan adapts: a chart's scale follows its signal, from {LEAST_NOISE_FACTOR:g} to "
        f"{MOST_NOISE_FACTOR:g} times the planned one, and a chart that pages far too often raises "
        f"its threshold for a while, by up to {most:g} times."
    )
