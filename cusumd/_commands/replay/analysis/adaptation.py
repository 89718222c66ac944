"""How far each chart backed off, or let its scale follow its signal, in the course of a replay."""

from dataclasses import dataclass

from cusumd.detector.core.adaptation import is_at_limit
from cusumd.detector.core.chart import Chart
from cusumd.detector.core.sensor import Sensor
from cusumd.detector.events import ChartKind


@dataclass(slots=True)
class ChartAdaptation:
    """One chart's factors: as they stood at the end, and at their furthest from 1.

    Attributes:
        number: The chart's place among its sensor's, counting from 0.
        back_off: What its threshold was multiplied by.
        noise_factor: What its scale was multiplied by.
        at_limit: Whether, at the end, it had adapted as far as it may.
    """

    sensor: str
    number: int
    chart: ChartKind
    back_off: float = 1.0
    most_back_off: float = 1.0
    noise_factor: float = 1.0
    least_noise_factor: float = 1.0
    most_noise_factor: float = 1.0
    at_limit: bool = False

    def follow(self, chart: Chart) -> None:
        self.back_off, self.noise_factor = chart.back_off, chart.noise_factor
        self.most_back_off = max(self.most_back_off, chart.back_off)
        self.least_noise_factor = min(self.least_noise_factor, chart.noise_factor)
        self.most_noise_factor = max(self.most_noise_factor, chart.noise_factor)
        self.at_limit = is_at_limit(chart)


class AdaptationTrace:
    """Follows the charts' factors. A chart that backs off may return before the table ends."""

    def __init__(self) -> None:
        self._followed: dict[str, list[tuple[Chart, ChartAdaptation]]] = {}

    def trace(self, sensor: Sensor) -> None:
        """The core's `Trace`."""
        followed = self._followed.get(sensor.name)
        if followed is None:
            followed = self._followed[sensor.name] = [
                (chart, ChartAdaptation(sensor.name, number, chart.kind))
                for number, chart in enumerate(sensor.charts)
                if chart.adaptation
            ]
        for chart, seen in followed:
            if chart.back_off != seen.back_off or chart.noise_factor != seen.noise_factor:
                seen.follow(chart)

    def changed(self) -> list[ChartAdaptation]:
        """List the charts that ever left their plan."""
        return [
            seen
            for followed in self._followed.values()
            for _, seen in followed
            if seen.most_back_off > 1 or seen.least_noise_factor < seen.most_noise_factor
        ]
