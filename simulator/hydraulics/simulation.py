"""A network that steps through time, with noisy demands, and levels that can be forged.

Between calls the network is solved at the present step. With no noise and no lie, its levels are
those of EPANET's own run with the same time step and pressure-driven demand, until a tank empties.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np

from cusumd.detector.clock import DAY, WEEK, WallClock, find_zone, format_duration
from cusumd.detector.errors import InputError
from cusumd.simulator.hydraulics.controls import Timers, move_set_points
from cusumd.simulator.hydraulics.epanet.codes import LinkState, Time
from cusumd.simulator.hydraulics.epanet.overrides import OverridableProject
from cusumd.simulator.hydraulics.network import Network, Tank
from cusumd.simulator.hydraulics.noise import DemandNoise, Seed
from cusumd.simulator.hydraulics.totals import WaterLosses

SETTLING_SECONDS = WEEK
"""How long a network runs before it is attacked, so that it forgets its initial levels."""

FIRST_MONDAY = (2024, 1, 8)

_FOR_EVER = 2**31 - 1  # the longest time that EPANET takes on every platform
_LITRES_A_CUBIC_METRE = 1000
_MOST_DEMAND_NOISE = 1.0

# These tolerances are judgements.
_TOUCHING = 1e-6  # metres from the floor or the rim
_DRY = 1e-3  # metres above the floor, at which a tank counts as having run empty
_SEEPAGE = 0.01  # the L/s that EPANET may let through shut links
_NEARLY_EMPTY = 0.05  # metres above the floor, below which the water left is looked at
_SAME_SHARE = 0.02  # how far two solves of one solution may differ in a flow
_SAME_LITRES = 1.0  # and how far beyond that, in L/s


class Moment(NamedTuple):
    """Enough of a run's state to go on from."""

    step: int
    levels: list[float]
    inflows: list[float]
    mean_inflows: list[float]
    links: list[LinkState]


@dataclass(frozen=True)
class Conditions:
    """How a network is run. Step 0 is midnight on a Monday, whose instant is `origin`."""

    step_seconds: int
    demand_noise: float = 0.0
    timezone: str = "UTC"
    monday: tuple[int, int, int] = FIRST_MONDAY

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        if not 0 <= self.demand_noise <= _MOST_DEMAND_NOISE:
            raise InputError(
                f"`demand_noise` is a share of the demand, from 0 to {_MOST_DEMAND_NOISE:g}, "
                f"not {self.demand_noise:g}"
            )

    @property
    def origin(self) -> float:
        return datetime(*self.monday, tzinfo=find_zone(self.timezone)).timestamp()

    def steps_in(self, seconds: float) -> int:
        return math.ceil(seconds / self.step_seconds)


def whole_step(seconds: float) -> int:
    if seconds % 1 or DAY % seconds:
        raise InputError(
            f"a step of {format_duration(seconds)} won't do for a network: it must be whole "
            "seconds that divide a day, such as 5m, 15m or 1h"
        )
    return int(seconds)


