"""Joins the samples of related signals by step, however they arrive.

A sample of the newest step is held until that step is complete, a later step begins, or the
caller releases it. It is then judged with whatever inputs there are. A sample of an older step
is judged at once, with what is still remembered. So the order of arrival within a step makes no
difference, and a dead input delays its dependants but never stops them.
"""

import math
from collections.abc import Mapping, Sequence

import msgspec

from cusumd.detector.events import NOTHING, Event, Judge
from cusumd.detector.related.groups import Group
from cusumd.detector.related.isolation import RelatedSensors

_REMEMBERED_STEPS = 8


class JoinState(msgspec.Struct):
    """Readings by step, the times of held samples by signal, and how many the newest step lacks."""

    frames: dict[int, list[float]] = msgspec.field(default_factory=dict)
    held: dict[int, float] = msgspec.field(default_factory=dict)
    newest: int = -1
    awaited: int = 0


class Join:
    """Gathers one group's steps, and hands them to its `sensors` to be judged."""

    def __init__(self, group: Group, sensors: RelatedSensors, step_seconds: float) -> None:
        self.group, self.sensors = group, sensors
        self.state = JoinState()
        self._step_seconds, self._lead_seconds = step_seconds, group.lead_seconds
        self._empty = [math.nan] * len(group.signals)
        self._time, self._step = math.nan, 0

    def step_of(self, time: float) -> int:
        """The number of the step that an instant belongs to."""
        return int((time + self._lead_seconds) // self._step_seconds)

    def add(self, index: int, waits: bool, time: float, reading: float) -> Sequence[Event]:
        """Take a signal's sample. One that `waits` is judged with the rest of its step."""
        state = self.state
        if time != self._time:  # the samples of a step often share their time
            self._time, self._step = time, self.step_of(time)
        step = self._step
        events: Sequence[Event] = NOTHING
        if step > state.newest:
            events = self.release()
            state.newest, state.awaited = step, len(self._empty)
        elif index in state.held:
            events = self.release()
        frame = state.frames.get(step) or self._new_frame(step)
        before, frame[index] = frame[index], reading
        if step < state.newest:
            return [*events, *self._judge(step, {index: time})] if waits else events
        if waits:
            state.held[index] = time
        if before != before:  # NaN: it is the signal's first sample of this step
            state.awaited -= 1
        return events if state.awaited else [*events, *self.release()]

    def add_judged(self, index: int, judge: Judge, time: float, reading: float) -> Sequence[Event]:
        """Take the sample of a sensor that needs no group, and have it judged on its own.

        The step before may name that sensor, so it ends first, whichever sample began the next.
        """
        step = self._step if time == self._time else self.step_of(time)
        if step > self.state.newest and self.state.held and self.sensors.step.isolates:
            return (*self.release(), *self.add_judged(index, judge, time, reading))
        own, later = judge(time, reading), self.add(index, False, time, reading)
        return (*own, *later) if own else later

    def release(self) -> Sequence[Event]:
        """Judge the held samples now."""
        held, self.state.held = self.state.held, {}
        return self._judge(self.state.newest, held) if held else NOTHING

    def suppose(self, time: float, readings: Mapping[str, float]) -> None:
        """Let the predictors see a whole step that may never come. Nothing is judged or kept."""
        step = self.step_of(time)
        now = [readings.get(name, math.nan) for name in self.group.signals]
        times = {index: time for index, reading in enumerate(now) if not math.isnan(reading)}
        self.sensors.load(step, now, self.state.frames.get(step - 1, self._empty), times)

    def _new_frame(self, step: int) -> list[float]:
        frames = self.state.frames
        if len(frames) >= _REMEMBERED_STEPS:
            del frames[next(old for old in frames if old < self.state.newest - 1)]
        return frames.setdefault(step, self._empty.copy())

    def _judge(self, step: int, times: dict[int, float]) -> list[Event]:
        frames = self.state.frames
        return self.sensors.judge(step, frames[step], frames.get(step - 1, self._empty), times)
