"""One package for each command. Start at any `function.py`.

function.py  the Python function, whose signature holds the defaults
flags.py     the command line. It imports the function only to call it, so `--help` is quick.
result.py    what the function returns: its JSON, its summary, its frames and its picture

Summaries, pictures and reports are given data by the result, and never import it. To add a
command, write those three files, and list it in `cusumd/__init__.py` and `cusumd/_cli/__init__.py`.
"""
