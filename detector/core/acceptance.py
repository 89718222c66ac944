"""What `accept` does: it takes the level that a sensor has now as normal, and goes on refining it.

`departures` finds that level. What becomes of it depends on the observer:

    one that follows the signal     believes the latest reading
    a seasonal one                  learns each time of day afresh, within the accepted size
    a regression                    reads the signal as lower by the offset, for its relatives too
    an input to a regression        the same, if its relatives agree that it is off
    none                            the charts' means move

The last three *hold* a level, so a rough first estimate would stay for good. They go on averaging
the samples that come outside incidents, as if those had been there when the operator accepted.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import msgspec

from cusumd.detector.core.chart import Chart
from cusumd.detector.core.departures import Departure, Departures, Level
from cusumd.detector.core.incidents import OpenIncident
from cusumd.detector.observers.base import MOST_REFINING_SCALES, REFINED_SAMPLES, Predictor

Stage = tuple[Predictor, list[Chart]]
"""An observer at work, and the charts on its residual."""

# These kinds of chart see a lie begin, but not how far the signal has moved since.
_SUDDEN = ("jump", "change")


class Adoption(msgspec.Struct, frozen=True):
    """What accepting a sensor's incident took as normal.

    Attributes:
        sensor: Its name.
        kind: `nothing` if its readings were back to normal, `level` for an offset, `shape` if it
            learns its daily shape afresh, and `stillness` for a value that has stopped.
        offset: How far above the expected readings it reads, in its own units.
        samples: How many samples that was measured on.
    """

    sensor: str
    kind: Literal["nothing", "level", "shape", "stillness"]
    offset: float = 0.0
    samples: int = 0

    def describe(self) -> str:
        """Say it in a sentence.

        >>> Adoption("p2", "level", 2.0134, 6).describe()
        "'p2' reads 2.01 higher than was expected, and that level is taken as normal."
        """
        name = repr(self.sensor)
        if self.kind == "nothing":
            return f"{name} is back to normal, so its incident is closed and nothing is adopted."
        if self.kind == "stillness":
            return f"{name} may stay at its present value until it next moves."
        if not self.offset:
            return f"{name} has changed at some times of day, and that shape is taken as normal."
        side = "higher" if self.offset > 0 else "lower"
        size = float(f"{abs(self.offset):.3g}")
        level = f"{name} reads {size:g} {side} than was expected, and that level is taken as normal"
        if self.kind == "shape":
            return f"{level}. It learns its daily shape afresh over the next day."
        return f"{level}."


class Accepted(msgspec.Struct, array_like=True):
    """The time of the latest sample before a change was accepted, and the sum of all offsets."""

    time: float
    offset: float


class Refinement(msgspec.Struct, array_like=True):
    """An accepted level is the mean of `samples`, and `since` of them came after the accepting."""

    samples: int
    since: int = 0

    def learn(self, stages: Sequence[Stage]) -> None:
        """Take in the sample that was last weighed, which is outside any incident."""
        self.samples += 1
        self.since += 1
        if self.samples > REFINED_SAMPLES:
            return
        for predictor, charts in level_holders(stages):
            chart = charts[0]
            limit = MOST_REFINING_SCALES * chart.unit
            excess = min(max(chart.residual - chart.mean, -limit), limit)
            _move(predictor, charts, excess * predictor.offset_per_residual / self.samples)


def follow_departures(departures: Departures, stages: Sequence[Stage]) -> None:
    """Note the sample that was last weighed, which is inside an incident."""
    if departures.are_inherited or len(departures.by_stage) != len(stages):
        departures.by_stage = [Departure() for _ in stages]
        departures.are_inherited = False
    for departure, (predictor, charts) in zip(departures.by_stage, stages, strict=True):
        if predictor.spread:  # without one, it expects no reading
            departure.follow(predictor, charts[0].residual - charts[0].mean, charts[0].unit)


def adopt(sensor: str, stages: Sequence[Stage], incident: OpenIncident) -> Adoption:
    """Make each observer take the incident's latest level as normal."""
    levels = dict(
        zip((predictor for predictor, _ in stages), _levels(stages, incident), strict=True)
    )
    for predictor, charts in level_holders(stages):
        _move(predictor, charts, levels[predictor].offset)
    is_reshaped = False
    for predictor, level in levels.items():
        if not predictor.accept():
            is_reshaped |= predictor.adopt_shape(level.offset, level.noise)

    lasting = [
        levels[predictor]
        for predictor, charts in stages
        if predictor.spread and charts[0].kind not in _SUDDEN
    ]
    shown = next((level for level in lasting if level.offset), Level(0.0, 0, 0.0))
    if is_reshaped:
        return Adoption(sensor, "shape", shown.offset, shown.samples)
    if shown.offset:
        return Adoption(sensor, "level", shown.offset, shown.samples)
    was_stuck = incident.latest_alarm and incident.latest_alarm.chart == "stuck"
    if was_stuck:
        is_still = any(predictor.stands_still for predictor in levels)
        return Adoption(sensor, "stillness" if is_still else "nothing")
    if not lasting and (moved := incident.departures.lasting_move()):
        return Adoption(sensor, "level", moved, 1)
    return Adoption(sensor, "nothing")


def level_holders(stages: Sequence[Stage]) -> Iterator[Stage]:
    """Give the stages that hold a level. Of those that share their group's, it gives the first."""
    is_group_given = False
    for predictor, charts in stages:
        is_shared = predictor.correction is not None
        if predictor.holds_level and not (is_shared and is_group_given):
            is_group_given |= is_shared
            yield predictor, charts


def held_level(predictor: Predictor, charts: Sequence[Chart]) -> float:
    """Return the offset that a stage has accepted, in the units of the reading."""
    if predictor.correction is not None:
        return predictor.correction
    return charts[0].accepted_offset * predictor.offset_per_residual


def hold_level(stages: Sequence[Stage], offset: float) -> None:
    """Give every stage that holds a level this one, in place of any other."""
    for predictor, charts in level_holders(stages):
        for chart in charts:
            chart.accept_offset(-chart.accepted_offset)
        _move(predictor, charts, offset - (predictor.correction or 0.0))


def _move(predictor: Predictor, charts: Sequence[Chart], offset: float) -> None:
    if predictor.correction is not None:
        predictor.correct(offset)
        return
    for chart in charts:
        chart.accept_offset(offset / predictor.offset_per_residual)


def _levels(stages: Sequence[Stage], incident: OpenIncident) -> list[Level]:
    """Return the level that each stage has seen. Before its first sample, it takes another's."""
    departures = incident.departures
    if departures.by_stage and departures.are_inherited:
        return [departures.by_stage[0].latest_level()] * len(stages)
    if departures.by_stage:
        levels = [departure.latest_level() for departure in departures.by_stage]
    else:
        levels = _released_levels(stages, incident)
    if not (incident.evidence or incident.held):  # it is open only so that it can't page again
        return [level._replace(offset=0.0) for level in levels]
    return levels


def _released_levels(stages: Sequence[Stage], incident: OpenIncident) -> list[Level]:
    """A released state has only each chart's mean residual over the whole incident."""
    all_charts = [chart for _, charts in stages for chart in charts]
    means = dict(zip(all_charts, incident.levels, strict=False))
    levels = []
    for predictor, charts in stages:
        size = predictor.offset_per_residual
        levels.append(Level(means.get(charts[0], 0.0) * size, 1, abs(charts[0].unit * size)))
    return levels
