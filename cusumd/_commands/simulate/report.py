"""`simulate --report` and `simulate --csv`: the verdict, and the pictures behind it."""

from collections.abc import Iterator
from itertools import chain, cycle, starmap
from pathlib import Path

import numpy as np

from cusumd._commands.plan.wording import figure
from cusumd._commands.simulate import summary
from cusumd._commands.simulate.result import (
    ESTIMATE,
    PLACE,
    SimulationResult,
    figure_rows,
    start_rows,
)
from cusumd._drawing.html import page
from cusumd._drawing.html.axes import number_axis, period_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Area, Band, Colour, Line, Mark, Markers, Spans, Steps
from cusumd._drawing.html.page import Html
from cusumd._drawing.spreadsheet import Cell, write_csv
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import format_duration, format_position
from cusumd.detector.files import StrPath
from cusumd.simulator.experiment.running import typical_attack
from cusumd.simulator.statistics.figures import Assessment, Estimate, finite
from cusumd.simulator.statistics.intervals import Interval

_BASELINE_COLOURS: tuple[Colour, ...] = ("orange", "green", "purple", "red")
_LEAST_LEAD_IN = 12


def write_simulation_csv(path: StrPath, result: SimulationResult) -> None:
    """Write a row for each figure of each plan, of each difference, and of each start."""

    def cells(place: list[Cell], each: Estimate) -> list[Cell]:
        flags = [str(flag).lower() for flag in (each.at_least, each.outside)]
        numbers = [each.predicted, each.mean, finite(each.low), finite(each.high)]
        return [*place, *[None] * (len(PLACE) - len(place)), *numbers, *flags, result.seed]

    rows = chain(figure_rows(result), start_rows(result))
    write_csv(path, [*PLACE, *ESTIMATE, "seed"], starmap(cells, rows))


def write_simulation_report(path: StrPath, result: SimulationResult) -> None:
    pictures = _Pictures(result)
    blocks = [
        page.verdict(summary.headline(result), *summary.findings(result), tone=_tone(result)),
        page.section(
            "Promised and measured",
            page.paragraph(summary.describe(result)),
            page.table(*summary.figure_table(result)),
            page.bullets(f"Note: {note}" for note in result.notes),
        ),
        page.section(f"Damage and thresholds over the {pictures.plan.period}", *pictures.period()),
        page.section("One attack", *pictures.trace()),
        page.section("Delay by start time", *pictures.delays()),
        page.section("Fixed against scheduled", *pictures.comparisons()),
    ]
    source = result.inputs["plan"]
    page.write_page(
        path,
        f"Simulation of {Path(source).name if source else 'a plan'}",
        *blocks,
        footer=f"Times are in {pictures.plan.timezone}. {summary.provenance(result)}",
    )


def _tone(result: SimulationResult) -> page.Tone:
    if summary.is_other_basis(result):
        return "neutral"
    if summary.broken_promises(result) or result.missed.mean > 0.5:
        return "bad"
    return "neutral" if result.delay.predicted is None or result.missed.mean else "good"


