"""A network as plain data: its file's text, and what EPANET finds in it. It pickles."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from cusumd.detector.clock import DAY, WEEK, format_duration
from cusumd.detector.errors import InputError, listed, suggest
from cusumd.simulator.hydraulics.epanet.codes import (
    HEIGHTS,
    Control,
    Countable,
    LinkKind,
    NodeKind,
    Premise,
    Supply,
    Time,
    Variable,
)
from cusumd.simulator.hydraulics.epanet.rejection import explain_rejection
from cusumd.simulator.hydraulics.epanet.toolkit import Project, RejectedError

MOST_NODES = 20_000
"""The largest network that is taken. It is a judgement."""

MOST_NODE_STEPS = 10**10
"""A limit on nodes × simulated steps for one command: an hour or two of one core."""

SURVEY_SECONDS = 2 * WEEK
"""How long a network is first run, to see which tanks fill."""

# Pressure-driven demand, for a file that has none: nothing is served at 0 m, and everything at
# 14 m, which is the usual minimum of 20 psi. The square root between is Wagner's (1988).
_USUAL_SUPPLY = Supply(none_at=0.0, all_at=14.0, exponent=0.5)

_LEAST_NODES_CHARGED = 50  # for Python's share of a step
_SAVED_HYDRAULICS = re.compile(r"HYDR\w*\s+(USE|SAVE)\b", re.IGNORECASE)
_ONLY_SHOWN = ("[TITLE", "[LABELS", "[BACKDROP", "[TAGS")
_WORD = re.compile(r'"[^"]*"?|\S+')
_LONGEST_WORD = 150  # bytes; EPANET quotes a bad word in a message, whose buffer holds 255


class Tank(NamedTuple):
    """A tank, with the controls and the rules' premises that read its level.

    `links` names the pumps, valves and pipes that those act on.
    """

    name: str
    node: int
    elevation: float
    lowest: float
    highest: float
    spills: bool
    controls: tuple[Control, ...]
    premises: tuple[Premise, ...]
    links: tuple[str, ...]

    @property
    def sensor(self) -> str:
        return f"L_{self.name}"

    @property
    def set_points(self) -> list[float]:
        """The levels at which its controls and then its premises turn."""
        levels = [control.value for control in self.controls]
        for premise in self.premises:
            is_head = premise.variable in (Variable.HEAD, Variable.GRADE)
            levels.append(premise.value - self.elevation if is_head else premise.value)
        return levels


class SensorNoise(NamedTuple):
    """A sensor's error has the standard deviation `size`, plus this `share` of its value."""

    size: float = 0.0
    share: float = 0.0


@dataclass(frozen=True)
class Network:
    """`junctions` and `links` map names to EPANET's indices.

    Attributes:
        switched: The pumps, and the valves that controls or rules act on.
        pump_ends: The junctions at either end of a pump.
        clock_at_start: The time of day at which the file's run starts, in seconds.
        hydraulic_step: The most seconds that the file allows between two solutions.
        rule_step: The seconds between two checks of the rules, or None if there are no rules.
        other_inputs: The signals besides levels that controls or rules read.
        sensor_noise: What a user has set, by a signal's name or by the letter of its kind.
        failing: The tanks that a survey saw run empty with no attack.
    """

    name: str
    text: str
    tanks: tuple[Tank, ...]
    junctions: dict[str, int]
    links: dict[str, int]
    switched: tuple[str, ...]
    pump_ends: tuple[str, ...]
    clock_at_start: int
    hydraulic_step: int
    rule_step: int | None
    check_valves: tuple[str, ...]
    other_inputs: tuple[str, ...]
    supply: Supply
    repeat_timers: bool = True
    sensor_noise: dict[str, SensorNoise] = field(default_factory=dict)
    failing: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def forgeable(self, sensors: list[str]) -> list[Tank]:
        """Find the tanks of these level sensors, or by default all whose level a control reads."""
        tanks = {tank.sensor: tank for tank in self.tanks if tank.set_points}
        if not tanks:
            raise InputError(
                f"{self.name}: no control or rule reads a tank's level, so forging one would "
                f"change nothing. {self._what_controls_read()}"
            )
        for sensor in sensors:
            if sensor in (tank.sensor for tank in self.tanks if not tank.set_points):
                raise InputError(
                    f"{self.name}: no control or rule reads {sensor!r}, so forging it would change "
                    f"nothing. They read {listed(list(tanks))}."
                )
            if sensor not in tanks:
                raise InputError(
                    f"{self.name}: {sensor!r} is not a tank level that a control or rule reads. "
                    f"{suggest(sensor, tanks)}"
                )
        return [tanks[sensor] for sensor in dict.fromkeys(sensors or tanks)]

    def _what_controls_read(self) -> str:
        if self.other_inputs:
            return (
                f"They read {listed(self.other_inputs)}, which a script for cusumd generate can "
                "forge."
            )
        return "If levels do run the pumps, add those controls to [CONTROLS] or [RULES]."

    def work(self, seconds: float, step_seconds: int) -> float:
        """Count nodes × steps, which is roughly in proportion to the time a simulation takes."""
        nodes = max(len(self.junctions) + len(self.tanks), _LEAST_NODES_CHARGED)
        return nodes * seconds / min(step_seconds, self.hydraulic_step)

    def check_work(self, seconds: float, step_seconds: int, remedy: str) -> None:
        days = (seconds + SURVEY_SECONDS) / DAY
        if self.work(days * DAY, step_seconds) > MOST_NODE_STEPS:
            step = format_duration(min(step_seconds, self.hydraulic_step))
            most = MOST_NODE_STEPS / self.work(DAY, step_seconds)
            raise InputError(
                f"{self.name}: this could simulate {days:,.0f} days, and the limit for a network "
                f"of its size, solved every {step}, is {most:,.0f}. {remedy}"
            )


