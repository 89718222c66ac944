"""What `simulate` returns for a network."""

from collections.abc import Iterator
from dataclasses import dataclass

from cusumd._commands.simulate import network_summary
from cusumd._commands.simulate.result import SimulationResult
from cusumd._results import Block
from cusumd.simulator.closed_loop.figures import NetworkFigures


@dataclass(frozen=True, kw_only=True)
class NetworkResult(SimulationResult, NetworkFigures):
    """A simulation on a network, in which delays are to the first page.

    It adds `unserved`, `spilled`, `too_late`, `named` and `unsound_runs`, here and to each
    comparison.
    """

    def _summary(self) -> Iterator[Block]:
        return network_summary.blocks(self._study)
