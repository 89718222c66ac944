"""Networks for the hydraulics' tests and benchmarks, and EPANET's own run of them."""

import math
import os
import re
from contextlib import contextmanager
from pathlib import Path

import epanet as en
import numpy as np
from epanet_plus import EpanetConstants as EN  # noqa: N814

from cusumd._network_file import read_network
from cusumd.planner.progress import silent
from cusumd.simulator.hydraulics.controls import shifted
from cusumd.simulator.hydraulics.simulation import Conditions, Simulation
from cusumd.simulator.hydraulics.survey import survey
from tests.support.simulating import as_plan

HILLSIDE = Path(__file__).parents[2] / "examples/network/hillside.inp"

# From owa-epanet 2.3.5, by another program: the table for Net1 read 15 m low, and the m³ unserved
# and spilled by 12 h of an offset from a given hour.
HARM_NET1 = Path(__file__).parents[1] / "simulator/hydraulics/harm_net1.csv"
REFERENCE_ATTACKS = [
    ("Net1.inp", "L_2", 15, 342, [2322, 0]),
    ("Net1.inp", "L_2", -15, 354, [0, 1113]),
    ("Net3.inp", "L_1", -3, 342, [0, 8377]),
    ("CTOWN.INP", "L_T4", 4, 54, [1408, 0]),
]

# A tank of 216 m² gains 10 L/s while its valve is open, and loses 10 L/s while it is shut. So it
# moves 1 m in 6 h, or 36 m³ an hour: from 2 m at midnight to 4 m at noon, and back. Its rim is 5 m.
_CISTERN = """[JUNCTIONS]
In 0 0
Out 0 0
Town 0 10
[RESERVOIRS]
Lake 100
[TANKS]
T 40 2 0 5 {diameter} 0 {curve}
[PIPES]
Feed Lake In 10 300 130
Fill Out T 10 300 130
Supply T Town 10 300 130
[VALVES]
V In Out 300 FCV 20
[CURVES]
{points}
{logic}
[TIMES]
Hydraulic Timestep 0:15
Rule Timestep 0:00:10
{times}
[OPTIONS]
Units LPS
"""
CONTROLS = "[CONTROLS]\nLINK V 20 IF NODE T BELOW 2\nLINK V CLOSED IF NODE T ABOVE 4"


def rules(variable="LEVEL", floor=0):
    return (
        f"[RULES]\nRULE 1\nIF TANK T {variable} BELOW {floor + 2}\nTHEN VALVE V SETTING IS 20\n"
        f"RULE 2\nIF TANK T {variable} ABOVE {floor + 4}\nTHEN VALVE V STATUS IS CLOSED"
    )


def cistern(folder, logic=CONTROLS, *, curve=False, times=""):
    text = _CISTERN.format(
        diameter=math.sqrt(4 * 216 / math.pi),
        curve="Shape" * curve,
        points="Shape 0 0\nShape 5 1080" * curve,
        logic=logic,
        times=times,
    )
    (folder / "cistern.inp").write_text(text)
    return folder / "cistern.inp"


def level_plan(*sensors, low=-1e9, high=1e9, timezone="UTC"):
    """A plan that pages as soon as a level reads outside a range. By default it never does."""
    chart = {
        "mean": (low + high) / 2,
        "drift": (high - low) / 2,
        "thresholds": [{"from": "00:00", "value": 1e-9}],
    }
    head = {"format": 1, "timezone": timezone, "period": "day", "step_seconds": 900}
    return as_plan({**head, "sensors": dict.fromkeys(sensors, chart)})


@contextmanager
def toolkit(path):
    _, handle = en.EN_createproject()
    try:
        assert en.EN_open(handle, str(path), os.devnull, "") == (0,)
        yield handle
    finally:
        en.EN_deleteproject(handle)


def in_units(path, units, target):
    """The same network, converted by EPANET to a flow unit such as GPM."""
    with toolkit(path) as handle:
        en.EN_setflowunits(handle, getattr(EN, f"EN_{units}"))
        pressure = EN.EN_PSI if getattr(EN, f"EN_{units}") < EN.EN_LPS else EN.EN_METERS
        en.EN_setoption(handle, EN.EN_PRESS_UNITS, pressure)
        en.EN_saveinpfile(handle, str(target))
    return target


def with_rules(path, target):
    """The same network, with each control on a level written as a rule."""
    control = re.compile(r"^ *link (\S+) (\w+) if node (\S+) (below|above) (\S+).*", re.I | re.M)
    text = Path(path).read_text()
    written = "".join(
        f"\nRULE {n}\nIF TANK {tank} LEVEL {side} {level}\nTHEN LINK {link} STATUS IS {status}\n"
        for n, (link, status, tank, side, level) in enumerate(control.findall(text))
    )
    text = control.sub("", text).replace("[RULES]", "[RULES]" + written)
    # Rules are checked only so often, where a control fires at the very second.
    target.write_text(text.replace("[TIMES]", "[TIMES]\nRule Timestep 0:00:30"))
    return target


def own_run(path, hours, read=None):
    """What `read(handle)` gives every 15 minutes; by default, the tanks' levels in metres."""
    with toolkit(path) as handle:
        metres = 0.3048 if en.EN_getflowunits(handle)[1] < EN.EN_LPS else 1
        nodes = range(1, en.EN_getcount(handle, EN.EN_NODECOUNT)[1] + 1)
        tanks = [node for node in nodes if en.EN_getnodetype(handle, node)[1] == EN.EN_TANK]

        def levels(handle):
            heads, floors = (
                [en.EN_getnodevalue(handle, tank, code)[1] for tank in tanks]
                for code in (EN.EN_HEAD, EN.EN_ELEVATION)
            )
            return np.subtract(heads, floors) * metres

        en.EN_setdemandmodel(handle, EN.EN_PDA, 0, 14 if metres == 1 else 14 / metres * 0.4333, 0.5)
        en.EN_settimeparam(handle, EN.EN_DURATION, hours * 3600)
        en.EN_settimeparam(handle, EN.EN_REPORTSTEP, 900)
        en.EN_settimeparam(handle, EN.EN_HYDSTEP, 900)
        en.EN_setstatusreport(handle, 0)
        en.EN_setreport(handle, "MESSAGES NO")
        en.EN_openH(handle)
        en.EN_initH(handle, EN.EN_NOSAVE)
        rows = []
        while True:
            if en.EN_runH(handle)[1] % 900 == 0:
                rows.append((read or levels)(handle))
            if not en.EN_nextH(handle)[1]:
                return np.array(rows)


def harm_of_one_attack(path, sensor, offset, hour):
    """The m³ unserved and spilled by 12 h of an offset, with no noise."""
    network = survey(read_network(path), silent)
    (tank,), totals = network.forgeable([sensor]), []
    for lie in (offset, 0):
        with Simulation(network, Conditions(900)) as simulation:
            for step in range(4 * (hour + 12)):
                if step == 4 * hour:
                    simulation.forge(tank, shifted(tank, lie))
                simulation.advance()
            totals.append(simulation.totals.harm)
    return np.maximum(np.subtract(*totals), 0).tolist()
