"""Whether a matrix runs from row to column, or from column to row."""

import numpy as np
import pytest

from metapop_core import read_network
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.parsed import Question

RATES = ",a,b,c\na,0,0.3,0\nb,0,0,0\nc,0,0.2,0\n"
SHARES = ",a,b\na,0.9,0.6\nb,0.1,0.4\n"


def read(text, **answers):
    return parse_network(text.encode(), answers)


@pytest.mark.parametrize(
    "corner", ["to\\from", "To / From", "to_from", "ToFrom", "destination", "sink\\source"]
)
def test_a_corner_that_names_the_targets_first_turns_the_matrix(corner):
    parsed = read(corner + RATES)
    assert parsed.content.connectivity[1].tolist() == [0.3, -0.5, 0.2]
    assert "read from column to row" in parsed.remarks[0]
    assert read(corner + RATES, sources="rows").content.connectivity[0, 1] == 0.3


@pytest.mark.parametrize("corner", ["", "from\\to", "source", "patch", "total"])
def test_other_corners_leave_the_rows_as_sources(corner):
    parsed = read(corner + RATES)
    assert (parsed.content.connectivity[0, 1], parsed.remarks) == (0.3, ())


@pytest.mark.parametrize("corner", ["", "to\\from"])
@pytest.mark.parametrize("keywords", [{"scale": "transpose"}, {"sources": "columns"}])
@pytest.mark.filterwarnings("error", "ignore:The numbers are read as shares")
def test_a_keyword_turns_the_matrix_once(corner, keywords, tmp_path):
    (path := tmp_path / "matrix.csv").write_text(corner + RATES)
    assert read_network(path, **keywords).connectivity[1, 0] == 0.3
    path.write_text(corner + SHARES)
    np.testing.assert_allclose(
        read_network(path, **keywords).connectivity, [[-0.1, 0.1], [0.6, -0.6]]
    )


def test_a_turned_matrix_is_not_offered_a_second_turn():
    with pytest.raises(Question, match=r"scale= one of 'largest', 'rows', 'percent'\.$"):
        read("to\\from,a,b\na,0.9,0.1\nb,0.6,0.4\n")


def test_an_infinite_distance_is_no_link():
    text = ",a,b,c\na,0,5,Inf\nb,5,0,10\nc,Inf,10,0\n"
    with pytest.raises(Question, match="look like distances"):
        read(text)
    assert read(text, distance="5").content.connectivity[0].tolist() == (
        [-np.exp(-1), np.exp(-1), 0]
    )
