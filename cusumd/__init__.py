"""Watch a water network's sensors for forged readings, with thresholds that follow the day.

Each command is a function of the same name, and its flags are keyword arguments. The names in
`__all__` are the whole public interface. Each is imported when it is first used, which keeps SciPy
and plotting out of the daemon.
"""

import importlib
from typing import TYPE_CHECKING

from cusumd._moved import keep_old_names
from cusumd.detector.errors import InputError
from cusumd.detector.version import __version__

if TYPE_CHECKING:
    from cusumd._commands.accept.function import AcceptResult, accept
    from cusumd._commands.calibrate.function import CalibrateResult, calibrate
    from cusumd._commands.check.function import CheckResult, check
    from cusumd._commands.decode.function import DecodeResult, decode
    from cusumd._commands.demo.function import demo
    from cusumd._commands.demo.result import DemoResult
    from cusumd._commands.demo.servers import DemoError
    from cusumd._commands.generate.function import GenerateResult, generate
    from cusumd._commands.harm.function import HarmResult, harm
    from cusumd._commands.plan.function import PlanResult, plan
    from cusumd._commands.replay.function import replay
    from cusumd._commands.replay.result import ReplayResult
    from cusumd._commands.run.function import RunResult, run
    from cusumd._commands.simulate.function import simulate
    from cusumd._commands.simulate.network_result import NetworkResult
    from cusumd._commands.simulate.result import SimulationResult
    from cusumd._commands.sweep.function import SweepResult, sweep
    from cusumd._detector import Detector
    from cusumd._tables.format import TableFormat
    from cusumd.detector.events import Alarm, Incident, Rejection, Relearning
    from cusumd.detector.plan.file import Plan, load_plan
    from cusumd.planner.model import Model, load_model
    from cusumd.simulator.attacks.base import AttackStep
    from cusumd.simulator.statistics.figures import Estimate

__all__ = [
    "AcceptResult",
    "Alarm",
    "AttackStep",
    "CalibrateResult",
    "CheckResult",
    "DecodeResult",
    "DemoError",
    "DemoResult",
    "Detector",
    "Estimate",
    "GenerateResult",
    "HarmResult",
    "Incident",
    "InputError",
    "Model",
    "NetworkResult",
    "Plan",
    "PlanResult",
    "Rejection",
    "Relearning",
    "ReplayResult",
    "RunResult",
    "SimulationResult",
    "SweepResult",
    "TableFormat",
    "__version__",
    "accept",
    "calibrate",
    "check",
    "decode",
    "demo",
    "generate",
    "harm",
    "load_model",
    "load_plan",
    "plan",
    "replay",
    "run",
    "simulate",
    "sweep",
]

_HOMES = {
    "cusumd._commands.accept.function": ("AcceptResult", "accept"),
    "cusumd._commands.calibrate.function": ("CalibrateResult", "calibrate"),
    "cusumd._commands.check.function": ("CheckResult", "check"),
    "cusumd._commands.decode.function": ("DecodeResult", "decode"),
    "cusumd._commands.demo.function": ("demo",),
    "cusumd._detector": ("Detector",),
    "cusumd._commands.generate.function": ("GenerateResult", "generate"),
    "cusumd._commands.harm.function": ("HarmResult", "harm"),
    "cusumd._commands.plan.function": ("PlanResult", "plan"),
    "cusumd._commands.replay.function": ("replay",),
    "cusumd._commands.run.function": ("RunResult", "run"),
    "cusumd._commands.simulate.function": ("simulate",),
    "cusumd._commands.sweep.function": ("SweepResult", "sweep"),
    "cusumd._commands.demo.result": ("DemoResult",),
    "cusumd._commands.demo.servers": ("DemoError",),
    "cusumd._commands.simulate.network_result": ("NetworkResult",),
    "cusumd._commands.replay.result": ("ReplayResult",),
    "cusumd._commands.simulate.result": ("SimulationResult",),
    "cusumd._tables.format": ("TableFormat",),
    "cusumd.detector.events": ("Alarm", "Incident", "Rejection", "Relearning"),
    "cusumd.detector.plan.file": ("Plan", "load_plan"),
    "cusumd.planner.model": ("Model", "load_model"),
    "cusumd.simulator.attacks.base": ("AttackStep",),
    "cusumd.simulator.statistics.figures": ("Estimate",),
}

keep_old_names()

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                # Kept, so that a loop over `cusumd.Alarm` doesn't come here again.
                return globals().setdefault(name, getattr(importlib.import_module(home), name))
        raise AttributeError(f"module 'cusumd' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
