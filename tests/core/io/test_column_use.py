"""Every reader of a table says which columns it used, and which it left out."""

import logging
import warnings

import pytest

from metapop_core import InputWarning, read_network, read_series
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.series.reader import parse_series

V = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]


def counts(headings, row):
    rows = [row.format(at=at + 1, year=2001 + at, count=count) for at, count in enumerate(V)]
    return "\n".join([headings, *rows])


@pytest.mark.parametrize(
    ("parse", "text", "answers", "used", "unused"),
    [
        (parse_series, counts("year,n,by", "{year},{count},jo"), {}, "year n", "by"),
        (parse_series, counts("plot,year,n", "a,{year},{count}"), {}, "year n", "plot"),
        (
            parse_series,
            counts("plot,year,n", "a,{year},{count}"),
            {"where.plot": "a"},
            "plot year n",
            "",
        ),
        (parse_network, "from,to,rate,river\na,b,0.1,Exe", {}, "from to rate", "river"),
        (parse_network, "from,to,rate\na,b,0.1", {"rate": "equal"}, "from to", "rate"),
        (parse_network, "from,to,Type\na,b,Directed", {}, "from to Type", ""),
        (parse_network, "x,y,soil\n0,0,peat\n3,4,peat", {"distance": "5"}, "x y", "soil"),
    ],
)
def test_used_and_unused_columns_are_named(parse, text, answers, used, unused):
    columns = parse(text.encode(), answers).columns
    assert (columns.used, columns.unused) == (tuple(used.split()), tuple(unused.split()))


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_series, counts("year,n", "{year},{count}")),
        (read_series, counts(",year,n,notes", "{at},{year},{count},")),
        (read_series, counts("", "{year},{count}")),
        (read_series, f"site,{str(list(range(2001, 2013)))[1:-1]}\nnorth,{str(V)[1:-1]}"),
        (read_network, "from,to,rate\na,b,0.1"),
        (read_network, "patch,a,b\na,0,0.1\nb,0.2,0"),
    ],
)
def test_a_fully_used_file_gives_no_warning_but_is_logged(read, text, tmp_path, caplog):
    (path := tmp_path / "table.csv").write_text(text)
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.INFO, "metapop"):
        read(path)
    assert "commas" in caplog.text


def test_an_unused_column_is_a_warning(tmp_path):
    (path := tmp_path / "table.csv").write_text(counts("year,n,by", "{year},{count},jo"))
    with pytest.warns(InputWarning, match=r"Columns used: 'year', 'n'\. Not used: 'by'\."):
        assert read_series(path).tolist() == V
