"""A simulation's tables, the same on the terminal and in the report."""

import math

from cusumd._commands.simulate.units import Measure, delay, share
from cusumd._results import SummaryTable
from cusumd.simulator.statistics.figures import Comparison, Estimate
from cusumd.simulator.study.running import Study


def labels(study: Study) -> dict[str, Measure]:
    """List the figures that tables show, in order."""
    plan = study.experiment.plan
    return {
        "false_alarms": Measure(f"False alarms a {plan.period}"),
        "pages": Measure(f"False pages a {plan.period}"),
        **weighted_label(study),
        "in_incident": share("Time in a false incident"),
        "backed_off": share("Time with a chart backed off"),
        "delay": delay("Mean delay", plan.step_seconds),
        "median_delay": delay("Median delay", plan.step_seconds),
        "p95_delay": delay("95th percentile of delay", plan.step_seconds),
        "missed": share("Attacks missed"),
        "injected": Measure("Injected by an attack"),
        "worst_damage": Measure("Worst damage"),
        "loss": Measure("Loss"),
    }


def weighted_label(study: Study) -> dict[str, Measure]:
    """Give the row for the weighted pages, or else alarms, of a plan that has working hours."""
    hours = study.experiment.plan.working_hours
    if hours is None:
        return {}
    key = "weighted_pages" if study.figures.weighted_pages else "weighted_alarms"
    return {key: Measure(f"The same, counting {hours.out_of_hours_cost:g} for each out of hours")}


def figure_table(study: Study, measures: dict[str, Measure]) -> SummaryTable:
    rows = []
    for key, measure in measures.items():
        if estimate := getattr(study.figures, key):
            predicted = "" if estimate.predicted is None else measure.write(estimate.predicted)
            predicted += " (outside)" if estimate.outside else ""
            found = _measured(estimate, measure), bounds(estimate, measure)
            rows.append([measure.title, predicted, *found])
    return SummaryTable(["", "Predicted", "Measured", "95% interval"], rows)


def comparison_table(study: Study, other: Comparison, measures: dict[str, Measure]) -> SummaryTable:
    rows = []
    for key, measure in measures.items():
        if difference := other.difference.get(key):
            both = (_measured(getattr(plan, key), measure) for plan in (study.figures, other))
            apart = measure.write(difference.mean, 3), bounds(difference, measure, 3)
            rows.append([measure.title, *both, *apart])
    return SummaryTable(["", "This plan", other.name, "Difference", "95% interval"], rows)


def _measured(estimate: Estimate, measure: Measure) -> str:
    return f"{'≥ ' if estimate.at_least else ''}{measure.write(estimate.mean)}"


def bounds(estimate: Estimate, measure: Measure, digits: int | None = None) -> str:
    if math.isfinite(estimate.high):
        return f"{measure.write(estimate.low, digits)} to {measure.write(estimate.high, digits)}"
    return f"{measure.write(estimate.low, digits)} or more" if estimate.low > 0 else "too few runs"
