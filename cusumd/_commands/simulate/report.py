"""`simulate --report` and `simulate --csv`: the verdict, and the pictures behind it."""

from collections.abc import Iterator
from itertools import chain, cycle, starmap
from pathlib import Path

import numpy as np

from cusumd._commands.simulate import summary, tables, units
from cusumd._commands.simulate.rows import EASE, ESTIMATE, PLACE, figure_rows, start_rows
from cusumd._drawing.html import page
from cusumd._drawing.html.axes import number_axis, period_axis
from cusumd._drawing.html.charts import chart
from cusumd._drawing.html.marks import Area, Band, Colour, Line, Mark, Markers, Spans, Steps
from cusumd._drawing.html.page import Html
from cusumd._drawing.spreadsheet import Cell, write_csv
from cusumd.detector.arrays import Floats
from cusumd.detector.clock import format_duration, format_position
from cusumd.detector.files import StrPath
from cusumd.simulator.engines.running import typical_attack
from cusumd.simulator.statistics.figures import Assessment, Estimate, finite
from cusumd.simulator.statistics.intervals import Interval
from cusumd.simulator.study.running import Study

_BASELINE_COLOURS: tuple[Colour, ...] = ("orange", "green", "purple", "red")
_LEAST_LEAD_IN = 12  # the clean steps that are drawn before an attack
_MOST_MISSED = 0.5  # a plan that misses most attacks gets a bad verdict, whatever it promised

_TERMS = (
    "An alarm is a chart passing its threshold. A page is the message that calls an operator, when "
    "an alarm opens an incident. The delay runs from the first forged reading to the first alarm."
)


def write_simulation_csv(path: StrPath, study: Study) -> None:
    """Write a row for each figure of each plan, of each difference, and of each start."""

    def cells(place: list[Cell], estimate: Estimate) -> list[Cell]:
        blanks: list[Cell] = [None] * (len(PLACE) + 1 - len(place))
        *where, ease = place + blanks
        numbers = [estimate.predicted, estimate.mean, finite(estimate.low), finite(estimate.high)]
        flags = [str(flag).lower() for flag in (estimate.at_least, estimate.outside)]
        return [*where, *numbers, *flags, study.experiment.seed, ease]

    rows = chain(figure_rows(study), start_rows(study))
    write_csv(path, [*PLACE, *ESTIMATE, "seed", EASE], starmap(cells, rows))


def write_simulation_report(path: StrPath, study: Study, digests: dict[str, str]) -> None:
    pictures = _Pictures(study)
    blocks = [
        page.verdict(summary.headline(study), *summary.findings(study), tone=_tone(study)),
        page.section(
            "Promised and measured",
            page.paragraph(summary.describe(study)),
            page.table(*tables.figure_table(study, tables.labels(study))),
            page.paragraph(_TERMS),
            page.bullets(f"Note: {note}" for note in study.notes),
        ),
        page.section(f"Damage and thresholds over the {pictures.plan.period}", *pictures.period()),
        page.section("One attack", *pictures.trace()),
        page.section("Delay by start time", *pictures.delays()),
        page.section("Fixed against scheduled", *pictures.comparisons()),
    ]
    source = study.scenario.plan
    page.write_page(
        path,
        f"Simulation of {Path(source).name if source else 'a plan'}",
        *blocks,
        footer=f"Times are in {pictures.plan.timezone}. {summary.provenance(study, digests)}",
    )


def _tone(study: Study) -> page.Tone:
    if summary.is_other_basis(study):
        return "neutral"
    if summary.broken_promises(study) or study.figures.missed.mean > _MOST_MISSED:
        return "bad"
    return (
        "neutral" if study.figures.delay.predicted is None or study.figures.missed.mean else "good"
    )


