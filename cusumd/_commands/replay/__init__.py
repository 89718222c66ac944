"""`cusumd replay` runs the daemon's detector over a table. Start at `function.py`.

run, feed                 give the table to the detector, row by row
fit                       how well the table's signals and sampling match the plan
trace                     what each sensor expected, and how near it came to an alarm
outcome                   what was found, as plain data
summary, picture, report  three ways to show the outcome
"""
