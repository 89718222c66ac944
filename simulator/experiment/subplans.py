"""Which other signals a sensor's observers need, and plans cut down to just those.

A *plain input* is a signal that the plan holds no model of, such as a regression's other columns
or a tank's flows. The simulator cannot make up readings for it, as it can for a neighbour.
"""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from cusumd.detector.observers.base import ObserverSettings
from cusumd.detector.plan.file import ChartPlan, Plan, SensorPlan
from cusumd.detector.plan.reading_rules import DEFAULT_RULE

# An observer's response to a lie is followed for at most so many steps, and until it has fallen to
# this share of its first value. Both are judgements.
_LONGEST_RESPONSE = 2000
_NEGLIGIBLE = 1e-9


def with_relatives(plan: Plan, sensors: Sequence[str]) -> Plan:
    """Cut a plan down to some sensors, and after them any that can explain their alarms."""
    waiting = {name for name in sensors if plan.isolate and plan.groups_of(name)}
    groups = (group for group in plan.related if not waiting.isdisjoint(group.signals))
    relatives = (name for group in groups for name in group.signals if name in plan.sensors)
    return plan.only(dict.fromkeys([*sensors, *relatives]))


def with_neighbours(plan: Plan, sensor: str) -> Plan:
    """Cut a plan down to one sensor, and after it any neighbours that need no plain input."""
    watched = (name for name in plan.only([sensor]).inputs if name in plan.sensors)
    neighbours = (name for name in watched if not any(dependent_observers(plan, name)))
    return plan.only([sensor, *neighbours])


def neighbourhood(plan: Plan, sensor: str) -> Plan:
    """Cut a plan down to a sensor and all its neighbours. It is the same plan for each of them."""
    members = {sensor, *plan.only([sensor]).inputs}
    return plan.only([name for name in plan.sensors if name in members])


def with_lean_neighbours(plan: Plan, sensor: str) -> Plan:
    """Leave a sensor's neighbours only their charts on the group, as no others can see its lie."""
    for name, neighbour in plan.only([sensor]).inputs.items():
        if name in plan.sensors:
            by_observer = stages(plan.sensors[name])
            charts = next(own for own in by_observer if own[0].observer == neighbour.observer)
            plan = with_charts(plan, name, charts)
    return plan


def on_rates(plan: Plan) -> Plan:
    """Make a plan take each running total's rate, which is what attacks forge, in its place."""
    rules = {name: rule for name, rule in plan.readings.items() if not rule.total}
    return msgspec.structs.replace(plan, readings=rules)


def is_bare(plan: Plan, sensor: str) -> bool:
    """Tell whether each of a sensor's values goes straight to charts that stay as planned."""
    rule = plan.readings.get(sensor, DEFAULT_RULE)
    is_limited = (rule.low, rule.high) != (DEFAULT_RULE.low, DEFAULT_RULE.high)
    return not (plan.sensors[sensor].observers or rule.total or is_limited or adapts(plan, sensor))


def adapts(plan: Plan, sensor: str) -> bool:
    """Tell whether any of a sensor's charts follows its signal's noise, or backs off."""
    return any(chart.adapt for chart in plan.sensors[sensor].all_charts)


def stages(sensor: SensorPlan) -> list[list[ChartPlan]]:
    """Group a sensor's charts by observer. The first chart of each group holds it, if any does."""
    found: list[list[ChartPlan]] = []
    for chart in sensor.all_charts:
        if chart.observer or not found:
            found.append([])
        found[-1].append(chart)
    return found


def with_charts(plan: Plan, sensor: str, charts: Sequence[ChartPlan]) -> Plan:
    """Give one sensor other charts."""
    first = {key: getattr(charts[0], key) for key in ChartPlan.__struct_fields__}
    rest = [ChartPlan(**{key: getattr(chart, key) for key in first}) for chart in charts[1:]]
    changed = msgspec.structs.replace(plan.sensors[sensor], **first, charts=rest)
    return msgspec.structs.replace(plan, sensors={**plan.sensors, sensor: changed})


def dependent_observers(plan: Plan, sensor: str) -> Iterator[ObserverSettings]:
    """List a sensor's observers that need plain inputs."""
    for observer in plan.sensors[sensor].observers:
        group = observer.group(sensor, [*plan.regressions, *plan.neighbours])
        if group and not any(group is neighbours for neighbours in plan.neighbours):
            yield observer


def response_of(plan: Plan, sensor: str, observer: ObserverSettings | None) -> list[float]:
    """Find how a lie of 1 in one reading moves a residual, then and until that has died away.

    It is empty if the reading has no weight at once, or the observer doesn't say.
    """
    if observer is None:
        return [1.0]
    lasting = observer.offset_response(
        sensor, plan.regressions, plan.step_seconds, _LONGEST_RESPONSE
    )
    response = np.diff(lasting, prepend=0.0)
    if not response[0]:
        return []
    felt = np.flatnonzero(np.abs(response) > _NEGLIGIBLE * abs(response[0]))
    return list(response[: felt[-1] + 1].tolist())


def fits_arrays(plan: Plan, sensor: str) -> bool:
    """Tell whether a sensor has one chart, on its values or on a residual with a step of memory."""
    own = plan.sensors[sensor]
    # An escalation weighs the readings themselves, which the arrays do not keep.
    if own.adapt or (own.incident and own.incident.escalation):
        return False
    if own.charts or not own.observer:
        return not own.charts and is_bare(plan, sensor)
    response = response_of(plan, sensor, own.observer)
    return any(dependent_observers(plan, sensor)) and 0 < len(response) <= 2
