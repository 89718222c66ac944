"""Signals that are judged together, so that one lie makes one page. Start at `joining`.

joining     gathers the samples of one step, however they arrive
isolation   judges that step, and names the signal that explains its alarms
member      what `isolation` asks of a sensor
groups      the model of how the signals relate, which scores each one as the liar
precision   the matrix algebra of that model
misfit      whether a group still disagrees, which keeps its incidents open
"""
