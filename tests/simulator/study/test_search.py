"""The choice of a best response, from runs whose delays are given."""

import numpy as np

from cusumd.detector.plan.predictions import AttackSize, Threat
from cusumd.simulator.attacks import ATTACKS
from cusumd.simulator.experiment.design import AttackGrid, Experiment, Observed, SignedSize
from cusumd.simulator.statistics.measurements import measure
from cusumd.simulator.statistics.tally import Tally
from cusumd.simulator.study.search import find_best_response
from tests.support.simulating import make_plan


def test_an_attack_that_is_lucky_once_loses_to_one_that_always_does_damage():
    sizes = (SignedSize(1.0), SignedSize(2.0))
    grid = AttackGrid("p1", sizes, np.array([3, 9]), Threat([1.0] * 24, [AttackSize(1.0)]))
    experiment = Experiment(
        plan=make_plan(),
        noise_plan=make_plan(),
        attack=ATTACKS["best-response"],
        grids=(grid,),
        duration=1000,
        until_caught=True,
        runs=2,
        seed=1,
    )

    def run(scouting):
        observed = Observed.blank(scouting, grid, np.arange(2))
        observed.clean_periods[:] = 7
        observed.delays[:] = [[[900, 0], [0, 0]], [[20, 30], [40, 50]]]  # by size, start and run
        return measure(scouting, [Tally.of(scouting, grid, observed)])

    (chosen,) = find_best_response(experiment, 2, run).experiment.grids
    assert (chosen.sizes, chosen.starts.tolist()) == (sizes[1:], [9])
