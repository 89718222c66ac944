"""What an insider knows of a running detector: its charts, and the readings that they expect."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats
from cusumd.detector.core.detector import Core
from cusumd.detector.core.sensor import Sensor
from cusumd.planner.readings.feeding import feed_row
from cusumd.simulator.attacks.base import AttackStep, ChartView
from cusumd.simulator.engines.charts import ArrayChart

_FOR_LATE_SAMPLES = ("step", "gaps/")


def live_state(detector: Core) -> dict[str, bytes]:
    """Save what a fork needs. It gets no late samples, and their parts are slow to restore."""
    state = detector.state()
    return {key: blob for key, blob in state.items() if not key.startswith(_FOR_LATE_SAMPLES)}


def own_reading_for(sensor: Sensor, time: float, r: float, number: int) -> float:
    """`Core.reading_for`, but far quicker, where the sensor needs no inputs or has had them."""
    predictor, chart = sensor.predictors[number], sensor.charts[number]
    chart.follow(time)
    predictor.residual(time, 0.0)  # this sets what it expects at that time
    return predictor.reading_for(chart.mean + r * chart.unit)


class Insider(AttackStep):
    """The insider's part of an attack's step, in one run of the real detector.

    Before each step is forged, a subclass sets `time`, and `others` to the step's other readings.
    It sees each threshold lower by `margin`, where its readings will be rounded on their way.
    """

    time: float
    others: Mapping[str, float]

    def __init__(self, detector: Core, sensor: str, margin: float = 0.0) -> None:
        self._margin = margin
        self.detector, self.sensor = detector, detector.sensors[sensor]
        predictors = self.sensor.predictors
        self.observers = tuple(map(predictors.index, predictors))
        groups = detector.plan.groups_of(sensor)
        rounding = (group.resolution for group in detector.plan.regressions if group in groups)
        self.resolution = next(rounding, None)
        self._has_inputs = bool(groups)
        self._has_relatives = detector.plan.isolate and bool(groups) and len(detector.sensors) > 1

    def chart(self, number: int = 0) -> ChartView:
        chart, settings = self.sensor.charts[number], self._settings[number]
        chart.follow(self.time)
        step = int(self.detector.clock.local(self.time) // self.detector.plan.step_seconds)
        threshold = chart.threshold - self._margin
        # Backing off raises every later threshold by at least as much as the lowest one.
        raised = (chart.back_off - 1) * float(settings.threshold.values.min())
        ceiling = min(float(settings.ceiling.at(step)) + raised - self._margin, threshold)
        if not chart.cumulative:
            ceiling = threshold
        up, down = (np.array([side * chart.cumulative]) for side in (chart.up, chart.down))
        return ChartView(
            up,
            down,
            chart.drift,
            threshold,
            ceiling,
            settings.sides,
            settings.clip,
            chart.cumulative,
        )

    def reading_for(self, r: Floats, chart: int = 0) -> Floats:
        name, wanted = self.sensor.name, float(r[0])
        if not self._has_inputs:
            return np.array([own_reading_for(self.sensor, self.time, wanted, chart)])
        return np.array([self.detector.reading_for(name, self.time, wanted, self.others, chart)])

    def unseen(self, readings: Floats) -> Floats:
        if not self._has_relatives:
            return readings
        fork, name = self._fork, self.sensor.name
        fork.restore(live_state(self.detector))
        row = {**self.others, name: float(readings[0])}
        feed_row(fork, self.time, row.items())
        fork.flush()
        would_alarm = fork.sensors[name].alarms != self.sensor.alarms
        return np.full_like(readings, np.nan) if would_alarm else readings

    @cached_property
    def _fork(self) -> Core:
        return Core(self.detector.plan)

    @cached_property
    def _settings(self) -> list[ArrayChart]:
        numbers = range(len(self.observers))
        return [ArrayChart(self.detector.plan, self.sensor.name, number) for number in numbers]
