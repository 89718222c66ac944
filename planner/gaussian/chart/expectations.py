"""False alarms and damage under a schedule, and their slopes, for a profile or a damage table."""

import itertools
from functools import cached_property

import numpy as np

from cusumd.detector.arrays import Floats, Integers
from cusumd.planner.gaussian.chart.passes import AttackedChart, CleanChart, StepMatrices
from cusumd.planner.gaussian.chart.transitions import Resolution
from cusumd.planner.problem.targets import Target

# Attacks are followed until less than this share is uncaught. It is a judgement, near rounding.
_NONE_LEFT = 1e-12


class ProfileDamage:
    """One attack's damage, where each step adds the same whenever the attack began."""

    def __init__(self, attack: AttackedChart, law: Floats, profile: Floats) -> None:
        self._attack, self._law = attack, law
        self.to_come = attack.to_come(profile)

    def slopes(self, segments: Integers) -> Floats:
        """Differentiate the damage from each start by each segment, with the law held still."""
        slopes = self._attack.slopes(self.to_come, segments)
        return np.asarray((self._law[:, None, None] @ slopes).sum(axis=(1, 2)))


class TableDamage:
    """One attack's damage, where what a step adds depends on the start s and on the age a.

        by_age[s, a] = added[s, a] + survive[s + a] @ by_age[s, a + 1]

    From the table's last age every step adds the same, so what is to come there is that much for
    each sample still expected. The recursion starts sooner if no attack lasts so long.
    """

    def __init__(self, attack: AttackedChart, law: Floats, added: Floats) -> None:
        self._attack, self._law, self._starts = attack, law, np.arange(len(law))
        lasting = itertools.takewhile(lambda share: share > _NONE_LEFT, attack.survival(law))
        ages_reached = len(list(itertools.islice(lasting, added.shape[1] - 1)))
        self.last_age = last = max(ages_reached, 1)
        self.last_slope = added[:, last]
        self.by_age = np.zeros((len(law), last + 1, attack.sides, law.shape[1]))
        self.by_age[:, :last, 0] = added[:, :last, None]
        self.by_age[:, last] = self.last_slope[:, None, None] * attack.samples[self._steps(last)]
        rows = self.by_age.reshape(len(law) * (last + 1), -1)
        for now, matrix in reversed(self._by_time()):
            rows[now] += rows[1:][now] @ matrix.T
        self.to_come = self.by_age[:, 0]

    @cached_property
    def alive(self) -> Floats:
        """The law of the attacks that are not yet caught, laid out like `by_age`."""
        alive = np.empty(self.by_age.shape)
        alive[:, 0] = self._law[:, None]
        rows = alive.reshape(len(alive) * (self.last_age + 1), -1)
        for now, matrix in self._by_time():
            rows[1:][now] = rows[now] @ matrix
        return alive

    def slopes(self, segments: Integers) -> Floats:
        """Differentiate the damage from each start by each segment, with the law held still."""
        attack, last, alive = self._attack, self.last_age, self.alive
        samples = attack.slopes(attack.samples, segments)[self._steps(last)]
        slopes = self.last_slope[:, None] * np.einsum("tis,tisg->tg", alive[:, last], samples)
        for age in range(last):
            steps = self._steps(age)
            spared = attack.spared(self.by_age[:, age + 1], attack.kinds[steps])
            own = np.einsum("ts,ts->t", alive[:, age].reshape(spared.shape), spared)
            slopes[self._starts, segments[steps]] += own
        return np.asarray(slopes)

    def _steps(self, age: int) -> Integers:
        return (self._starts + age) % len(self._starts)

    def _by_time(self) -> list[tuple[slice, Floats]]:
        """Pair each time's matrix with the rows (s, a) that have s + a at that time.

        Those rows are evenly spaced, so one product moves all attacks then under way.
        """
        attack, steps, last = self._attack, len(self._starts), self.last_age
        pairs = []
        for time in range(steps + last - 1):
            earliest, latest = max(time - last + 1, 0), min(time, steps - 1)
            rows = slice(earliest * last + time, latest * last + time + 1, last)
            pairs.append((rows, attack.matrices[attack.kinds[time % steps]]))
        return pairs


class Expectations:
    """A schedule's false alarms a period, and its damage by attack and start step."""

    def __init__(self, target: Target, thresholds: Floats, resolution: Resolution) -> None:
        self.steps = StepMatrices(target, thresholds, resolution)
        self.clean = CleanChart(self.steps)
        self.attacks = [AttackedChart(self.steps, shift) for shift in target.shifts]
        self.false_alarms = self.clean.false_alarms
        self.weighted_alarms = self.clean.weighted_alarms
        self.damages: list[ProfileDamage | TableDamage] = []
        law = self.clean.law
        for index, attack in enumerate(self.attacks):
            scale = target.damage_scales[index]
            if target.tables:
                self.damages.append(TableDamage(attack, law, scale * target.tables[index]))
            else:
                self.damages.append(ProfileDamage(attack, law, scale * target.damage))

    @cached_property
    def damage(self) -> Floats:
        return np.array([self.from_each_start(damage.to_come) for damage in self.damages])

    @property
    def ages(self) -> int:
        """The number of ages that were followed one by one, over all attacks."""
        return sum(damage.last_age for damage in self.damages if isinstance(damage, TableDamage))

    def from_each_start(self, to_come: Floats) -> Floats:
        return np.asarray(np.einsum("ts,tis->t", self.clean.law, to_come))

    def slopes(self, segments: Integers) -> tuple[Floats, Floats]:
        """Differentiate the weighted alarms and the damage by the threshold of each segment."""
        alarms, law = self.clean.slopes(segments)
        by_attack = []
        for damage in self.damages:
            # A threshold also moves the state that clean data leaves the chart in.
            through_law = (damage.to_come.sum(axis=1, keepdims=True) @ law)[:, 0]
            by_attack.append(damage.slopes(segments) + through_law)
        return alarms, np.array(by_attack)
