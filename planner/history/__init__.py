"""Planning on held-out history, where residuals are not white noise. Start at `solver`.

    record        a sensor's residuals, and what its observers do to a lie
    charts        the charts that a sensor could have
    false_alarms  what charts do on the clean record
    curve         one chart's threshold for any rate of false pages
    lies          lies of each size and speed, and when charts catch them
    objective     what planning minimises: the typical damage of those lies
    allocation    gives out the budget in small parts, each where it helps most
    design        a sensor's charts with their rates, and what they cost together
    schedules     how those rates should vary over the period
    writing       a design as the plan file holds it
    outcomes      what to expect of a design
    tuning        every number that was chosen rather than derived

docs/method-history.md explains the method.
"""

from cusumd.planner.history.solver import solve

__all__ = ["solve"]
