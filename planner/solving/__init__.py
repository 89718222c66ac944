"""From a problem to a plan, whichever method solves it. Start at `methods`.

methods      hands the problem to `game`, `gaussian` or `history`
ramps        takes a table's ramps as unseen, where a method cannot follow them
supporting   shares the budget with the signals that a damage table leaves out
sweeps       solves one problem at many costs
assembly     builds the plan file from the answer
reach        works out the false pages, and the sizes of lie that a plan sees
call_outs    counts the false pages in and out of working hours
verdicts     says which of a table's lies page before harm
doubts       notes what the promise rests on
"""
