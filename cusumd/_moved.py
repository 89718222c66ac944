"""Where released modules went. A pickle names its class's module, so the old names must import."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_HOMES = {
    "cusumd._api": "cusumd._commands",
    "cusumd._api.detector": "cusumd._detector",
    "cusumd.detector.groups": "cusumd.detector.related.groups",
    "cusumd.detector.predictions": "cusumd.detector.plan.predictions",
    "cusumd.detector.readings": "cusumd.detector.plan.reading_rules",
    "cusumd.detector.schedule": "cusumd.detector.plan.schedule",
    "cusumd.simulator.figures": "cusumd.simulator.statistics.figures",
}


class MovedModules:
    """An import hook that makes a module of each old name, which forwards to the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(_HOMES[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


def keep_old_names() -> None:
    sys.meta_path.append(MovedModules())
