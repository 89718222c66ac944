"""Running an experiment offline. Start at `running`, and then `batches`, which picks an engine.

noise_runs       the fast engine: many runs at once on white noise, with the array CUSUM of `charts`
detector_runs    the general engine: the real detector, forked for each attack
clean_readings   its readings, from history or from `model_noise`
linearised       a stand-in for an observer whose inputs have no readings
insider          what an attacker can see of the real detector
workers          where batches run: in this process, or on a Dask cluster
"""
