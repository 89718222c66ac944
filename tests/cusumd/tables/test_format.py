import click
import pytest

from cusumd._cli.table_options import table_options
from cusumd._tables import TableFormat
from cusumd.detector.errors import InputError


@click.command()
@click.option("--before")
@table_options
@click.option("--after")
def command(before, after, table_format):
    return before, after, table_format


def test_the_flags_arrive_as_one_argument():
    assert command([], standalone_mode=False) == (None, None, TableFormat())
    flags = "--before 1 --after 2 --date-order DMY --decimal , --encoding cp1250 --sheet Data"
    flags += " --time-column When --file-timezone +01:00"
    given = TableFormat(
        date_order="dmy",
        decimal=",",
        encoding="cp1250",
        sheet="Data",
        time_column="When",
        file_timezone="+01:00",
    )
    assert command(flags.split(), standalone_mode=False) == ("1", "2", given)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("date_order", "ydm"),
        ("decimal", ";"),
        ("encoding", "klingon"),
        ("encoding", "hex"),
        ("file_timezone", "Europe/Roam"),
    ],
)
def test_a_wrong_value_is_named(field, value):
    with pytest.raises(InputError, match=value):
        TableFormat(**{field: value})
