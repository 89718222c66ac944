"""Handing a problem to the method that solves it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from cusumd.detector.plan.predictions import Basis
from cusumd.planner.game.tradeoff import solve_targets
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Costs, Solution, Solutions
from cusumd.planner.problem.targets import Target
from cusumd.planner.problem.tradeoff import Tradeoff
from cusumd.planner.progress import Progress
from cusumd.planner.solving.ramps import sudden_part, with_unseen_ramps
from cusumd.planner.solving.supporting import joined, main_costs, supporting_costs

# A smaller overspend of the budget is not worth a warning. This is a judgement.
_NOTABLE_OVERSPEND = 1.005

# Each method is imported where it is used: the paper's game alone starts faster without SciPy.


@dataclass(frozen=True)
class Answer:
    """An answer holds what the method found.

    Where the game was played for a known chart, `real` is what its thresholds truly lead to.
    """

    costs: Costs
    found: Solutions
    real: Solutions | None = None

    @property
    def predicted(self) -> Solutions:
        """What to expect in service."""
        return self.real or self.found

    @property
    def overspend(self) -> float | None:
        """Where the game's schedule breaks its budget on the real chart, by what factor."""
        budget = self.costs.false_alarm_budget
        factor = self.real.scheduled.false_alarms / budget if self.real and budget else 0.0
        return factor if factor > _NOTABLE_OVERSPEND else None

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.found.scheduled.warnings)
        if self.overspend:
            warnings.append(
                "the game's schedule breaks the budget on the real chart. "
                "`method='cusum'` keeps it."
            )
        return warnings

    def loss(self, solution: Solution) -> float:
        return solution.loss_at(self.costs)

    def saving(self, solutions: Solutions) -> float:
        """The share of the best fixed threshold's loss that the schedule saves."""
        fixed = self.loss(solutions.fixed)
        return 1 - self.loss(solutions.scheduled) / fixed if fixed else 0.0


class Solver:
    """Solves one problem at costs within the range of `expected_costs`."""

    def __init__(
        self, problem: Problem, expected_costs: Sequence[Costs], progress: Progress
    ) -> None:
        self._problem = problem
        self._tradeoffs: list[Tradeoff] = []
        if problem.tradeoff:
            self._tradeoffs = [problem.tradeoff] * len(problem.targets)
        elif problem.options.method == "paper":
            from cusumd.planner.game.chart import derive_tradeoffs

            self._tradeoffs = derive_tradeoffs(problem.targets, expected_costs, progress)

    def solve(self, costs: Costs, *, fixed_only: bool, progress: Progress) -> Answer:
        problem = self._problem
        if problem.options.method == "paper":
            return self._play_the_game(costs, fixed_only, progress)
        others = problem.supporting_targets
        own_costs = main_costs(costs) if others else costs
        found = self._solve_on(problem.basis, problem.targets, own_costs, fixed_only, progress)
        if others:
            basis: Basis = "gaussian" if problem.options.basis == "gaussian" else "history"
            budget = supporting_costs(costs, found.fixed, problem.timeline.period)
            # Their damage is steady, and cannot be weighed against the price of a change.
            steady = fixed_only or not problem.options.working_hours or costs.change_cost > 0
            found = joined(found, self._solve_on(basis, others, budget, steady, progress))
        return Answer(costs, found)

    def _solve_on(
        self,
        basis: Basis,
        targets: list[Target],
        costs: Costs,
        fixed_only: bool,
        progress: Progress,
    ) -> Solutions:
        options, timeline = self._problem.options, self._problem.timeline
        if options.model and basis == "history":
            from cusumd.planner import history

            # White noise may be planned at another step than the model's.
            model = structs.replace(options.model, step_seconds=timeline.step_seconds)
            found = history.solve(
                targets,
                model,
                timeline.period,
                costs,
                fixed_only=fixed_only,
                adapt=options.adapt,
                sizes_given=not self._problem.has_default_range,
                progress=progress,
            )
        else:
            from cusumd.planner import gaussian

            sudden = list(map(sudden_part, targets))
            found = gaussian.solve(
                sudden, costs, period=timeline.period, fixed_only=fixed_only, progress=progress
            ).changed(self._with_unseen_ramps)
        cost = options.working_hours.out_of_hours_cost if options.working_hours else 1.0
        return found.changed(lambda solution: replace(solution, out_of_hours_cost=cost))

    def _with_unseen_ramps(self, solution: Solution) -> Solution:
        outcomes = {
            name: with_unseen_ramps(self._problem, name, outcome)
            for name, outcome in solution.outcomes.items()
        }
        return replace(solution, outcomes=outcomes)

    def _play_the_game(self, costs: Costs, fixed_only: bool, progress: Progress) -> Answer:
        targets = self._problem.targets
        claimed = solve_targets(
            targets,
            self._tradeoffs,
            costs,
            periodic=self._problem.options.horizon == "periodic",
            fixed_only=fixed_only,
            progress=progress,
        )
        if self._problem.tradeoff:
            return Answer(costs, claimed)
        from cusumd.planner.game.chart import on_real_chart

        scheduled = on_real_chart(targets, claimed.scheduled)
        fixed = on_real_chart(targets, claimed.fixed)
        return Answer(costs, claimed, Solutions(scheduled, fixed))
