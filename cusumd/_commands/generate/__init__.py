"""`cusumd generate` makes attack-free sensor history from an EPANET network.

Start at `function.py`. The simulation lives in `simulator/hydraulics/`.
"""
