"""The readings that the daemon keeps, for a warm start, `export` and the status page.

    recorder   packs what the core takes and concludes into `records`
    keeper     has them committed with the state, and moves them to `files` a megabyte at a time
    reader     gives them back in order of time, with their marks

Records are only ever appended. Of two with the same series and time, the later one counts, which is
how an incident is closed and why a batch that is filed twice around a crash does no harm.
"""
