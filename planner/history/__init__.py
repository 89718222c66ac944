"""Planning on held-out history, where residuals are not white noise. Start at `solver`.

    record          a sensor's residuals, and what its observers do to a lie
    charts          the charts that it could have, and their `incident_rules`
    false_alarms    what charts do on the clean record
    curve           one chart's threshold for any rate of false pages
    lies, forged    lies of each size and speed, and when charts catch them
    objective       what planning minimises: the typical damage of those lies
    allocation      gives out the budget in small parts, each where it helps most
    choices         all of that for one sensor
    design          its charts with their rates, and what they raise together
    sharing         how many parts the budget or the price allows
    schedules       how the rates should vary over the period
    writing         a design as the plan file holds it
    outcomes        what to expect of it, and any `doubts`
    tuning          every number that was chosen, and not derived

docs/method-history.md explains the method.
"""

from cusumd.planner.history.solver import solve

__all__ = ["solve"]
