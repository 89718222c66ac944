"""Whether `1,234` is a little over one or over a thousand, settled from the whole table.

If no number shows the mark, it is a point, or a comma in a table divided by semicolons. Any other
comma is refused, and so is `987` beside `1.234` between semicolons, which may be thousands.
"""

from collections.abc import Callable, Mapping

from cusumd._tables.cells.numbers import NumberColumn
from cusumd.detector.errors import InputError


def settle_decimal_mark(
    columns: Mapping[int, NumberColumn],
    known: set[str],
    *,
    semicolons: bool,
    error: Callable[[str, int, int], InputError],
) -> str | None:
    """Mend the doubted cells by the `known` decimal marks, or else by custom, with a note."""
    doubts = sorted(
        (row, index, mark, text)
        for index, column in columns.items()
        for mark, (row, text) in column.first_doubt.items()
        if mark not in known
    )
    marks = {mark for _, _, mark, _ in doubts}
    if known:
        for column in columns.values():
            for mark in marks:
                column.read_as_thousands(mark)
        return None
    if not marks or (marks == {"."} and not semicolons):
        return None

    # Every mark in the file has three digits after it. Semicolons go with decimal commas; they go
    # with points too, but then 987 beside 1.234 looks just like a count.
    row, index, mark, text = doubts[0]
    bare = any(column.has_bare_numbers(mark) for column in columns.values())
    if semicolons and len(marks) == 1 and not (mark == "." and bare):
        return f"took {mark!r} in {text!r} for the decimal mark. If it isn't, give `decimal`."
    raise error(
        f"{text!r} could be {text.replace(mark, '')} or {text.replace(mark, '.')}, and no other "
        "number shows which. Give the decimal mark: `decimal='.'` or `decimal=','`.",
        row,
        index,
    )
