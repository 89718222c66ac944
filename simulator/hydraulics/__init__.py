"""A water network, solved by EPANET. Units are m, L/s, m³ and seconds. Start at `simulation`.

epanet/              the only calls to EPANET
network, signals     what a network has, and what its sensors read
controls, noise      forged levels and repeated timers; noisy demands and sensors
simulation           a network that steps through time, and can go back to a saved moment
survey, totals       what is assumed or amiss; the water lost, and whether a run is sound
history, script/     generated readings, and the attacks that may be played among them
concealment          hiding an attack behind the day before it
lies, harm           sudden lies and ramps; their harm, by start and length
quantities, lengths  numbers with units, and lies, as a person writes them
"""
