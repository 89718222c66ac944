"""`cusumd simulate`. Start at `function`, which reads the options and runs a study.

flags                   the command line
scenario_file, inputs   the files that an experiment names
summary, tables, rows   a study in words, in tables with their `units`, and as plain rows
report, picture         a study as a web page or a CSV file, and as a matplotlib figure
result                  what the function returns, which wraps the study

The files in `network/` do the same for a closed loop.
"""
