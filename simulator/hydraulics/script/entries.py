"""The entries of a script, once checked. Each lasts for some `rows` of the generated table."""

from dataclasses import dataclass

from cusumd.simulator.attacks import Attack


@dataclass(frozen=True, kw_only=True)
class ScriptEntry:
    """`number` counts from 1 in the file, and `concealed` signals replay the day before."""

    number: int
    rows: range
    concealed: tuple[str, ...]
    description: str

    @property
    def is_attack(self) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Forgery(ScriptEntry):
    """A forged signal. `size` and `ease` are as in an `AttackStep`."""

    sensor: str
    attack: Attack
    size: float
    ease: float
    seen_by_controls: bool
    seen_by_scada: bool


@dataclass(frozen=True, kw_only=True)
class Actuation(ScriptEntry):
    """A pump, valve or pipe that is held open or closed, whatever its controls say."""

    link: str
    is_open: bool


@dataclass(frozen=True, kw_only=True)
class Leak(ScriptEntry):
    """An extra demand in L/s. Like any demand, it falls short when the pressure does."""

    junction: str
    flow: float

    @property
    def is_attack(self) -> bool:
        """A leak is an accident, unless somebody hides it."""
        return bool(self.concealed)
