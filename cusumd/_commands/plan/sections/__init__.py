"""The sections of a plan's summary, which `plan.summary` puts in order.

hours           what a schedule for working hours buys
tanks           the verdict on each sensor of a damage table
sizes, speeds   what pages at each size of lie, and when it is eased in
in_service      how the plan behaves once it runs
"""
