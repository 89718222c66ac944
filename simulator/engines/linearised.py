"""A stand-in for an observer that needs plain inputs: its clean residual, plus the lie's effect.

    residual[t] = clean residual[t] + sum of response[j] * (reading - true reading)[t - j]

On the model's noise there are no readings for the inputs, so the clean residuals are white noise.
On a history they are the observer's own, and the stand-in is used only where it is exact, which
takes a plan that sets no input aside. It then spares the detector dozens of inputs at every step.
"""

from dataclasses import replace
from operator import mul

import msgspec
import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.observers.base import ObserverSettings, Predictor, Site
from cusumd.detector.plan.file import Plan
from cusumd.detector.plan.schedule import values_at
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.engines.clean_readings import CleanReadings
from cusumd.simulator.experiment.design import Experiment
from cusumd.simulator.experiment.subplans import (
    dependent_observers,
    response_of,
    stages,
    with_charts,
)


class _StandIn(ObserverSettings, frozen=True, tag="linearised"):
    """`clean` gives each time's row number, true reading and clean residual."""

    weights: list[float]
    clean: dict[float, tuple[int, float, float]]

    def start(self, site: Site) -> Predictor:
        return _LinearResponse(self)

    def identity(self) -> object:
        return self.weights


class _LinearResponse(Predictor):
    """A running stand-in, which adds the effect of the recent lies to the clean residual."""

    def __init__(self, observer: _StandIn) -> None:
        self._clean = observer.clean
        self._gain = observer.weights[0]
        self._carries = observer.weights[1:]
        self.spread = 1 / self._gain
        self._row = 0
        self._lies: list[float] = []  # the latest first; empty until the first lie

    def residual(self, time: float, reading: float) -> float:
        row, true, residual = self._clean[time]
        if self._lies:
            residual += sum(map(mul, self._carries[row - self._row - 1 :], self._lies))
        self.expected = true - residual * self.spread
        return residual + self._gain * (reading - true)

    def learn(self, time: float, reading: float, in_incident: bool) -> bool:
        row, true, _ = self._clean[time]
        if self._lies or reading != true:
            withheld = [0.0] * (row - self._row - 1)
            self._lies = [reading - true, *withheld, *self._lies][: len(self._carries)]
        self._row = row
        return False

    def save(self) -> object:
        return self._row, self._lies

    def restore(self, saved: msgspec.Raw) -> None:
        self._row, self._lies = msgspec.msgpack.decode(saved, type=tuple[int, list[float]])


def linearised(
    experiment: Experiment, clean: CleanReadings, runs: range
) -> tuple[Experiment, CleanReadings]:
    """Put stand-ins into an experiment on one sensor, and drop the inputs that they replace."""
    plan, sensor = experiment.plan, experiment.grids[0].sensor
    dependent = list(dependent_observers(plan, sensor))
    if not dependent or (experiment.background and not _is_exact(experiment, clean)):
        return experiment, clean
    charts = []
    for chart in plan.sensors[sensor].all_charts:
        if chart.observer and chart.observer in dependent:
            weights = response_of(plan, sensor, chart.observer)
            if experiment.background:
                residuals = _on_history(plan, sensor, chart.observer, clean)
            else:
                residuals = _on_noise(experiment, chart.observer, clean, runs)
            if residuals is None or not weights:
                return experiment, clean
            readings = clean.values[:, 0].tolist()
            rows = zip(range(len(residuals)), readings, residuals.tolist(), strict=True)
            stand_in = _StandIn(weights, dict(zip(clean.times.tolist(), rows, strict=True)))
            chart = msgspec.structs.replace(chart, observer=stand_in)
        charts.append(chart)
    plan = with_charts(plan, sensor, charts).only(plan.sensors)
    if not experiment.background:  # these readings are at no real level, so no range applies
        plan = msgspec.structs.replace(plan, readings={})
    kept = [column for column, name in enumerate(clean.names) if name in plan.signals]
    names = [clean.names[column] for column in kept]
    clean = replace(clean, names=names, values=clean.values[:, kept])
    return replace(experiment, plan=plan), clean


def _is_exact(experiment: Experiment, clean: CleanReadings) -> bool:
    """No sample may be missing or withheld, and no input may be set aside."""
    plan, attack = experiment.plan, experiment.attack
    if plan.isolate or attack.evasive or attack not in ATTACKS.values():
        return False
    steps = ((clean.times + group.lead_seconds) // plan.step_seconds for group in plan.related)
    is_whole = len(clean.names) == len(plan.signals) and bool(np.isfinite(clean.values).all())
    return is_whole and all((np.diff(numbers) == 1).all() for numbers in steps)


def _on_history(
    plan: Plan, sensor: str, observer: ObserverSettings, clean: CleanReadings
) -> Floats | None:
    group = observer.group(sensor, plan.regressions)
    columns = [clean.names.index(name) for name in (group.signals if group else ())]
    residuals = observer.residuals(sensor, plan.regressions, clean.values[:, columns])
    if residuals is not None:
        residuals[0] = 0.0  # the first row has no step before it
    return residuals


def _on_noise(
    experiment: Experiment, observer: ObserverSettings, clean: CleanReadings, runs: range
) -> Floats:
    """The noise is that of the noise plan's chart on this observer, whichever plan is tried."""
    noise_plan, sensor = experiment.noise_plan, experiment.grids[0].sensor
    firsts = [charts[0] for charts in stages(noise_plan.sensors[sensor])]
    number = [chart.observer == observer for chart in firsts].index(True)
    chart, generator = firsts[number], experiment.generator(sensor, runs.start, number)
    mean = values_at(chart.mean, noise_plan.period, clean.local)
    scale = values_at(chart.scale, noise_plan.period, clean.local)
    return mean + scale * generator.standard_normal(len(mean))
