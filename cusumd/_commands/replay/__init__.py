"""`cusumd replay` runs the daemon's detector over a table. Start at `function.py`.

inputs                    read the table, with the attacks that are known to be in it
run, feed                 give the table to the detector, row by row
fit                       how well the table's signals and sampling match the plan
trace                     what each sensor expected, and how near it came to an alarm
detection                 which attacks alarmed and paged, and which pages were false
adaptation, stuck         how far charts adapted, and how long stuck values stood
verdict                   whether the plan still fits
outcome                   what was found, as plain data
summary, picture, report  three ways to show the outcome, of which two share `tables`
"""
