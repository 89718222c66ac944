"""Joins the samples of related signals by step, however they arrive.

A sample of the newest step is held until that step is complete, a later step begins, or the
caller releases it. It is then judged with whatever inputs there are. A sample of an older step
is judged at once, with what is still remembered. So the order of arrival within a step makes no
difference, and a dead input delays its dependants but never stops them. Nothing waits for a
signal that is paused.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import msgspec

from cusumd.detector.events import NOTHING, Event
from cusumd.detector.related.groups import Group
from cusumd.detector.related.isolation import RelatedSensors

# How many steps' readings are kept for a relative that lags. A judgement.
_REMEMBERED_STEPS = 8


class Paused(Protocol):
    """A signal's pauses."""

    def covers(self, time: float) -> bool: ...

    def touches(self, first: float, last: float) -> bool: ...


class JoinState(msgspec.Struct):
    """What a join has gathered. A signal's *place* is its position in the group's signals.

    Attributes:
        frames: For each recent step, the readings by place, with NaN for one that has not come.
        held: The times of the newest step's samples that wait to be judged, by place.
        newest: The number of the newest step.
        awaited: How many signals that step still lacks.
    """

    frames: dict[int, list[float]] = msgspec.field(default_factory=dict)
    held: dict[int, float] = msgspec.field(default_factory=dict)
    newest: int = -1
    awaited: int = 0


class Join:
    """Gathers one group's steps, and hands them to its `sensors` to be judged."""

    def __init__(self, group: Group, sensors: RelatedSensors, step_seconds: float) -> None:
        self.group = group
        self.sensors = sensors
        self.state = JoinState()
        self.pauses: dict[int, Paused] = {}  # by place, for the signals that have had any
        self._step_seconds = step_seconds
        self._lead_seconds = group.lead_seconds
        self._empty = [math.nan] * len(group.signals)
        # The samples of a step often share their time, so the latest time's step is kept.
        self._time = math.nan
        self._step = 0

    def add(self, place: int, waits: bool, time: float, reading: float) -> Sequence[Event]:
        """Take a signal's sample. One that `waits` is judged with the rest of its step."""
        state = self.state
        if time != self._time:
            self._time = time
            self._step = self.step_of(time)
        step = self._step

        events: Sequence[Event] = NOTHING
        if step > state.newest:
            events = self.release()
            state.newest = step
            state.awaited = len(self._empty)
        elif place in state.held:
            events = self.release()

        frame = state.frames.get(step) or self._new_frame(step)
        replaced = frame[place]
        frame[place] = reading
        if step < state.newest:
            return [*events, *self._judge(step, {place: time})] if waits else events
        if waits:
            state.held[place] = time
        if replaced != replaced:  # NaN: it is the signal's first sample of this step
            state.awaited -= 1
        if state.awaited and not (self.pauses and self._awaits_only_paused(time)):
            return events
        return [*events, *self.release()]

    def judge_and_add(self, place: int, time: float, reading: float) -> Sequence[Event]:
        """Take the sample of a sensor that needs no group, and judge it on its own.

        The step before may name that sensor, so it ends first, whichever sample began the next.
        """
        step = self._step if time == self._time else self.step_of(time)
        earlier: Sequence[Event] = NOTHING
        if step > self.state.newest and self.sensors.step.isolates:
            earlier = self.release()
        own = self.sensors.members[place].judge(time, reading)
        later = self.add(place, False, time, reading)
        return (*earlier, *own, *later) if earlier or own else later

    def release(self) -> Sequence[Event]:
        """Judge the held samples now."""
        held = self.state.held
        if not held:
            return NOTHING
        self.state.held = {}
        return self._judge(self.state.newest, held)

    def withdraw(self, place: int, start: float, last: float) -> Sequence[Event]:
        """Drop a signal's readings from `start` to `last`, which are paused, and stop waiting."""
        state = self.state
        if place in state.held and self.pauses[place].covers(state.held[place]):
            del state.held[place]
        for step, frame in state.frames.items():
            is_paused = start <= last and self.step_of(start) <= step <= self.step_of(last)
            is_held = step == state.newest and place in state.held
            if is_paused and not is_held and not math.isnan(frame[place]):
                frame[place] = math.nan
                state.awaited += step == state.newest
        if state.held and self._awaits_only_paused(max(state.held.values())):
            return self.release()
        return NOTHING

    def lately_paused(self) -> set[str]:
        """Return the signals that a pause may have kept out of the newest step or the last."""
        start = self.state.newest * self._step_seconds - self._lead_seconds
        first, last = start - self._step_seconds, start + self._step_seconds
        places = (place for place, pauses in self.pauses.items() if pauses.touches(first, last))
        return {self.group.signals[place] for place in places}

    def start_again(self) -> None:
        """Forget every step and every suspect, so that an earlier time can come next."""
        self.state = JoinState()
        self.sensors.suspects = {}

    def step_of(self, time: float) -> int:
        """Return the number of the step that an instant belongs to."""
        return int((time + self._lead_seconds) // self._step_seconds)

    def place_of(self, signal: str) -> int:
        return self.sensors.step.index[signal]

    def first_held(self) -> tuple[str, float]:
        """Return the signal and the time of the sample that has been held longest."""
        place, time = next(iter(self.state.held.items()))
        return self.group.signals[place], time

    def suppose(self, time: float, readings: Mapping[str, float]) -> None:
        """Let the predictors see a whole step that may never come. Nothing is judged or kept."""
        step = self.step_of(time)
        now = [readings.get(name, math.nan) for name in self.group.signals]
        times = {place: time for place, reading in enumerate(now) if not math.isnan(reading)}
        self.sensors.load(step, now, self.state.frames.get(step - 1, self._empty), times)

    def show_latest(self, signal: str) -> None:
        """Let the relations see the fullest of a signal's last two steps. Nothing is judged."""
        frames, place = self.state.frames, self.place_of(signal)
        heard = sorted(step for step, frame in frames.items() if not math.isnan(frame[place]))
        if heard:
            step = min(reversed(heard[-2:]), key=lambda step: sum(map(math.isnan, frames[step])))
            self.sensors.load(step, frames[step], frames.get(step - 1, self._empty), {})

    def _awaits_only_paused(self, time: float) -> bool:
        state = self.state
        if state.awaited > len(self.pauses):
            return False
        frame = state.frames[state.newest]
        unheard = (pauses for place, pauses in self.pauses.items() if math.isnan(frame[place]))
        return state.awaited == sum(pauses.covers(time) for pauses in unheard)

    def _new_frame(self, step: int) -> list[float]:
        frames = self.state.frames
        if len(frames) >= _REMEMBERED_STEPS:
            # The newest step and the one before it are still in use.
            for old in frames:
                if old < self.state.newest - 1:
                    del frames[old]
                    break
        return frames.setdefault(step, self._empty.copy())

    def _judge(self, step: int, times: dict[int, float]) -> list[Event]:
        frames = self.state.frames
        return self.sensors.judge(step, frames[step], frames.get(step - 1, self._empty), times)
