"""The adapter for EPANET 2.3, from the package epanet-plus. Only this folder calls the toolkit.

Values cross it in metres, L/s and seconds, whatever the file's units. Nodes, links, controls and
rules keep EPANET's indices, from 1. It calls the package's C module directly, because the Python
wrapper raises on EPANET's warnings and takes several times as long for each value.
"""

import locale
import os
import tempfile
from collections import deque
from collections.abc import Sequence
from itertools import repeat
from pathlib import Path
from typing import Any, Self

from cusumd.detector.errors import import_extra
from cusumd.simulator.hydraulics.epanet.codes import (
    Control,
    Countable,
    LinkKind,
    LinkState,
    NodeKind,
    Premise,
    Supply,
    Time,
    Variable,
)


class RejectedError(Exception):
    """EPANET refused a call. The message is its own."""


_FOOT = 0.3048
# EPANET's own factors, for CFS, GPM, MGD, IMGD and AFD, and then LPS, LPM, MLD, CMH, CMD and CMS.
_FLOW_PER_CFS = (
    1,
    448.831,
    0.64632,
    0.5382,
    1.9837,
    28.317,
    1699,
    2.4466,
    101.94,
    2446.6,
    0.028317,
)
_LPS = 5

# The toolkit's codes, from its header epanet2_enums.h. First come those of a node's values.
_ELEVATION = 0
_TANK_LEVEL = 8
_DEMAND = 9
_HEAD = 10
_PRESSURE = 11
_MIN_VOLUME = 18
_MIN_LEVEL = 20
_MAX_LEVEL = 21
_VOLUME = 24
_CAN_OVERFLOW = 26
_DEFICIT = 27
# A link's values, and two of its states.
_FLOW = 8
_STATUS = 11
_SETTING = 12
_STATE = 16
_STATE_CLOSED = 2
_STATE_ACTIVE = 4
# Options, and the choices that are made for them.
_OPTION_UNBALANCED = 14
_OPTION_EMITTER_BACKFLOW = 24
_OPTION_PRESSURE_UNITS = 25
_METRES = 2
_PRESSURE_DRIVEN = 1
_FRESH_FLOWS = 10
_ABOUT_A_NODE, _ABOUT_A_LINK = 6, 7  # what a rule's premise refers to
# What a call returns. Lower codes than the first error are warnings.
_UNBALANCED = 1
_FIRST_ERROR = 100

_EXTRA_TRIALS = 10  # for a solution that has not converged, as in the usual UNBALANCED CONTINUE 10
_ROUNDING = 1e-9  # a level this near a tank's limit is at it
_BISECTIONS = 30  # enough to narrow `_ROUNDING` down to a float's precision
_LENGTHS = (Variable.HEAD, Variable.GRADE, Variable.LEVEL)
_FLOWS = (Variable.DEMAND, Variable.FLOW)


