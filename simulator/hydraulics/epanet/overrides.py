"""Overruling a network's own controls, rules and demands, in ways that can be undone."""

from typing import Any

from cusumd.simulator.hydraulics.epanet.codes import Control, LinkKind, LinkState, Premise, Variable
from cusumd.simulator.hydraulics.epanet.toolkit import Project

# The toolkit's codes, from its header epanet2_enums.h.
_SPEED_PATTERN = 15
_OPTION_DEMAND_MULTIPLIER = 4
_EQUALS, _AT_MOST, _AT_LEAST = 0, 2, 3
_IS_NUMBER, _IS_OPEN, _IS_CLOSED = 0, 1, 2
_NO_SETTING = -1e10

_STEADY = "cusumd-steady"  # the name of a leak's pattern


class OverridableProject(Project):
    """A project whose links can be held, whose rules can be misled, and whose junctions leak."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._moves: dict[int, tuple[Control, float, bool]] = {}  # by control, the latest
        self._undoing: dict[int, list[tuple[Any, ...]]] = {}  # by held link, the calls to make
        self._own_controls = self.controls()
        self._own_premises: dict[Premise, list[Any]] = {}
        self._leak_categories: dict[int, int] = {}

    def move_control(self, control: Control, value: float, *, enabled: bool = True) -> None:
        """The control of a held link is moved when the link is released."""
        self._moves[control.number] = control, value, enabled
        if control.link not in self._undoing:
            super().move_control(control, value, enabled=enabled)

    def hold(self, link: int, *, is_open: bool) -> None:
        """Open or close a link, and keep its controls, rules and speed pattern from changing it."""
        undoing = self._undoing[link] = []
        for control in self._own_controls:
            if control.link == link:
                # A control on a pressure ignores being disabled, but not the loss of its link.
                self._call("setcontrol", *control._replace(link=0))
                self._call("setcontrolenabled", control.number, 0)
        for rule in self._enabled_rules():
            _, then_actions, else_actions, _ = self._call("getrule", rule)
            for part, count in (("thenaction", then_actions), ("elseaction", else_actions)):
                for number in range(1, count + 1):
                    action = self._call(f"get{part}", rule, number)
                    if action[0] == link:
                        undoing.append((f"set{part}", rule, number, *action))
                        status = _IS_OPEN if is_open else _IS_CLOSED
                        self._call(f"set{part}", rule, number, link, status, _NO_SETTING)
        if self.link(link)[1] == LinkKind.PUMP:
            pattern = self._call("getlinkvalue", link, _SPEED_PATTERN)
            undoing.append(("setlinkvalue", link, _SPEED_PATTERN, pattern))
            self._call("setlinkvalue", link, _SPEED_PATTERN, 0)
        self.set_link_state(link, LinkState(is_open, None))

    def release(self, link: int) -> None:
        """Give a held link back to its controls, as it stands."""
        for call in self._undoing.pop(link):
            self._call(*call)
        for own in self._own_controls:
            if own.link == link:
                control, value, enabled = self._moves.get(own.number, (own, own.value, True))
                self.move_control(control, value, enabled=enabled)

    def pretend_status(self, premise: Premise, is_on: bool | None) -> None:
        """Have a premise on a link's status take it for on or off. None shows it the truth."""
        place = premise.rule, premise.number
        own = self._own_premises.setdefault(premise, self._call("getpremise", *place))
        if is_on is None:
            self._call("setpremise", *place, *own)
            return
        joined_by, about, link, _, relation, status, _ = own
        holds = ((status != _IS_CLOSED) == is_on) == (relation == _EQUALS)
        # Rules read a flow without its sign, so it is always above -1.
        test = Variable.FLOW, _AT_LEAST if holds else _AT_MOST, _IS_NUMBER, -1.0
        self._call("setpremise", *place, joined_by, about, link, *test)

    def set_leak(self, junction: int, flow: float) -> None:
        """Give a junction a steady extra demand of so many L/s, in place of any earlier one."""
        if not self._leak_categories:
            self._call("addpattern", _STEADY)  # a demand with no pattern follows the default one
        if junction not in self._leak_categories:
            self._call("adddemand", junction, 0.0, _STEADY, "")
            self._leak_categories[junction] = self._call("getnumdemands", junction)
        base = flow / self._litres / self._call("getoption", _OPTION_DEMAND_MULTIPLIER)
        self._call("setbasedemand", junction, self._leak_categories[junction], base)
