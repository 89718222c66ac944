"""`cusumd generate` makes sensor history from an EPANET network, with scripted attacks or none.

Start at `function.py`. The simulation lives in `simulator/hydraulics/`.
"""
