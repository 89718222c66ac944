"""How the daemon is watched from outside. Nothing here changes what is judged.

Start at `http.py`, which serves the endpoints. `metrics.py` writes the metrics page, with the
lines for single sensors from `sensor_metrics.py`. `systemd.py` reports to the service manager.
"""
