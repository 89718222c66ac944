"""From what the runs observed to figures. Start at `figures`.

tally             sums over runs
intervals         95% intervals from groups of runs
measurements      tallies as estimates, for each attack and for the whole plan
predictions       what the plan promised, which never goes into a measurement
figures           measurements beside predictions, and one plan against another

Two more serve `replay`: `scores` marks it against known attacks, and `incident_groups` joins
incidents that overlap.
"""