class _Pictures:
    """The pictures are all of the sensor and the attack size that did most damage."""

    def __init__(self, study: Study) -> None:
        self._study, measured = study, study.measured
        self.plan = measured.experiment.plan
        self._sensor, self._size, _ = measured.worst
        self._name = self._sensor.grid.sensor
        self._index = [sensor.grid.sensor for sensor in measured.sensors].index(self._name)
        self._promise = study.assessment.promises[self._index]
        self._edges = np.arange(self.plan.steps + 1.0) * self.plan.step_seconds
        self._axis = period_axis(self.plan.period)
        self._start_axis = period_axis(self.plan.period, "start of the attack")
        self._step = format_duration(self.plan.step_seconds)
        self._delay = units.delay("Delay", self.plan.step_seconds)
        self._has_more_charts = bool(self.plan.sensors[self._name].charts)
        self._of_first = " of the first chart" if self._has_more_charts else ""
        self._baselines = [
            (name, assessment, colour)
            for (name, assessment), colour in zip(study.baselines.items(), cycle(_BASELINE_COLOURS))
        ]

    def period(self) -> Iterator[Html]:
        if (count := len(self._study.measured.sensors)) > 1:
            yield page.paragraph(
                f"The pictures show {self._name!r}, the worst hit of {count} sensors. "
                "The CSV has them all."
            )
        damage = Area(self._edges, np.array(self._sensor.grid.threat.damage))
        yield chart(f"Damage in a step of {self._step}", damage, x=self._axis, height=120)
        plans = [*self._baselines, ("this plan", self._study.assessment, "blue")]
        lines = [
            Steps(self._edges, self._thresholds(assessment), label=name, colour=colour)
            for name, assessment, colour in plans
        ]
        yield chart(f"Threshold{self._of_first}", *lines, x=self._axis)

    def trace(self) -> Iterator[Html]:
        trial, plan = typical_attack(self._study.measured), self.plan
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
        start = format_position(self._study.worst_start * plan.step_seconds, plan.period)
        ending = "is not caught"
        if len(attacked[caught]):
            ending = f"is caught with a delay of {self._delay.write(elapsed[-1])}"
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
        sensor, own, unit = self._sensor, self._study.assessment, self._delay

        def measured(steps: Interval, label: str, colour: Colour) -> list[Mark]:
            times = Interval(*(bound * unit.factor for bound in steps))
            return self._measured(own, times, label, colour)

        predicted = self._promise.delay[self._size] * unit.factor
        yield chart(
            f"Mean delay,{unit.suffix}",
            *measured(sensor.delay, "measured", "blue"),
            self._by_start(predicted, "predicted", "ink", dashed=True),
            x=self._start_axis,
        )
        yield chart(
            f"Median and 95th percentile of delay,{unit.suffix}",
            *measured(sensor.median_delay, "median", "blue"),
            *measured(sensor.p95_delay, "95th percentile", "purple"),
            x=self._start_axis,
        )
        yield page.paragraph("Bands are 95% intervals, for each start by itself.")

    def comparisons(self) -> Iterator[Html]:
        study = self._study
        marks: list[Mark] = []
        for name, assessment, colour in self._baselines:
            theirs = assessment.measured.sensors[self._index]
            # A best response to another plan may fall on another sensor or size.
            if theirs.grid.sizes == self._sensor.grid.sizes:
                marks += self._measured(assessment, theirs.damage, name, colour)
        yield chart(
            "Mean damage until the alarm",
            *marks,
            *self._measured(study.assessment, self._sensor.damage, "this plan", "blue"),
            self._by_start(self._promise.damage[self._size], "predicted", "ink", dashed=True),
            x=self._start_axis,
        )
        if not study.comparisons:
            yield page.paragraph("No other plan was compared.")
        for other in study.comparisons:
            yield page.paragraph(
                f"Against {summary.baseline_name(other.name)}, on the same readings:"
            )
            yield page.table(*tables.comparison_table(study, other, tables.labels(study)))

    def _thresholds(self, assessment: Assessment) -> Floats:
        return assessment.measured.experiment.plan.settings(self._name).threshold

    def _by_start(self, values: Floats, label: str, colour: Colour, *, dashed: bool) -> Mark:
        by_step = self._spread(self._study.assessment, values)
        return Steps(self._edges, by_step, dashed, label=label, colour=colour)

    def _measured(
        self, assessment: Assessment, found: Interval, label: str, colour: Colour
    ) -> list[Mark]:
        mean, low, high = (self._spread(assessment, bound[self._size]) for bound in found)
        return [
            Band(self._edges, low, high, colour=colour),
            Steps(self._edges, mean, label=label, colour=colour),
        ]

    def _spread(self, assessment: Assessment, values: Floats) -> Floats:
        """Give a value for every step, with gaps where no attack started."""
        every = np.full(self.plan.steps, np.nan)
        every[assessment.measured.sensors[self._index].grid.starts] = values
        return every
