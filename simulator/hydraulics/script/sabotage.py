"""Links that are held open or closed, and junctions that leak."""

from collections.abc import Sequence

from cusumd.simulator.hydraulics.epanet.codes import LinkState, Trigger
from cusumd.simulator.hydraulics.script.entries import Actuation, Leak, ScriptEntry
from cusumd.simulator.hydraulics.simulation import Simulation


class Sabotage:
    """Keeps a network as the entries in force ask.

    When an entry ends, a link that controls go on driving stays as it was left until one of them
    next acts. Any other link goes back to its earlier state.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._held: dict[int, bool] = {}
        self._leaks: dict[int, float] = {}
        self._earlier: dict[int, LinkState] = {}
        project = simulation.project
        self._driven = {
            *(control.link for control in project.controls() if control.trigger != Trigger.TIMER),
            *(link for test in project.premises() for link in project.links_of_rule(test.rule)),
            *simulation.timers.links,
        }

    def follow(self, entries: Sequence[ScriptEntry]) -> None:
        """Leaks at one junction add up. Of two entries for one link, the later in the file wins."""
        network = self._simulation.network
        held, leaks = {}, dict[int, float]()
        for entry in entries:
            if isinstance(entry, Actuation):
                held[network.links[entry.link]] = entry.is_open
            elif isinstance(entry, Leak):
                node = network.junctions[entry.junction]
                leaks[node] = leaks.get(node, 0.0) + entry.flow
        if (held, leaks) == (self._held, self._leaks):
            return
        self._hold(held)
        for node in {*leaks, *self._leaks}:
            self._simulation.project.set_leak(node, leaks.get(node, 0.0))
        self._held, self._leaks = held, leaks
        self._simulation.solve()
        self._simulation.prompt_rules()

    def _hold(self, held: dict[int, bool]) -> None:
        project = self._simulation.project
        for link, was_open in self._held.items():
            if held.get(link) != was_open:
                project.release(link)
                if link not in self._driven:
                    project.set_link_state(link, self._earlier[link])
        for link, is_open in held.items():
            if self._held.get(link) != is_open:
                self._earlier[link] = project.link_state(link)
                project.hold(link, is_open=is_open)
