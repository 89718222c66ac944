"""`cusumd replay` runs the daemon's detector over a table. Start at `function.py`.

inputs                    read the table, with the attacks that are known to be in it
sampling                  how well the table's signals and their times match the plan
run, feed                 give the table to the detector, row by row
trace                     what each sensor expected, and how near it came to an alarm
judging, analysis/        weigh the alarms against the promise and the known attacks
outcome                   what was found, as plain data
summary, picture, report  three ways to show the outcome, of which two share `tables`
"""
