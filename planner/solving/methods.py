"""Handing a problem to the method that solves it."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import structs

from cusumd.planner.game.tradeoff import solve_targets
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Costs, Solution, Solutions
from cusumd.planner.problem.tradeoff import Tradeoff
from cusumd.planner.progress import Progress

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
        period, step_seconds = problem.timeline.period, problem.timeline.step_seconds
        if problem.options.method == "paper":
            return self._play_the_game(costs, fixed_only, progress)
        if problem.options.model and problem.basis == "history":
            from cusumd.planner import history

            # White noise may be planned at another step than the model's.
            model = structs.replace(problem.options.model, step_seconds=step_seconds)
            found = history.solve(
                problem.targets, model, period, costs, fixed_only=fixed_only, progress=progress
            )
        else:
            from cusumd.planner import gaussian

            found = gaussian.solve(
                problem.targets, costs, period=period, fixed_only=fixed_only, progress=progress
            )
        return Answer(costs, found)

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


def doubts_about_white_noise(problem: Problem, solution: Solution) -> list[str]:
    """Warn of a history that passes for white noise, but is too short to show rare alarms."""
    fits = [sensor.model.fit for sensor in problem.sensors.values()]
    samples = max((fit.samples for fit in fits if fit and fit.white and fit.kurtosis), default=0)
    alarms = solution.false_alarms * samples / problem.timeline.steps
    if not samples or alarms >= 1:
        return []
    return [
        f"the history is too short for so few false alarms: its {samples:,} samples would hold "
        f"{alarms:.2g}. They pass for white noise, and the rate rests on that, so watch it."
    ]


def doubts_about_table(problem: Problem, solution: Solution) -> list[str]:
    """Warn where a damage table's attacks are so plain to see that they leave nothing to plan."""
    tabled = [target for target in problem.targets if target.tables and target.damage.any()]
    if not tabled or solution.worst_damage > 0:
        return []
    return [
        "every attack in the damage table is caught before it does damage, and the plan is not "
        "tuned to any that shows less. Say with `shift` how small a lie may look in the residual."
    ]
