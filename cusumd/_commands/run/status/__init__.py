"""The daemon's status page, which it serves at `/`. Start at `page.py`.

page        answers a request, and bounds what requests can cost, with `throttle`
survey      each signal's state, read from the daemon as plain data
history     one signal's kept readings, thinned for a picture
conditions  what a signal can be in: an incident, silence, a pause and so on
overview    the sentence on whether all is well, and the lists
sensor      one sensor's view, with its `pictures` and `commands`
links       the addresses of those views

The daemon's objects belong to its event loop, so only `page` and `survey` touch them. Everything
else works on plain data, in another thread.
"""
