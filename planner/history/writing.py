"""A design as the plan file holds it."""

import numpy as np
from msgspec import structs

from cusumd.detector.clock import DAY, Period
from cusumd.detector.plan.file import Adaptation, ChartPlan, IncidentRule, SensorPlan
from cusumd.detector.plan.schedule import each_day, entries_from_steps
from cusumd.planner.history import tuning
from cusumd.planner.history.design import Design
from cusumd.planner.history.record import SensorRecord
from cusumd.planner.model import Residual


def sensor_plan(design: Design, pages: float, period: Period) -> SensorPlan:
    """A design's charts, which raise `pages` a step, and then any chart for a stuck value."""
    record = design.choices.record
    charts: list[ChartPlan] = []
    before = None
    for number, thresholds in zip(design.used, design.thresholds, strict=True):
        chart = design.choices.charts[number]
        residual = chart.series.residual
        observer = None if residual is before else residual.observer  # None shares the last one
        if observer and record.is_watched_by_changes:
            observer = observer.relearning_after(tuning.WANDERER_RELEARNS_AFTER_SECONDS)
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
    if any(chart.kind == "balance" for chart in charts):
        charts[0] = _with_gradual_escalation(charts[0], design.charts[0].rule)
    stuck = (residual for residual in record.sensor.further if residual.kind == "stuck")
    charts += [_stuck_chart(residual, record, period) for residual in stuck]
    return SensorPlan(**structs.asdict(charts[0]), charts=charts[1:])


def _with_gradual_escalation(chart: ChartPlan, rule: IncidentRule) -> ChartPlan:
    """A tank is attacked by a ramp, which never leaps, and so could hide in a false incident."""
    rule = structs.replace(rule, escalation=tuning.ESCALATION, gradual_escalation=True)
    return structs.replace(chart, incident=rule)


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


def _stuck_chart(residual: Residual, record: SensorRecord, period: Period) -> ChartPlan:
    """It alarms once the repeats pass their limit, and its incident ends once the value moves."""
    patience = float(f"{tuning.LIMIT_PATIENCE_SECONDS / record.step_seconds:.3g}")
    adaptation = Adaptation(pages_a_day=0.0, most_back_off=tuning.MOST_BACK_OFF)
    return ChartPlan(
        kind="stuck",
        scale=residual.scale,
        drift=0.0,
        sides="abs",
        cumulative=False,
        thresholds=entries_from_steps([1.0], period),
        incident=IncidentRule(drift=1.0, cap=max(patience, 1.0)),
        observer=residual.observer,
        adapt=adaptation if record.adapt else None,
    )
