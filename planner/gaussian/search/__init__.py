"""The search for the thresholds with the least loss. Start at `stages.py`, which runs it.

    partition, iterate                a schedule as segments with levels, and its objective
    descent, local_model, quadratic   tune the levels of one sensor's segments
    refinement                        gets a descent out of its two usual traps
    change_points, surrogate          choose when the threshold changes
    budget_allocation                 ties the sensors together

Its false alarms are weighted: one out of working hours counts several times.
The search counts its work from the sizes of arrays and reads no clock, so it is repeatable.
"""