class Simulation:
    """One noisy run of a network. It begins at the first step at or after the file's start.

    Attributes:
        step: Counted from the Monday's midnight.
        levels: Each tank's true level.
        mean_inflows: Each tank's net inflow in L/s, averaged over the step that has just ended.
        filled: The names of the tanks that have been full.
        emptied: The names of those that have been empty, other than by starting so.
        longest_spill: For each tank that has spilled, the most seconds for which it did at a time.
    """

    def __init__(self, network: Network, conditions: Conditions, seed: Seed = (0,)) -> None:
        self.network, self.conditions = network, conditions
        self.project = project = OverridableProject(network.text)
        self._tank_nodes = [tank.node for tank in network.tanks]
        self._links = project.controlled_links()
        self._set_points = {tank.node: tank.set_points for tank in network.tanks}
        self._clock, self._origin = WallClock(conditions.timezone), conditions.origin
        self._local_at_start = self._clock.local(self._origin) + network.clock_at_start
        self.timers = Timers(project, repeat=network.repeat_timers)
        # Given a PATTERN START, EPANET steps over a pattern's changes unless it is stopped there.
        self._cycles = self.timers.period, project.time(Time.PATTERN_STEP)
        self._prepare_demands(seed)
        project.drive_demand_by_pressure(network.supply)
        project.set_time(Time.DURATION, _FOR_EVER)
        project.set_time(Time.REPORT_STEP, _FOR_EVER)
        for tank in network.tanks:
            if tank.spills:
                project.allow_overflow(tank.node)
        project.start()
        self.filled: set[str] = set()
        self.emptied: set[str] = set()
        self.longest_spill: dict[str, int] = {}
        self._spilling: dict[str, int] = {}
        self.totals = WaterLosses()
        self._rules_are_due = False
        self._now = 0  # EPANET's clock
        self.step = conditions.steps_in(network.clock_at_start)
        self._set_demands()
        self.solve()
        self.mean_inflows = self._inflows
        until_first_step = -network.clock_at_start % conditions.step_seconds
        if until_first_step:
            self._run_for(until_first_step)
            self.solve()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.project.close()

    @property
    def time(self) -> float:
        """The present instant."""
        return self._origin + self.step * self.conditions.step_seconds

    @property
    def settled_step(self) -> int:
        """The first midnight by which the network has settled."""
        days = math.ceil((self.network.clock_at_start + SETTLING_SECONDS) / DAY)
        return self.conditions.steps_in(days * DAY)

    def advance(self) -> None:
        """Go on to the next step."""
        self._run_for(self.conditions.step_seconds)
        self.step += 1
        self._follow_wall_clock()
        self._set_demands()
        self.solve()
        # Water seeps through shut links, and a drop of it would make a dry zone read as supplied.
        if nearly_dry := self._about_to_empty():
            for tank in nearly_dry:
                self.project.set_level(tank.node, tank.lowest)
            self.solve()

    def forge(self, tank: Tank, set_points: list[float]) -> None:
        """From now on, the tank's controls turn at these true levels: see `controls.shifted`."""
        before = self._set_points[tank.node]
        if set_points == before:
            return
        self._set_points[tank.node] = set_points
        move_set_points(self.project, tank, set_points)
        level = self.levels[self._tank_nodes.index(tank.node)]
        if any((old < level) != (new < level) for old, new in zip(before, set_points, strict=True)):
            self.solve()

    def prompt_rules(self) -> None:
        """Have the rules checked a second from now, since they missed what has just changed."""
        self._rules_are_due = self.network.rule_step is not None

    def save(self) -> Moment:
        links = [self.project.link_state(link) for link in self._links]
        return Moment(self.step, self.levels, self._inflows, self.mean_inflows, links)

    def restore(self, moment: Moment) -> bool:
        """Go to a saved moment, with honest levels and the totals at zero.

        What follows depends only on the moment. The solver starts from other flows, so where a
        network has several solutions it may find another than the saved one. That returns False.
        """
        for tank, level in zip(self.network.tanks, moment.levels, strict=True):
            self.project.set_level(tank.node, level)
            if self._set_points[tank.node] != tank.set_points:
                self._set_points[tank.node] = tank.set_points
                move_set_points(self.project, tank, tank.set_points)
        self.project.start()
        for link, state in zip(self._links, moment.links, strict=True):
            self.project.set_link_state(link, state)
        self.step, self.mean_inflows = moment.step, moment.mean_inflows
        self.totals, self._now = WaterLosses(), 0
        self._follow_wall_clock()
        self._set_demands()
        self.solve()
        return np.allclose(self._inflows, moment.inflows, _SAME_SHARE, _SAME_LITRES)

    def _prepare_demands(self, seed: Seed) -> None:
        """A negative demand is a source, and gets no noise."""
        demands = [
            (node, category, base)
            for node in self.network.junctions.values()
            for category, base in enumerate(self.project.base_demands(node), 1)
            if base > 0 and self.conditions.demand_noise
        ]
        self._demand_nodes = [node for node, _, _ in demands]
        self._categories = [category for _, category, _ in demands]
        self._bases = np.array([base for _, _, base in demands])
        junctions, self._junction_of = np.unique(self._demand_nodes, return_inverse=True)
        self._noise = DemandNoise(seed, len(junctions), self.conditions.demand_noise)

    def _set_demands(self) -> None:
        if self._demand_nodes:
            factors = self._noise.at(self.step * self.conditions.step_seconds)
            demands = (self._bases * factors[self._junction_of]).tolist()
            self.project.set_base_demands(self._demand_nodes, self._categories, demands)

    def _follow_wall_clock(self) -> None:
        """Patterns and timers keep to the wall clock, as people do, when summer time moves it."""
        now = round(self._clock.local(self.time) - self._local_at_start)
        if now != self._now:
            self._now = now
            self.project.set_time(Time.NOW, now)

    def solve(self) -> None:
        """Solve the present step again. A change to the network takes effect then."""
        self.timers.follow(self._now)
        if not self.project.solve():
            self.totals = self.totals._replace(failed_solves=self.totals.failed_solves + 1)
        heads = zip(self.project.heads(self._tank_nodes), self.network.tanks, strict=True)
        self.levels = [head - tank.elevation for head, tank in heads]
        self._inflows = self.project.inflows(self._tank_nodes)

    def _run_for(self, seconds: int) -> None:
        """EPANET holds flows steady between events, so each volume is a sum of rectangles."""
        left, litres = seconds, [0.0] * len(self.levels)
        while left:
            if left < seconds:
                self.solve()
            deficit = self.project.deficit()
            to_next_cycle = min(cycle - self._now % cycle for cycle in self._cycles)
            most = min(left, self.network.hydraulic_step, to_next_cycle)
            is_urgent = self._rules_are_due or self._about_to_empty()
            passed = self.project.advance(1 if is_urgent else most)
            self._rules_are_due = False
            left -= passed
            self._now += passed
            litres = [
                so_far + inflow * passed
                for so_far, inflow in zip(litres, self._inflows, strict=True)
            ]
            self._account(deficit, passed)
        self.mean_inflows = [volume / seconds for volume in litres]

    def _about_to_empty(self) -> list[Tank]:
        """EPANET rounds the time to empty to a whole second, and takes 0 for never.

        Left alone, a tank with under half a second of water would supply it for the whole step.
        """
        return [
            tank
            for tank, level, inflow in zip(
                self.network.tanks, self.levels, self._inflows, strict=True
            )
            if level < tank.lowest + _NEARLY_EMPTY
            and 0 < self.project.litres_left(tank.node) < -inflow / 2
        ]

    def _account(self, deficit: float, seconds: int) -> None:
        """Add the water that was unserved, spilled or drawn from empty tanks in these seconds."""
        spill = phantom = 0.0
        spilling = {}
        for tank, level, inflow in zip(self.network.tanks, self.levels, self._inflows, strict=True):
            if level >= tank.highest - _TOUCHING:
                if self._now > seconds:  # starting full is not filling
                    self.filled.add(tank.name)
                if tank.spills and inflow > _SEEPAGE:
                    spill += inflow
                    so_far = spilling[tank.name] = self._spilling.get(tank.name, 0) + seconds
                    self.longest_spill[tank.name] = max(
                        so_far, self.longest_spill.get(tank.name, 0)
                    )
            elif level <= tank.lowest + _DRY:
                if self._now > DAY:  # one that starts empty has a day in which to fill
                    self.emptied.add(tank.name)
                if level <= tank.lowest + _TOUCHING and inflow < 0 and seconds > 1:
                    phantom -= inflow
        self._spilling = spilling
        was, to_volume = self.totals, seconds / _LITRES_A_CUBIC_METRE
        if not math.isfinite(deficit + spill + phantom):
            self.totals = was._replace(failed_solves=was.failed_solves + 1)
            return
        self.totals = WaterLosses(
            was.unserved + deficit * to_volume,
            was.spilled + spill * to_volume,
            was.phantom + phantom * to_volume,
            was.failed_solves,
        )
