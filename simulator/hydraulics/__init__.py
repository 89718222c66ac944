"""A water network, solved by EPANET. Units are m, L/s, m³ and seconds. Start at `simulation`.

epanet/            the only calls to EPANET
network, signals   what a network has, and what its sensors read
controls, noise    forged levels and repeated timers; noisy demands and sensors
simulation         a network that steps through time, and can go back to a saved moment
survey, totals     which tanks can spill; the water lost, and whether a run is sound
history, harm      attack-free readings; the harm of a forged level, by start and length
lengths            lies as a person writes them
"""
