"""An experiment on a running daemon, measured from the alarms that come back. Start at `trial`.

trial                finding times that the daemon will take, and checking its answers
script               the samples for one sensor, which `episodes` or `sequence` writes
stream, totals       all the scripts in order of time, and what their alarms measure
remote, connection   the daemon, as it is seen through its broker
player               publishing at the right pace, for a stream or a closed loop
play                 keeping the player within reach of the daemon's latest alarm
"""
