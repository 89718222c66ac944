"""What only the plans and states of earlier releases need. No new plan uses any of it.

    rules       where a plan of format 1 or 2 is judged differently from a new one
    migration   rewrites a state of format 1

A released plan must raise the alarms that it always did, so nothing here may change.
"""
