import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from metapop_core import (
    DisperserPool,
    InputError,
    LongRange,
    Simulation,
    read_grid,
    read_network,
    read_series,
)
from metapop_core.io.formats.saved_runs import from_netcdf
from metapop_core.io.formats.scenario_files import from_toml
from metapop_core.io.maps.grid_reader import parse_grid
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.series.reader import parse_series

SAMPLES = Path(__file__).parents[3] / "assets" / "samples"
TEXT = (SAMPLES / "landscape.csv").read_text()
GRID = np.loadtxt(SAMPLES / "landscape.csv", delimiter=",")
FRAME = pandas.DataFrame(GRID)
SEMICOLONS = TEXT.replace(",", ";").replace(".", ",")


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def like_r(separator, corner):
    header = separator.join([*corner, *(f'"V{n}"' for n in range(1, 16))])
    return "\n".join(
        [
            header,
            *(
                f'"{n}"{separator}{line.replace(",", separator)}'
                for n, line in enumerate(TEXT.split(), 1)
            ),
        ]
    )


FORMS = {
    **{
        code: f"Forêt\n{TEXT}".encode(code)
        for code in (
            "utf-8",
            "utf-8-sig",
            "utf-16",
            "utf-16-be",
            "utf-16-le",
            "utf-32",
            "cp1252",
            "mac-roman",
        )
    },
    "windows line ends": TEXT.replace("\n", "\r\n"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";"),
    "decimal commas": SEMICOLONS,
    "tabs": TEXT.replace(",", "\t"),
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "spaces": "Survey of 2020\n" + TEXT.replace(",", "   "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "comma and space": TEXT.replace(",", ", "),
    "quoted decimal commas": '"'
    + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"')
    + '"',
    "thousands": "\n".join(";".join(f"{value:,.1f}" for value in row) for row in GRID),
    "title, gaps and footnote": "Survey; north, 2020,,\n\n,,,\n"
    + TEXT.replace("\n", ",\n\n")
    + "Source: field notes",
    "sep line": "sep=;\n" + SEMICOLONS,
    "comment": "# from savetxt 1 2 3\n" + TEXT,
    "pandas": FRAME.to_csv(),
    "pandas without index": FRAME.to_csv(index=False),
    "pandas in german": FRAME.rename_axis("ROW").to_csv(sep=";", decimal=","),
    "r write.csv": like_r(",", ['""']),
    "r write.table": like_r(" ", []),
    "xlsx": workbook([["Survey"], [], *([None, *row] for row in GRID.tolist())]),
    "xlsx with labels": workbook(
        [[None, *range(15)], *([n, *row] for n, row in enumerate(GRID.tolist()))]
    ),
    "npy": npy(GRID),
    "esri": "NCOLS 15\nNROWS 15\nXLLCORNER 0\nYLLCORNER 0\nCELLSIZE 1\n" + TEXT.replace(",", " "),
}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_grid_reads_alike(form):
    np.testing.assert_array_equal(parse_grid(as_bytes(FORMS[form])).content, GRID)


def test_what_was_understood_is_said():
    assert (
        parse_grid(f"Title\n{SEMICOLONS}".encode()).understood
        == "15 x 15, semicolons, 1 title row skipped, decimal commas"
    )


@pytest.mark.parametrize(
    "grid",
    [
        np.arange(12).reshape(3, 4),
        np.arange(1, 7).reshape(2, 3),
        np.eye(4),
        [[1], [2]],
        [[1.5, 2]],
        [[1, 2], [3, 4]],
    ],
)
def test_small_whole_numbers_are_not_taken_for_labels(grid):
    np.savetxt(buffer := io.BytesIO(), grid, "%g", ",")
    np.testing.assert_array_equal(parse_grid(buffer.getvalue()).content, grid)


def test_nodata_is_uninhabitable():
    island = read_grid(SAMPLES / "island.asc")
    np.testing.assert_array_equal(
        island, np.maximum(np.loadtxt(SAMPLES / "island.asc", skiprows=6), 0)
    )
    sim = Simulation(LongRange(capacity=island, sigma=0), initial=np.ones(island.shape))
    sim.advance()
    np.testing.assert_array_equal(sim.state[0] > 0, island > 0)


def zip_bomb():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(30_000_000))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,6,7\n8,9\n5,6,7", "Line 2, column 3 is empty or missing"),
        ("5,6,7\n\n8,9,1,4\n5,6,7", "Line 3, column 4 is one too many"),
        ("5,6,7\n8,,1", "Line 2, column 2 is empty"),
        (",6,7\n8,2,1", "Line 1, column 1 is empty"),
        ("a,b,c\n5,6,\n8,2,", "Line 2, column 3 is empty"),
        ("5,6,7\n8,-2,1", "Line 2, column 2: '-2' is negative"),
        ("#DIV/0!,6,7\n8,2,1", "Line 1, column 1: '#DIV/0!' is not a number"),
        ("5,6,7\n8,many,1", "Line 2, column 2: 'many' is not a number"),
        ("1.234;987\n800;1.100", "'1.234' could have a decimal mark or a thousands mark"),
        ("1,5;2.5\n3;4", "points and decimal commas are mixed"),
        (FRAME.to_csv(header=False), "could be row labels or data"),
        ("ncols 2\nnrows 2\n1 2\n3", "promises 2 x 2 values, but 3 follow. Line 4 has 1"),
        ("ncols 99999\nnrows 99999\n1", "more cells than the limit"),
        ("1," * 100_000, "more cells than the limit"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "PNG file is damaged"),
        (npy(np.array([{"a": 1}])), "never loaded"),
        (npy(GRID)[:200], "damaged"),
        (npy(-GRID), "Row 1, column 1: '-.*' is negative"),
        (zip_bomb(), "Unpacked, this workbook is larger"),
    ],
    ids=range(20),
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        parse_grid(as_bytes(content), most=10_000)


