"""`cusumd simulate`. Start at `function`, which reads the options and runs a study.

flags                   the command line
scenario_file, inputs   the files that an experiment names
summary, units, rows    a study in words, the units of its tables, and its figures as rows
report, picture         a study as a web page or a CSV file, and as a matplotlib figure
result                  what the function returns, which wraps the study

The files in `network/` do the same for a closed loop.
"""
