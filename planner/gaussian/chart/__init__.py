"""What given thresholds lead to on N(0, 1) residuals, worked out without sampling.

Each module builds on those above it:

    transitions, recursion   one step of the statistic as a matrix, and a period of such steps
    passes                   the chart on clean data, and under an attack
    expectations             the false alarms and the damage, with their slopes for the search
    lattice, overlap         the correction for both sides being positive at an alarm
    evaluation               the exact outcome of a schedule

Start at `passes.py` for the method, or at `evaluation.py` to use it.
"""