PONDS = (SAMPLES / "ponds.csv").read_text(encoding="utf-8")


def ponds_matrix():
    network = read_network(SAMPLES / "ponds.csv")
    return pandas.DataFrame(network.connectivity.clip(0), network.names, network.names)


@pytest.mark.parametrize(
    "content",
    [
        (SAMPLES / "ponds.graphml").read_bytes(),
        (SAMPLES / "ponds.graphml").read_text(encoding="utf-8").encode("utf-16"),
        PONDS.replace(",", ";").replace(".", ",").encode("cp1252"),
        "Ponds\n\n" + PONDS.replace("from,to,rate", "Source,TARGET,Weight"),
        PONDS.split("\n", 1)[1].replace(",", "\t"),
        pandas.read_csv(io.StringIO(PONDS))[["rate", "from", "to"]].to_csv(),
        pandas.read_csv(io.StringIO(PONDS)).to_csv(sep=" ", index_label=False),
        ponds_matrix().to_csv(),
        ponds_matrix().iloc[:, ::-1].to_csv(sep=";", decimal=","),
    ],
    ids=range(9),
)
def test_every_form_of_a_network_reads_alike(content):
    network = parse_network(as_bytes(content)).content
    expected = read_network(SAMPLES / "ponds.csv")
    assert network.names == expected.names and network.names[:2] == ("Mill Pond", "Église")
    np.testing.assert_allclose(network.connectivity, expected.connectivity)
    assert network.connectivity[0, 1] == network.connectivity[1, 0] == 0.4
    assert DisperserPool(network=network).shape == (6,)


def test_links_are_one_way_once_a_pair_is_given_both_ways():
    reading = parse_network(b"a,b,1\nb,a,0\nb,c,1\nc,a,1")
    assert reading.content.connectivity.tolist() == [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]
    assert "4 one-way links" in reading.understood


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,1\na,b,2", "Line 2.*given twice"),
        ("a,b,1\nb,c,-1", "Line 2, column 3.*negative"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "DOCTYPE"),
    ],
)
def test_a_faulty_network_is_named(content, message):
    with pytest.raises(InputError, match=message):
        parse_network(content.encode())


COUNTS = pandas.read_csv(SAMPLES / "simulated-counts.csv")


@pytest.mark.parametrize(
    "content",
    [
        COUNTS.to_csv(),
        COUNTS.to_csv(sep=";", decimal=",", index=False),
        COUNTS.density.to_csv(index=False, header=False),
        "\n".join(f"{value:.2f}".replace(".", ",") for value in COUNTS.density),
        " ".join(map(str, COUNTS.density)),
        pandas.Series(COUNTS.density.values).to_csv(),
        npy(COUNTS.density.values),
        COUNTS.assign(generation=pandas.date_range("2020", periods=256)).to_csv(index=False),
    ],
    ids=range(8),
)
def test_every_form_of_a_series_reads_alike(content):
    np.testing.assert_array_equal(parse_series(as_bytes(content)).content, COUNTS.density)
    np.testing.assert_array_equal(read_series(SAMPLES / "simulated-counts.csv"), COUNTS.density)


SEEDS = [path.read_bytes()[:3000] for path in sorted(SAMPLES.iterdir())]
SEEDS += [
    FORMS["xlsx"],
    FORMS["npy"],
    (Path(__file__).parent / "released" / "run-1-quasi_local.nc").read_bytes(),
]
TOKENS = [
    *'0123456789,;.\t \n\n"-e#=[]',
    "a",
    "NA",
    "from",
    "to",
    "1,5",
    "1.234",
    "²",
    "ncols 2\n",
    "model",
    "1e999",
]


@st.composite
def damaged(draw):
    content = bytearray(draw(st.sampled_from(SEEDS)))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        content[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return bytes(content)


@settings(max_examples=700)
@given(
    st.binary()
    | st.lists(st.sampled_from(TOKENS), max_size=40).map(lambda words: "".join(words).encode())
    | damaged()
)
def test_any_bytes_give_a_result_or_an_input_error(content):
    for reader in (parse_grid, parse_network, parse_series, from_toml, from_netcdf):
        try:
            assert reader(content) is not None
        except InputError as error:
            assert str(error)
