"""From a file or a frame to a `Table`. Start at `opening.py`.

A file is unpacked by `binary`, and `text` or `workbook` turns it into `rows`. `file_table` reads
those, below the header that `header` finds. A frame's columns are taken out by `frames`, and read
by `frame_table`.
"""
