"""The water that a run has lost, and whether EPANET's account of it can be trusted."""

from collections.abc import Iterable
from typing import NamedTuple

_MOST_PHANTOM = 1.0  # the m³ from empty tanks that a sound run may draw; a judgement


class WaterLosses(NamedTuple):
    """Sums since a run began. `phantom` is the m³ that EPANET drew from empty tanks."""

    unserved: float = 0.0
    spilled: float = 0.0
    phantom: float = 0.0
    failed_solves: int = 0

    @classmethod
    def sum(cls, parts: Iterable["WaterLosses"]) -> "WaterLosses":
        return cls._make(map(sum, zip(*parts, strict=True)))

    def since(self, earlier: "WaterLosses") -> "WaterLosses":
        return WaterLosses._make(now - then for now, then in zip(self, earlier, strict=True))

    @property
    def harm(self) -> tuple[float, float]:
        return self.unserved, self.spilled

    @property
    def sound(self) -> bool:
        """Whether every solution converged, and all the water came from somewhere."""
        return not self.failed_solves and self.phantom <= _MOST_PHANTOM

    def notes(self, what: str) -> list[str]:
        """Warn of an unattacked run that is not sound."""
        faults = []
        if self.failed_solves:
            faults.append(f"failed to converge {self.failed_solves:,} times")
        if self.phantom > _MOST_PHANTOM:
            faults.append(f"drew {self.phantom:,.0f} m³ from empty tanks")
        if not faults:
            return []
        return [f"in {what}, EPANET {' and '.join(faults)}. Check the network in EPANET."]


def unsound_note(unsound: int, runs: int, whose: str) -> str:
    return (
        f"{unsound:,} of {runs:,} runs {whose} are unsound: EPANET did not converge, or drew water "
        "from an empty tank. They are part of the figures, which are therefore rough, and likely "
        "to be too low."
    )
