"""Notes on what a plan's promise rests on."""

from cusumd.detector.clock import HOUR
from cusumd.detector.errors import listed
from cusumd.planner.problem.formulation import Problem
from cusumd.planner.problem.solution import Solution
from cusumd.planner.problem.threats import RAMP_SECONDS


def doubts_about_white_noise(problem: Problem, solution: Solution) -> list[str]:
    """Warn of a history that passes for white noise, but is too short to show rare alarms."""
    fits = [problem.sensors[target.name].model.fit for target in problem.targets]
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
    if not tabled or solution.worst_damage > 0 or any(any(target.eases) for target in tabled):
        return []
    return [
        "every attack in the damage table is caught before it does damage, and the plan is not "
        "tuned to any that shows less. Say with `shift` how small a lie may look in the residual."
    ]


def doubts_about_ramps(problem: Problem) -> list[str]:
    """Warn where a table has no ramps, or too little of one, or the method cannot follow them."""
    tabled = [target for target in problem.targets if target.tables]
    notes = []
    if lacking := [target.name for target in tabled if not any(target.eases)]:
        notes.append(
            f"the damage table has no ramps for {listed(lacking)}, so the worst damage covers only "
            "sudden lies, and a slow one may do far more. `cusumd harm` writes a table with ramps."
        )
    if len(lacking) < len(tabled) and problem.basis != "history":
        notes.append(
            "planning for Gaussian noise cannot follow a ramp, so each is taken as unseen for a "
            "week. Plan on a `model`'s history to learn which of them page."
        )
    cut_short = [
        (name, table)
        for name, sensor in problem.sensors.items()
        for table in sensor.threat.tables
        if table.rate
        and table.hours[-1] * HOUR < RAMP_SECONDS
        and not any(row[-1] for row in table.damage)
    ]
    if cut_short:
        name, table = cut_short[0]
        notes.append(
            f"the ramp of {table.rate:+g} an hour on {name!r} has done no damage when its rows end "
            f"at {table.hours[-1]:g} h, so it is taken as harmless. It may do harm later."
        )
    return notes