def parse_network(name: str, text: str) -> Network:
    """Read the text of an EPANET input file. `name` is for messages."""
    text = _without_hazards(name, text)
    try:
        with Project(text) as project:
            return _describe(name, text, project)
    except RejectedError:
        raise InputError(explain_rejection(name, text)) from None


def _without_hazards(name: str, text: str) -> str:
    """Blank what hydraulics don't need and EPANET may trip over, keeping the lines' numbers.

    A long comment or word overruns its buffers. Results saved by an earlier run can't follow an
    attack, and none are to be written.
    """
    lines, section = [], ""
    for number, line in enumerate(text.split("\n"), 1):
        data = line.partition(";")[0].strip()
        if data.startswith("["):
            section = data.upper()
        elif section.startswith(_ONLY_SHOWN) or _SAVED_HYDRAULICS.match(data):
            data = ""
        words = _WORD.findall(data) if len(data) > _LONGEST_WORD else []
        if any(len(word.encode()) > _LONGEST_WORD for word in words):
            raise InputError(f"{name}, line {number}: a word is too long for EPANET to read")
        lines.append(data)
    return "\n".join(lines)


def _describe(name: str, text: str, project: Project) -> Network:
    if (count := len(project.indices(Countable.NODES))) > MOST_NODES:
        raise InputError(f"{name}: it has {count:,} nodes, and the limit is {MOST_NODES:,}")
    nodes = {index: project.node(index) for index in project.indices(Countable.NODES)}
    links = {index: project.link(index) for index in project.indices(Countable.LINKS)}
    controls, premises = project.controls(), project.premises()

    def tank(node: int) -> Tank:
        elevation, lowest, highest = project.tank_shape(node)
        own = tuple(control for control in controls if control.node == node)
        tests = tuple(test for test in premises if test.node == node and test.variable in HEIGHTS)
        driven = [control.link for control in own]
        driven += [link for test in tests for link in project.links_of_rule(test.rule)]
        names = tuple(links[link][0] for link in dict.fromkeys(driven))
        spills = project.can_overflow(node)
        return Tank(nodes[node][0], node, elevation, lowest, highest, spills, own, tests, names)

    pumps = [index for index, (_, kind) in links.items() if kind == LinkKind.PUMP]
    valves = [index for index in project.controlled_links() if links[index][1] > LinkKind.PUMP]
    ends = dict.fromkeys(nodes[end] for pump in pumps for end in project.ends(pump))
    readers = [(control.node, 0, Variable.PRESSURE) for control in controls]
    inputs = [
        _input_of(nodes.get(node), links.get(link), variable)
        for node, link, variable in [*readers, *((p.node, p.link, p.variable) for p in premises)]
    ]
    notes = []
    if any(premise.variable in (Variable.FILL_TIME, Variable.DRAIN_TIME) for premise in premises):
        notes.append("rules on a tank's FILLTIME or DRAINTIME go on seeing its true level.")
    return Network(
        name=name,
        text=text,
        tanks=tuple(tank(index) for index, (_, kind) in nodes.items() if kind == NodeKind.TANK),
        junctions={key: index for index, (key, kind) in nodes.items() if kind == NodeKind.JUNCTION},
        links={key: index for index, (key, _) in links.items()},
        switched=tuple(links[index][0] for index in pumps + valves),
        pump_ends=tuple(key for key, kind in ends if kind == NodeKind.JUNCTION),
        clock_at_start=project.time(Time.CLOCK_AT_START),
        hydraulic_step=project.time(Time.HYDRAULIC_STEP),
        rule_step=project.time(Time.RULE_STEP) if premises else None,
        check_valves=tuple(key for key, kind in links.values() if kind == LinkKind.CHECK_VALVE),
        other_inputs=tuple(dict.fromkeys(filter(None, inputs))),
        supply=project.supply() or _USUAL_SUPPLY,
        notes=tuple(notes),
    )


def _input_of(
    node: tuple[str, NodeKind] | None, link: tuple[str, LinkKind] | None, variable: int
) -> str | None:
    """Name the signal that a condition reads, unless it is a level or no signal."""
    if node and node[1] == NodeKind.JUNCTION and variable in HEIGHTS:
        return f"P_{node[0]}"
    if node and node[1] == NodeKind.TANK and variable == Variable.DEMAND:
        return f"Q_{node[0]}"
    if link and variable in (Variable.FLOW, Variable.STATUS):
        return f"{'F' if variable == Variable.FLOW else 'S'}_{link[0]}"
    return None
