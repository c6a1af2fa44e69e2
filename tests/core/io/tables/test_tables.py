import io
import zipfile

import numpy as np
import openpyxl
import pytest

from metapop_core import InputError
from metapop_core.io.parsed import Question
from metapop_core.io.series.reader import parse_series
from metapop_core.io.tables.table import read_table

V = [12, 30, 21, 55, 34, 8, 17, 41, 26, 13, 48, 22]
COUNTS = [("year", "count"), *enumerate(V, 2001)]
WEIGHTS = [("born", "mass"), *((2001 + 2 * at % 5, 20 + 11 * at % 13) for at in range(30))]
DOUBLED = [("year", "count"), *((2001 + at, f"=2*{count}") for at, count in enumerate(V))]


def read(content, known=(), **answers):
    return read_table(
        content.encode() if isinstance(content, str) else content, answers, 1000, known
    )


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def with_results(content, results):
    """As if a program had stored these results for the formulas."""
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            part = source.read(name).replace(b"<v/>", b"<v></v>").replace(b"<v />", b"<v></v>")
            for result in results:
                part = part.replace(b"<v></v>", b"<v>%d</v>" % result, 1)
            archive.writestr(name, part)
    return saved.getvalue()


def test_a_table_keeps_its_headings_and_lines():
    table = read("Ponds\n\nname;area;area\nA;1,5;NA\n\nB;-9999;2\nSource: invented")
    assert table.names == ("name", "area (column 2)", "area (column 3)")
    assert table.lines.tolist() == [4, 6]
    np.testing.assert_array_equal(table.numbers([1, 2]), [[1.5, np.nan], [np.nan, 2]])
    assert table.parsed(None, "2 ponds").understood == (
        "2 ponds, semicolons, 1 title row skipped, 1 footnote skipped, decimal commas"
    )


def test_words_are_headed_only_by_known_words():
    assert read("From,To\na,b").headings == ()
    assert read("From,To\na,b", known=("from", "to")).headings == ("From", "To")


def test_row_names_from_r_have_no_heading():
    assert read('"x" "y"\n"1" 5 6\n"2" 7 8').headings == ("", "x", "y")


def test_a_longitude_is_no_sentinel():
    assert read("lon\n-98.5\n-99").numbers(0).tolist() == [-98.5, -99]


def test_other_columns_settle_the_decimal_mark():
    assert read("time;n\n0,5;1.234\n1,5;987").numbers(1).tolist() == [1234, 987]


def test_a_workbook_mixes_stored_numbers_and_text():
    table = read(workbook(a=[["n"], [1.234], ["2,5"], [1e-7]]))
    assert table.numbers(0).tolist() == [1.234, 2.5, 1e-7]


def test_a_fuller_sheet_without_times_is_a_question():
    content = workbook(counts=COUNTS, weights=WEIGHTS)
    with pytest.raises(Question, match=r"sheet= one of .*'counts', 'weights'"):
        parse_series(content)
    reading = parse_series(content, {"sheet": "counts"})
    assert reading.content.tolist() == V
    assert reading.remarks == ()
    with pytest.raises(Question, match="no sheet 'count'"):
        parse_series(content, {"sheet": "count"})


def test_the_fullest_sheet_is_read_with_a_remark():
    reading = parse_series(workbook(short=COUNTS[:10], counts=COUNTS))
    assert reading.content.tolist() == V
    assert reading.remarks[0].endswith("Another sheet can be chosen: 'short'.")
    assert reading.pickers[0].value == "counts"


def test_a_refused_sheet_leaves_the_others_to_choose():
    with pytest.raises(Question, match="Sheet 'short': A spectrum needs"):
        parse_series(workbook(short=COUNTS[:4], counts=COUNTS), {"sheet": "short"})


def test_a_hidden_sheet_is_read_only_when_asked_for():
    content = workbook(hidden=["old"], counts=COUNTS, old=WEIGHTS)
    reading = parse_series(content)
    assert reading.content.tolist() == V
    assert "1 hidden sheet skipped" in reading.understood
    assert reading.pickers[0].options["old"] == "old (hidden)"
    assert len(read(content, sheet="old")) == 30
    with pytest.raises(Question, match="The visible sheets are empty"):
        read(workbook(hidden=["old"], old=WEIGHTS))


def test_hidden_rows_are_read_with_a_remark():
    book = openpyxl.load_workbook(io.BytesIO(workbook(counts=COUNTS)))
    book["counts"].row_dimensions[3].hidden = True
    book.save(saved := io.BytesIO())
    reading = parse_series(saved.getvalue())
    assert reading.content.tolist() == V
    assert "hidden rows" in reading.remarks[0]


@pytest.mark.parametrize("results", [[], [0] * 12], ids=["none", "zeros"])
def test_a_formula_without_a_result_is_no_gap(results):
    with pytest.raises(InputError, match="Row 2, column 2 is a formula without a stored result"):
        parse_series(with_results(workbook(counts=DOUBLED), results))


def test_stored_results_are_read():
    doubled = [2 * count for count in V]
    content = with_results(workbook(counts=DOUBLED), doubled)
    assert parse_series(content).content.tolist() == doubled


def test_a_mark_that_may_be_for_thousands_gets_a_remark():
    rows = "year\tcount\n" + "".join(f"{2001 + at}\t{count}\n" for at, count in enumerate(V))
    (remark,) = parse_series(f"{rows}2013\t5.000\n".encode()).remarks
    assert "'5.000' is read as a decimal" in remark
    assert parse_series(f"{rows}2013\t5.25\n".encode()).remarks == ()


@pytest.mark.parametrize(
    ("separator", "inner"), [(",", "0.5;0.1"), (",", "1;2;3;4;5;6"), (",", "3|4"), ("\t", "1;2;3")]
)
@pytest.mark.parametrize("title", ["", "Ponds\n"])
def test_a_list_within_a_cell_does_not_decide_the_separator(separator, inner, title):
    rows = [["id", "x", "y", "mix"], *([str(at), "100", "200", inner] for at in range(3))]
    table = read(title + "\n".join(map(separator.join, rows)))
    assert table.headings == ("id", "x", "y", "mix")
    assert table.cells.tolist() == rows[1:]


def test_commas_in_a_title_do_not_decide_the_separator():
    assert read("Ponds, north, wet\nA;1,5;2,5\nB;3,5;4,5").numbers(1).tolist() == [1.5, 3.5]