class Project:
    """An open network, ready to solve. Raises `RejectedError`, with the details in `report`."""

    def __init__(self, text: str, report: str = os.devnull) -> None:
        import_extra("epanet_plus", extra="epanet", purpose="Simulating a network")
        self._en: Any = import_extra("epanet", extra="epanet", purpose="Simulating a network")
        numeric = locale.setlocale(locale.LC_NUMERIC)
        self._handle = self._en.EN_createproject()[1]
        try:
            with tempfile.TemporaryDirectory(prefix="cusumd-") as folder:
                path = Path(folder, "network.inp")
                path.write_text(text, encoding="utf-8")
                self._call("open", str(path), report, "")
            self._call("setstatusreport", 0)
            self._call("setoption", _OPTION_PRESSURE_UNITS, _METRES)
            # Otherwise a leak in a drained zone would run backwards, and feed it.
            self._call("setoption", _OPTION_EMITTER_BACKFLOW, 0)
            if self._call("getoption", _OPTION_UNBALANCED) < 0:  # which would end the run there
                self._call("setoption", _OPTION_UNBALANCED, _EXTRA_TRIALS)
            self._call("openH")
            self._call("setreport", "MESSAGES NO")
        except BaseException:
            self.close()
            raise
        finally:
            locale.setlocale(locale.LC_NUMERIC, numeric)  # EPANET changes the whole process's
        units = self._call("getflowunits")
        self._metres = _FOOT if units < _LPS else 1.0
        self._litres: float = _FLOW_PER_CFS[_LPS] / _FLOW_PER_CFS[units]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._handle is not None:
            self._en.EN_closeH(self._handle)
            self._en.EN_close(self._handle)  # which a failed open needs too, to finish its report
            self._en.EN_deleteproject(self._handle)
            self._handle = None

    # What the network has

    def indices(self, what: Countable) -> range:
        return range(1, self._call("getcount", what) + 1)

    def node(self, node: int) -> tuple[str, NodeKind]:
        return self._call("getnodeid", node), NodeKind(self._call("getnodetype", node))

    def link(self, link: int) -> tuple[str, LinkKind]:
        return self._call("getlinkid", link), LinkKind(self._call("getlinktype", link))

    def ends(self, link: int) -> list[int]:
        return list(self._call("getlinknodes", link))

    def tank_shape(self, node: int) -> list[float]:
        """The floor's elevation, and the lowest and highest levels."""
        codes = (_ELEVATION, _MIN_LEVEL, _MAX_LEVEL)
        return [self._call("getnodevalue", node, code) * self._metres for code in codes]

    def elevation(self, node: int) -> float:
        return float(self._call("getnodevalue", node, _ELEVATION) * self._metres)

    def can_overflow(self, node: int) -> bool:
        return bool(self._call("getnodevalue", node, _CAN_OVERFLOW))

    def base_demands(self, node: int) -> list[float]:
        """A junction's demand in each category, in the file's units."""
        categories = range(1, self._call("getnumdemands", node) + 1)
        return [self._call("getbasedemand", node, category) for category in categories]

    def controls(self) -> list[Control]:
        """The simple controls, but for those that the file disables."""
        found = []
        for number in self.indices(Countable.CONTROLS):
            if self._call("getcontrolenabled", number):
                control = Control(number, *self._call("getcontrol", number))
                found.append(control._replace(value=control.value * self._unit_of(control)))
        return found

    def premises(self) -> list[Premise]:
        found = []
        for rule in self._enabled_rules():
            for number in range(1, self._call("getrule", rule)[0] + 1):
                _, about, index, variable, _, _, value = self._call("getpremise", rule, number)
                value *= self._unit_of_variable(variable)
                node = index if about == _ABOUT_A_NODE else 0
                link = index if about == _ABOUT_A_LINK else 0
                found.append(Premise(rule, number, node, link, variable, value))
        return found

    def controlled_links(self) -> list[int]:
        """The links that a control or a rule acts on."""
        links = {control.link for control in self.controls()}
        return sorted(links.union(*map(self.links_of_rule, self._enabled_rules())))

    def links_of_rule(self, rule: int) -> list[int]:
        _, then_actions, else_actions, _ = self._call("getrule", rule)
        links = []
        for getter, count in (("getthenaction", then_actions), ("getelseaction", else_actions)):
            links += [self._call(getter, rule, number)[0] for number in range(1, count + 1)]
        return links

    def time(self, which: Time) -> int:
        return int(self._call("gettimeparam", which))

    def supply(self) -> Supply | None:
        """The file's pressure-driven demand, if it has any."""
        model, *settings = self._call("getdemandmodel")
        return Supply(*settings) if model == _PRESSURE_DRIVEN else None

    # Changing it

    def set_time(self, which: Time, seconds: int) -> None:
        self._call("settimeparam", which, seconds)

    def drive_demand_by_pressure(self, supply: Supply) -> None:
        self._call("setdemandmodel", _PRESSURE_DRIVEN, *supply)

    def allow_overflow(self, node: int) -> None:
        self._call("setnodevalue", node, _CAN_OVERFLOW, 1.0)

    def set_base_demands(
        self, nodes: Sequence[int], categories: Sequence[int], demands: Sequence[float]
    ) -> None:
        # A deque of no length runs the calls without a loop in Python, and keeps no answers.
        deque(map(self._en.EN_setbasedemand, repeat(self._handle), nodes, categories, demands), 0)

    def move_control(self, control: Control, value: float, *, enabled: bool = True) -> None:
        self._call("setcontrol", *control[:-1], value / self._unit_of(control))
        if not enabled:
            self._call("setcontrolenabled", control.number, 0)

    def move_premise(self, premise: Premise, value: float) -> None:
        # The package's `setpremisevalue` raises TypeError, so the whole premise is set.
        place = premise.rule, premise.number
        value /= self._unit_of_variable(premise.variable)
        self._call("setpremise", *place, *self._call("getpremise", *place)[:-1], value)

    def set_level(self, node: int, level: float) -> None:
        """Fill or drain a tank at once. This is also the level that it next starts from."""
        low, high = (self._call("getnodevalue", node, code) for code in (_MIN_LEVEL, _MAX_LEVEL))
        level /= self._metres
        if low + _ROUNDING < level < high - _ROUNDING:
            self._call("setnodevalue", node, _TANK_LEVEL, level)
            return
        # A hair inside its limit, a tank is not full or empty, and a hair outside is refused.
        # Converting units blurs where the limit is, so find it by bisection.
        limit, outwards = (high, _ROUNDING) if high - level < level - low else (low, -_ROUNDING)
        taken, refused = limit - outwards, limit + outwards
        for _ in range(_BISECTIONS):
            middle = (taken + refused) / 2
            error = self._en.EN_setnodevalue(self._handle, node, _TANK_LEVEL, middle)[0]
            taken, refused = (taken, middle) if error else (middle, refused)

    def link_state(self, link: int) -> LinkState:
        """Read a link's state, which stays open while a full tank or high head stops the flow."""
        kind = self._call("getlinktype", link)
        state, setting = (self._call("getlinkvalue", link, code) for code in (_STATE, _SETTING))
        is_open = state != _STATE_CLOSED
        if kind in (LinkKind.PIPE, LinkKind.GPV) or (kind == LinkKind.PUMP and not is_open):
            return LinkState(is_open, None)
        return LinkState(is_open, setting if setting or state == _STATE_ACTIVE else None)

    def set_link_state(self, link: int, state: LinkState) -> None:
        if state.setting is None:
            self._call("setlinkvalue", link, _STATUS, float(state.is_open))
        else:
            self._call("setlinkvalue", link, _SETTING, state.setting)

    # Solving

    def start(self) -> None:
        """Go to time 0, with no memory of earlier solutions."""
        self._call("initH", _FRESH_FLOWS)

    def solve(self) -> bool:
        """Fire the controls that are due, and find flows and heads. False if that failed."""
        code: int = self._en.EN_runH(self._handle)[0]
        return code != _UNBALANCED and code < _FIRST_ERROR

    def advance(self, most_seconds: int) -> int:
        """Move the tanks on until the next event, and return the seconds that passed."""
        self._en.EN_settimeparam(self._handle, Time.HYDRAULIC_STEP, most_seconds)
        return int(self._call("nextH"))

    def heads(self, nodes: Sequence[int]) -> list[float]:
        return self._values(self._en.EN_getnodevalue, nodes, _HEAD, self._metres)

    def pressures(self, nodes: Sequence[int]) -> list[float]:
        return self._values(self._en.EN_getnodevalue, nodes, _PRESSURE, 1.0)

    def inflows(self, tanks: Sequence[int]) -> list[float]:
        return self._values(self._en.EN_getnodevalue, tanks, _DEMAND, self._litres)

    def flows(self, links: Sequence[int]) -> list[float]:
        return self._values(self._en.EN_getlinkvalue, links, _FLOW, self._litres)

    def statuses(self, links: Sequence[int]) -> list[float]:
        """1 for a link that is open or regulating, and 0 for one that is closed."""
        statuses = self._values(self._en.EN_getlinkvalue, links, _STATUS)
        return [min(status, 1.0) for status in statuses]

    def litres_left(self, tank: int) -> float:
        """The water above a tank's lowest level."""
        now, least = (self._call("getnodevalue", tank, code) for code in (_VOLUME, _MIN_VOLUME))
        return float((now - least) * self._metres**3 * 1000)

    def deficit(self) -> float:
        """The demand that low pressure leaves unserved, in the whole network."""
        return float(sum(self._en.EN_getnodevalues(self._handle, _DEFICIT)[1]) * self._litres)

    def deficits(self, junctions: Sequence[int]) -> list[float]:
        everywhere = self._en.EN_getnodevalues(self._handle, _DEFICIT)[1]
        return [everywhere[junction - 1] * self._litres for junction in junctions]

    def _values(self, get: Any, indices: Sequence[int], code: int, unit: float = 1) -> list[float]:
        handle = self._handle
        return [get(handle, index, code)[1] * unit for index in indices]

    def _enabled_rules(self) -> list[int]:
        return [
            rule for rule in self.indices(Countable.RULES) if self._call("getruleenabled", rule)
        ]

    def _unit_of(self, control: Control) -> float:
        on_level = control.node and self._call("getnodetype", control.node) != NodeKind.JUNCTION
        return self._metres if on_level else 1.0

    def _unit_of_variable(self, variable: int) -> float:
        if variable in _FLOWS:
            return self._litres
        return self._metres if variable in _LENGTHS else 1.0

    def _call(self, function: str, *arguments: object) -> Any:
        code, *values = getattr(self._en, f"EN_{function}")(self._handle, *arguments)
        if code >= _FIRST_ERROR:
            raise RejectedError(self._en.EN_geterror(code)[1])
        return values[0] if len(values) == 1 else values