class _Pictures:
    """The pictures are all of the sensor and the attack size that did most damage."""

    def __init__(self, result: SimulationResult) -> None:
        self._result, measured = result, result._assessment.measured
        self.plan = measured.experiment.plan
        self._sensor, self._size, _ = measured.worst
        self._name = self._sensor.aim.sensor
        self._index = [sensor.aim.sensor for sensor in measured.sensors].index(self._name)
        self._promise = result._assessment.promises[self._index]
        self._edges = np.arange(self.plan.steps + 1.0) * self.plan.step_seconds
        self._axis = period_axis(self.plan.period)
        self._start_axis = period_axis(self.plan.period, "start of the attack")
        self._step = format_duration(self.plan.step_seconds)
        self._has_more_charts = bool(self.plan.sensors[self._name].charts)
        self._of_first = " of the first chart" if self._has_more_charts else ""
        self._baselines = [
            (name, assessment, colour)
            for (name, assessment), colour in zip(
                result._baselines.items(), cycle(_BASELINE_COLOURS)
            )
        ]

    def period(self) -> Iterator[Html]:
        if (count := len(self._result._assessment.measured.sensors)) > 1:
            yield page.paragraph(
                f"The pictures show {self._name!r}, the worst hit of {count} sensors. "
                "The CSV has them all."
            )
        damage = Area(self._edges, np.array(self._sensor.aim.threat.damage))
        yield chart(f"Damage in a step of {self._step}", damage, x=self._axis, height=120)
        plans = [*self._baselines, ("this plan", self._result._assessment, "blue")]
        lines = [
            Steps(self._edges, self._thresholds(assessment), label=name, colour=colour)
            for name, assessment, colour in plans
        ]
        yield chart(f"Threshold{self._of_first}", *lines, x=self._axis)

    def trace(self) -> Iterator[Html]:
        trial, plan = typical_attack(self._result._assessment.measured), self.plan
        if not trial.samples:
            yield page.paragraph("The sample attack fell in a gap of the history.")
            return
        local, elapsed, true, forged, statistic = np.array(trial.samples).T
        lead = slice(max(trial.first - max(_LEAST_LEAD_IN, len(local) // 3), 0), trial.first)
        local = np.concatenate([trial.path.local[lead], local])
        steps = elapsed[0] + (local - trial.samples[0].local) / plan.step_seconds
        attacked = steps[-len(elapsed) :]
        thresholds = plan.settings(self._name, local).threshold
        caught = slice(-1, None) if statistic[-1] > thresholds[-1] else slice(0)
        start = format_position(self._result.worst_start * plan.step_seconds, plan.period)
        ending = "is not caught"
        if len(attacked[caught]):
            ending = f"is caught with a delay of {figure(elapsed[-1])}"
        yield page.paragraph(f"A typical attack from {start}, the worst start. It {ending}.")

        edges = np.append(steps - 0.5, steps[-1] + 0.5)
        axis = number_axis(edges[0], edges[-1], f"steps of {self._step} from the attack's start")
        shading = Spans([(-0.5, edges[-1])], label="attack", colour="orange")
        yield chart(
            "Reading",
            shading,
            Line(steps, np.append(trial.path.readings[lead], true), label="true", colour="grey"),
            Line(attacked, forged, label="forged", colour="red"),
            x=axis,
            from_zero=False,
        )
        yield chart(
            "Statistic nearest its threshold, scaled to the first chart's"
            if self._has_more_charts
            else "Statistic",
            shading,
            Steps(edges, thresholds, dashed=True, label="threshold", colour="ink"),
            Line(steps, np.append(trial.path.statistics[lead], statistic), label="statistic"),
            Markers(attacked[caught], statistic[caught], label="alarm", colour="red"),
            x=axis,
        )

    def delays(self) -> Iterator[Html]:
        sensor, size = self._sensor, self._size
        yield chart(
            f"Mean delay, in steps of {self._step}",
            *self._measured(self._result._assessment, sensor.delay, "measured", "blue"),
            self._by_start(self._promise.delay[size], "predicted", "ink", dashed=True),
            x=self._start_axis,
        )
        yield chart(
            "Median and 95th percentile of delay",
            *self._measured(self._result._assessment, sensor.median_delay, "median", "blue"),
            *self._measured(
                self._result._assessment, sensor.p95_delay, "95th percentile", "purple"
            ),
            x=self._start_axis,
        )
        yield page.paragraph("Bands are 95% intervals, for each start by itself.")

    def comparisons(self) -> Iterator[Html]:
        result, marks = self._result, list[Mark]()
        for name, assessment, colour in self._baselines:
            theirs = assessment.measured.sensors[self._index]
            # A best response to another plan may fall on another sensor or size.
            if theirs.aim.sizes == self._sensor.aim.sizes:
                marks += self._measured(assessment, theirs.damage, name, colour)
        yield chart(
            "Mean damage until the alarm",
            *marks,
            *self._measured(result._assessment, self._sensor.damage, "this plan", "blue"),
            self._by_start(self._promise.damage[self._size], "predicted", "ink", dashed=True),
            x=self._start_axis,
        )
        if not result.comparisons:
            yield page.paragraph("No other plan was compared.")
        for other in result.comparisons:
            yield page.paragraph(
                f"Against {summary.baseline_name(other.name)}, on the same readings:"
            )
            yield page.table(*summary.comparison_table(result, other))

    def _thresholds(self, assessment: Assessment) -> Floats:
        return assessment.measured.experiment.plan.settings(self._name).threshold

    def _by_start(self, values: Floats, label: str, colour: Colour, *, dashed: bool) -> Mark:
        edges, values = self._spread(self._result._assessment, values)
        return Steps(edges, values, dashed, label=label, colour=colour)

    def _measured(
        self, assessment: Assessment, found: Interval, label: str, colour: Colour
    ) -> list[Mark]:
        (edges, mean), (_, low), (_, high) = (
            self._spread(assessment, each[self._size]) for each in found
        )
        return [
            Band(edges, low, high, colour=colour),
            Steps(edges, mean, label=label, colour=colour),
        ]

    def _spread(self, assessment: Assessment, values: Floats) -> tuple[Floats, Floats]:
        """Edges and values for every step, with gaps where no attack started."""
        every = np.full(self.plan.steps, np.nan)
        every[assessment.measured.sensors[self._index].aim.starts] = values
        return self._edges, every
