"""The options that describe a planning problem, and what they settle before damage is read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from cusumd.detector.clock import Period
from cusumd.detector.errors import InputError, suggest
from cusumd.detector.plan.file import Sides
from cusumd.detector.plan.working_hours import WorkingHours
from cusumd.planner.model import Model, SensorModel
from cusumd.planner.problem.hours import planned_period
from cusumd.planner.problem.shifts import Shift, parse_shifts
from cusumd.planner.problem.timeline import choose_step, choose_timezone

Method = Literal["cusum", "paper"]
Horizon = Literal["periodic", "finite"]
BasisChoice = Literal["auto", "gaussian", "history"]

STANDARD_NORMAL = SensorModel(mean=0.0, scale=1.0)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `cusumd.plan`, checked against each other and against the model.

    Without `step_seconds`, the step is the damage's own. Without `shifts`, the sizes are a damage
    table's or else the default ones. `sensors_named` is whether the user chose the sensors.
    `period` is longer than `asked_period` where the working hours name days.
    """

    model: Model | None
    sensors: dict[str, SensorModel]
    sensors_named: bool
    shifts: list[Shift]
    is_range: bool
    counts_pages: bool
    sides: Sides
    step_seconds: float | None
    period: Period
    timezone: str
    method: Method
    horizon: Horizon
    basis: BasisChoice
    asked_period: Period
    working_hours: WorkingHours | None
    adapt: bool
    notes: list[str]


def settle_options(
    *,
    model: Model | None,
    has_tradeoff: bool,
    sensor: str | Sequence[str],
    shift: str | float | Sequence[str | float] | None,
    pages: str | None,
    sides: Sides,
    step: str | float | None,
    period: Period,
    timezone: str | None,
    method: Method | None,
    horizon: Horizon,
    basis: BasisChoice,
    working_hours: WorkingHours | None,
    adapt: bool,
) -> Options:
    """Fill in the defaults, and raise `InputError` for options that don't go together."""
    method = method or ("paper" if has_tradeoff else "cusum")
    shifts = [] if shift is None else parse_shifts(shift)
    if shift is not None and not shifts:
        raise InputError("give at least one `shift`")
    if method == "paper" and pages is not None:
        raise InputError("`pages` needs `method='cusum'`: the paper's game has no incidents")
    if method == "paper" and working_hours:
        raise InputError(
            "`working_hours` needs `method='cusum'`: in the paper's game, a false alarm costs the "
            "same at every step"
        )
    if has_tradeoff and model is not None:
        raise InputError("give `model` or `tradeoff`, not both: a model implies a trade-off")
    if has_tradeoff and basis != "auto":
        raise InputError("`basis` has no use with `tradeoff`, which states the rates itself")
    if has_tradeoff and method == "cusum":
        raise InputError("`tradeoff` is the input of `method='paper'`, not of `method='cusum'`")
    if has_tradeoff and len(shifts) > 1:
        raise InputError("a `tradeoff` has the delays of one attack size, so give one `shift`")
    if method == "cusum" and horizon == "finite":
        raise InputError("`horizon='finite'` needs `method='paper'`: a real chart's period repeats")
    if method == "paper" and basis == "history":
        raise InputError("`basis='history'` needs `method='cusum'`")
    sensors = _choose_sensors([sensor] if isinstance(sensor, str) else sensor, model)
    step_seconds, notes = choose_step(step, model, sensors.values())
    return Options(
        model=model,
        sensors=sensors,
        sensors_named=bool(sensor),
        shifts=shifts,
        is_range=".." in str(shift),
        counts_pages=pages is not None,
        sides=sides,
        step_seconds=step_seconds,
        period=planned_period(period, working_hours),
        timezone=choose_timezone(timezone, model, sensors.values()),
        method=method,
        horizon=horizon,
        basis=basis,
        asked_period=period,
        working_hours=working_hours,
        adapt=adapt,
        notes=notes,
    )


def _choose_sensors(names: Sequence[str], model: Model | None) -> dict[str, SensorModel]:
    if model is None:
        for name in names:
            if not name or name.encode(errors="replace").decode() != name:
                raise InputError(f"`sensor={name!r}`: a name must be text, and not empty")
        return dict.fromkeys(names or ["sensor"], STANDARD_NORMAL)
    for name in names:
        if name not in model.sensors:
            raise InputError(f"the model has no sensor {name!r}. {suggest(name, model.sensors)}")
    return {name: model.sensors[name] for name in names or model.sensors}
