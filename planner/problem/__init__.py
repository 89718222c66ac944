"""What is to be planned, in terms that every method shares.

    options, costs, shifts, timeline   check what the user asked for
    threats, targets, drift            list the attacks on each sensor, and turn them into arrays
    tradeoff                           holds the input of the paper's game
    formulation                        puts all of these together as a `Problem`

Start at `solution.py`, which defines the loss, what a method is given and what it gives back.
"""
