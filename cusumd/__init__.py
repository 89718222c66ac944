"""Watch a water network's sensors for forged readings, with thresholds that follow the day.

Each command is a function of the same name, and its flags are keyword arguments. The names in
`__all__` are the whole public interface. Each is imported when it is first used, which keeps SciPy
and plotting out of the daemon.

To read the source, start at a command in `_commands/`. The commands read files with `_tables/`,
draw with `_drawing/`, and return a kind of `_results.Result`, which `_cli/` prints.
"""

import importlib
from typing import TYPE_CHECKING

from cusumd._moved import keep_old_names
from cusumd.detector.errors import InputError as InputError
from cusumd.detector.version import __version__ as __version__

# A public name is listed twice: here for type checkers and editors, and in `_HOMES` for Python.
if TYPE_CHECKING:
    from cusumd._commands.accept.function import accept as accept
    from cusumd._commands.accept.result import AcceptResult as AcceptResult
    from cusumd._commands.calibrate.function import calibrate as calibrate
    from cusumd._commands.calibrate.result import CalibrateResult as CalibrateResult
    from cusumd._commands.check.function import check as check
    from cusumd._commands.check.result import CheckResult as CheckResult
    from cusumd._commands.decode.function import decode as decode
    from cusumd._commands.decode.result import DecodeResult as DecodeResult
    from cusumd._commands.demo.function import demo as demo
    from cusumd._commands.demo.result import DemoResult as DemoResult
    from cusumd._commands.demo.servers import DemoError as DemoError
    from cusumd._commands.export.function import export as export
    from cusumd._commands.export.result import ExportResult as ExportResult
    from cusumd._commands.generate.function import generate as generate
    from cusumd._commands.generate.result import GenerateResult as GenerateResult
    from cusumd._commands.harm.function import harm as harm
    from cusumd._commands.harm.result import HarmResult as HarmResult
    from cusumd._commands.pause.function import pause as pause
    from cusumd._commands.pause.result import PauseResult as PauseResult
    from cusumd._commands.plan.function import plan as plan
    from cusumd._commands.plan.result import PlanResult as PlanResult
    from cusumd._commands.replay.function import replay as replay
    from cusumd._commands.replay.result import ReplayResult as ReplayResult
    from cusumd._commands.resume.function import resume as resume
    from cusumd._commands.resume.result import ResumeResult as ResumeResult
    from cusumd._commands.run.function import run as run
    from cusumd._commands.run.result import RunResult as RunResult
    from cusumd._commands.simulate.function import simulate as simulate
    from cusumd._commands.simulate.network.result import NetworkResult as NetworkResult
    from cusumd._commands.simulate.result import SimulationResult as SimulationResult
    from cusumd._commands.sweep.function import sweep as sweep
    from cusumd._commands.sweep.result import SweepResult as SweepResult
    from cusumd._detector import Detector as Detector
    from cusumd._detector import SensorStatus as SensorStatus
    from cusumd._tables.format import TableFormat as TableFormat
    from cusumd.detector.events import Alarm as Alarm
    from cusumd.detector.events import Incident as Incident
    from cusumd.detector.events import Rejection as Rejection
    from cusumd.detector.events import Relearning as Relearning
    from cusumd.detector.plan.file import Plan as Plan
    from cusumd.detector.plan.file import load_plan as load_plan
    from cusumd.planner.model import Model as Model
    from cusumd.planner.model import load_model as load_model
    from cusumd.simulator.attacks.base import AttackStep as AttackStep
    from cusumd.simulator.statistics.figures import Estimate as Estimate

_HOMES = {
    "accept": "cusumd._commands.accept.function",
    "AcceptResult": "cusumd._commands.accept.result",
    "calibrate": "cusumd._commands.calibrate.function",
    "CalibrateResult": "cusumd._commands.calibrate.result",
    "check": "cusumd._commands.check.function",
    "CheckResult": "cusumd._commands.check.result",
    "decode": "cusumd._commands.decode.function",
    "DecodeResult": "cusumd._commands.decode.result",
    "demo": "cusumd._commands.demo.function",
    "DemoResult": "cusumd._commands.demo.result",
    "DemoError": "cusumd._commands.demo.servers",
    "export": "cusumd._commands.export.function",
    "ExportResult": "cusumd._commands.export.result",
    "generate": "cusumd._commands.generate.function",
    "GenerateResult": "cusumd._commands.generate.result",
    "harm": "cusumd._commands.harm.function",
    "HarmResult": "cusumd._commands.harm.result",
    "pause": "cusumd._commands.pause.function",
    "PauseResult": "cusumd._commands.pause.result",
    "plan": "cusumd._commands.plan.function",
    "PlanResult": "cusumd._commands.plan.result",
    "replay": "cusumd._commands.replay.function",
    "ReplayResult": "cusumd._commands.replay.result",
    "resume": "cusumd._commands.resume.function",
    "ResumeResult": "cusumd._commands.resume.result",
    "run": "cusumd._commands.run.function",
    "RunResult": "cusumd._commands.run.result",
    "simulate": "cusumd._commands.simulate.function",
    "NetworkResult": "cusumd._commands.simulate.network.result",
    "SimulationResult": "cusumd._commands.simulate.result",
    "sweep": "cusumd._commands.sweep.function",
    "SweepResult": "cusumd._commands.sweep.result",
    "Detector": "cusumd._detector",
    "SensorStatus": "cusumd._detector",
    "TableFormat": "cusumd._tables.format",
    "Alarm": "cusumd.detector.events",
    "Incident": "cusumd.detector.events",
    "Rejection": "cusumd.detector.events",
    "Relearning": "cusumd.detector.events",
    "Plan": "cusumd.detector.plan.file",
    "load_plan": "cusumd.detector.plan.file",
    "Model": "cusumd.planner.model",
    "load_model": "cusumd.planner.model",
    "AttackStep": "cusumd.simulator.attacks.base",
    "Estimate": "cusumd.simulator.statistics.figures",
}

keep_old_names()

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __all__ = sorted(["InputError", "__version__", *_HOMES])

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'cusumd' has no attribute {name!r}")
        value = getattr(importlib.import_module(_HOMES[name]), name)
        globals()[name] = value  # so that a loop over `cusumd.Alarm` doesn't come here again
        return value

    def __dir__() -> list[str]:
        return __all__
