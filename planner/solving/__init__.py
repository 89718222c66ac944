"""From a problem to a plan, whichever method solves it.

`methods` hands the problem to `game`, `gaussian` or `history`, and is the place to start.
`assembly` builds the plan file from the answer, and `sweeps` solves one problem at many costs.
`reach` works out the false pages, and the sizes of lie that a plan sees.
"""
