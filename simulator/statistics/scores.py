"""The score of the Battle of the Attack Detection Algorithms (Taormina et al. 2018).

    S     = (S_TTD + S_CLF) / 2
    S_TTD = 1 - mean(steps until the attack's first alarmed step / the attack's steps)
    S_CLF = (share of attacked steps that are alarmed + share of clean steps that are not) / 2

A missed attack counts 1 in the mean. Always alarming scores 0.75, so S means little without the
number of false-alarm steps.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from cusumd.detector.arrays import Flags, Floats
from cusumd.detector.events import Incident

Window = tuple[float, float]
"""An attack's first and last instant, both included."""


@dataclass(frozen=True)
class Score:
    """An attack is found at its first step with an incident open, even one that was open before.

    `delays` has the steps until each was found, or None where it was missed. `false_alarm_steps`
    counts the steps with an incident open outside every attack.
    """

    s_ttd: float
    s_clf: float
    false_alarm_steps: int
    delays: list[int | None]

    @property
    def s(self) -> float:
        return (self.s_ttd + self.s_clf) / 2

    @property
    def found(self) -> int:
        return sum(delay is not None for delay in self.delays)


def steps_within(times: Floats, window: Window) -> slice:
    """Find which of some ascending times an attack covers."""
    return slice(int(times.searchsorted(window[0])), int(times.searchsorted(window[1], "right")))


def alarmed_steps(times: Floats, incidents: Iterable[Incident]) -> Flags:
    """Whether any incident is open: from its `opened` up to, but not including, its `closed`."""
    alarmed = np.zeros(len(times), dtype=bool)
    for incident in incidents:
        closed = math.inf if incident.closed is None else incident.closed
        alarmed[times.searchsorted(incident.opened) : times.searchsorted(closed)] = True
    return alarmed


def score(
    times: Floats,
    incidents: Sequence[Incident],
    attacks: Sequence[Window],
    sensors: Sequence[str | None] = (),
) -> Score:
    """Score the steps at ascending `times`. There must be an attack, and a step in each.

    `sensors` may name, for each attack, the only sensor whose incidents can find it.

    >>> result = score(np.arange(8.0), [Incident("p1", 3, 7, alarms=1)], [(2, 5)])
    >>> result.delays, result.false_alarm_steps, result.s
    ([1], 1, 0.75)
    """
    alarmed = {None: alarmed_steps(times, incidents)} | {
        sensor: alarmed_steps(times, (own for own in incidents if own.sensor == sensor))
        for sensor in set(filter(None, sensors))
    }
    attacked = np.zeros(len(times), dtype=bool)
    caught = np.zeros(len(times), dtype=bool)
    delays: list[int | None] = []
    lateness = []
    for window, sensor in zip_longest(attacks, sensors):
        steps = steps_within(times, window)
        is_open = alarmed[sensor][steps]
        attacked[steps] = True
        caught[steps] |= is_open
        delay = int(is_open.argmax()) if is_open.any() else None
        delays.append(delay)
        lateness.append(1.0 if delay is None else delay / (steps.stop - steps.start))
    false_alarm_steps = int(np.count_nonzero(alarmed[None] & ~attacked))
    true_negative_rate = 1 - false_alarm_steps / max(int(np.count_nonzero(~attacked)), 1)
    return Score(
        s_ttd=1 - sum(lateness) / len(lateness),
        s_clf=(float(caught[attacked].mean()) + true_negative_rate) / 2,
        false_alarm_steps=false_alarm_steps,
        delays=delays,
    )
