"""A design as the plan file holds it."""

import numpy as np
from msgspec import structs

from cusumd.detector.clock import DAY, Period
from cusumd.detector.plan.file import Adaptation, ChartPlan, IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import each_day, entries_from_steps
from cusumd.planner.history import tuning
from cusumd.planner.history.charts import relearn_seconds
from cusumd.planner.history.design import Design
from cusumd.planner.model import Residual


def sensor_plan(design: Design, pages: float, period: Period) -> SensorPlan:
    """A design's charts, which raise `pages` a step, and then any chart for a stuck value."""
    record = design.choices.record
    relearn_after = relearn_seconds(record)
    charts: list[ChartPlan] = []
    before = None
    for number, thresholds in zip(design.used, design.thresholds, strict=True):
        chart = design.choices.charts[number]
        residual = chart.series.residual
        observer = None if residual is before else residual.observer  # None shares the last one
        if observer and relearn_after:
            observer = observer.relearning_after(relearn_after)
        charts.append(
            ChartPlan(
                kind=residual.kind,
                mean=each_day(residual.mean, period),
                scale=each_day(residual.scale, period),
                drift=chart.drift,
                sides=chart.sides,
                thresholds=entries_from_steps(thresholds, period),
                clip=chart.clip,
                incident=chart.rule,
                observer=observer,
                cumulative=chart.cumulative,
                adapt=_adaptation(design, number, pages) if record.adapt else None,
            )
        )
        before = residual
    stuck = (residual for residual in record.sensor.further if residual.kind == "stuck")
    charts += [_stuck_chart(residual, period, adapt=record.adapt) for residual in stuck]
    return SensorPlan(**structs.asdict(charts[0]), charts=charts[1:])


def _adaptation(design: Design, number: int, pages: float) -> Adaptation:
    choices, chart = design.choices, design.choices.charts[number]
    share = design.rates[number] / (design.rates.sum() or 1.0)
    most = tuning.MOST_BACK_OFF
    if chart is choices.step_chart:
        most = float(np.clip(choices.gross_step / design.thresholds_of(number).max(), 1.0, most))
    return Adaptation(
        pages_a_day=float(f"{share * pages * DAY / choices.record.step_seconds:.3g}"),
        most_back_off=float(f"{most:.3g}"),
        usual_noise=chart.series.usual_noise,
    )


def _stuck_chart(residual: Residual, period: Period, *, adapt: bool) -> ChartPlan:
    """It alarms once the repeats pass their limit, and its incident ends when the value moves."""
    return ChartPlan(
        kind="stuck",
        scale=residual.scale,
        drift=0.0,
        sides="abs",
        cumulative=False,
        thresholds=entries_from_steps([1.0], period),
        incident=IncidentRule(drift=1.0, cap=1.0),
        observer=residual.observer,
        adapt=Adaptation(pages_a_day=0.0, most_back_off=tuning.MOST_BACK_OFF) if adapt else None,
    )
