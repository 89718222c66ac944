"""What is to be planned, in terms that every method shares.

    options, costs, shifts             check what the user asked for
    timeline, hours                    give the steps of the period, and what a page costs in each
    threats, targets, drift            list the attacks on each sensor, and turn them into arrays
    tradeoff                           holds the input of the paper's game
    formulation                        puts all of these together as a `Problem`

Start at `solution.py`, which defines the loss and what a method gives back. It is given `targets`.
"""
