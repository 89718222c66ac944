"""What `simulate` returns for a network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cusumd._commands.simulate.network import summary
from cusumd._commands.simulate.network.lies import lies_as_json
from cusumd._commands.simulate.result import SimulationResult
from cusumd._results import Block
from cusumd.simulator.closed_loop.figures import NetworkFigures


@dataclass(frozen=True, kw_only=True)
class NetworkResult(SimulationResult, NetworkFigures):
    """A simulation on a network, in which delays are to the first page.

    It adds `unserved`, `spilled`, `too_late`, `named`, `harmful`, `paged_in_time` and
    `unsound_runs`, here and to each comparison.
    """

    def to_json(self) -> dict[str, Any]:
        """Return what `--json` prints. For a best response, `lies` are those of its search."""
        study = self._study
        return {**super().to_json(), "lies": lies_as_json(study.tried or study.measured)}

    def _summary(self) -> Iterator[Block]:
        return summary.blocks(self._study)
