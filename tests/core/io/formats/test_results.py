"""Tables as a spreadsheet opens them."""

import csv
import io

import pytest

from metapop_core.io.formats.results import csv_bytes


def cells(content, separator):
    text = io.StringIO(content.decode("utf-8-sig"), newline="")
    return [cell for row in csv.reader(text, delimiter=separator) for cell in row]


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "name",
    ["=1+1", " @A1", "＝1+1", "a;=1+1;", "a; +1;", 'a;"=1+1";', "a\t-1+1\t", "a\n=1+1", "a\r=1+1"],
)
def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_expects(name, separator):
    found = cells(csv_bytes([name, name], [[name, name]]), separator)
    assert [cell for cell in found if cell.lstrip(' "').startswith(tuple("=+-@＝"))] == []
    assert cells(csv_bytes([name], []), ",")[0].replace("'", "") == name


def test_other_text_and_negative_numbers_are_left_alone():
    row = ["north; south", "a=b", "x-1, -2", "a;", -1.5]
    assert cells(csv_bytes([], [row]), ",") == list(map(str, row))
