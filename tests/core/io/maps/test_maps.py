import gzip
import io
import subprocess
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from fuzzing.files import workbook
from metapop_core import InputError, InputWarning, read_grid, read_map
from metapop_core.io.maps.reader import parse_map
from metapop_core.io.parsed import Question
from support.rasters import esri, png, tiff

SAMPLES = Path(__file__).parents[4] / "assets" / "samples"
SEA = np.nan
FULL = np.array([[10, 20, 30], [40, 50, 60]], float)
COAST = np.array([[SEA, 20, 30], [40, 50, SEA]])
XYZ = "50,150,10\n150,150,20\n250,150,30\n50,50,40\n150,50,50\n250,50,60\n"
COVER = esri("1 1 7\n2 7 -9999")

pytestmark = pytest.mark.filterwarnings("error")


def coast(mark, dtype):
    return np.where(np.isnan(COAST), mark, COAST).astype(dtype)


def coast_text(mark):
    return f"{mark} 20 30\n40 50 {mark}"


def npy(values):
    np.save(saved := io.BytesIO(), values)
    return saved.getvalue()


def scaled(dataset):
    dataset.scales = [0.5]
    dataset.offsets = [10]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="map"):
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return save


COASTS = {
    "declared": tiff(coast(-9999, "f4"), nodata=-9999),
    "declared byte": tiff(coast(255, "u1"), nodata=255),
    "declared zero": tiff(coast(0, "u2"), nodata=0),
    "declared fraction": tiff(coast(-1.1, "f4"), nodata=-1.1),
    "lowest single": tiff(coast(-3.4028235e38, "f4"), nodata=-3.4028234663852886e38),
    "nan": tiff(COAST, compress="lzw", bigtiff="yes", endianness="big"),
    "undeclared": tiff(coast(-9999, "f8")),
    "undeclared short": tiff(coast(-32768, "i2")),
    "undeclared netcdf fill": tiff(coast(9.96921e36, "f4")),
    "infinite": tiff(coast(np.inf, "f4")),
    "mask": tiff(coast(7, "u1"), edit=lambda each: each.write_mask(~np.isnan(COAST))),
    "alpha": tiff([coast(7, "u1"), np.isfinite(COAST).astype("u1") * 255], alpha="yes"),
    "scaled": tiff(np.array([[-1, 20, 40], [60, 80, -1]], "i2"), nodata=-1, edit=scaled),
    "south up": tiff(COAST[::-1], (50, 0, 1000, 0, 50, 2000)),
    "east first": tiff(COAST[:, ::-1], (-50, 0, 1150, 0, -50, 2100)),
    "gzipped tiff": gzip.compress(tiff(COAST)),
    "esri": esri(coast_text(-9), NODATA_value=-9),
    "esri nan body": esri(coast_text("nan")),
    "esri empty nodata": esri(coast_text(-9999), NODATA_value=""),
    "esri no nodata": esri(coast_text(-9999), NODATA_value=None),
    "esri single": esri(coast_text("-3.4028235e+38"), NODATA_value="-3.4028234663852886e+38"),
    "esri vast": esri(coast_text("1.0e31"), NODATA_value="1.0e31"),
    "esri word": esri(coast_text("NA"), NODATA_value="NA"),
    "esri windows nan": esri(coast_text("-1.#IND")),
    "esri decimal commas": esri("-9999,0 20,0 30\n40 50,00 -9999", cellsize="50,0"),
    "esri one line": esri("-9999 20 30 40 50 -9999", ncols=3, nrows=2),
    "esri utf-16": esri(coast_text(-9999)).decode().replace("\n", "\r\n").encode("utf-16"),
    "esri gzipped": gzip.compress(esri(coast_text(-9999))),
    "sentinel": b"-9999,20,30\n40,50,-9999\n",
    "r": b'"V1","V2","V3"\nNA,20,30\n40,50,NA\n',
    "npy": npy(np.asfortranarray(COAST)),
    "points left out": b"K;Y;X\n20;150;150\n40;50;50\n30;150;250\n50;50;150\n",
    "points from r": b'"","x","y","K"\n"1",0,1,NA\n"2",1,1,20\n"3",2,1,30\n"4",0,0,40\n"5",1,0,50',
    "rows and columns": b"row,col,value\n1,2,20\n1,3,30\n2,1,40\n2,2,50\n",
}


@pytest.mark.parametrize("form", COASTS)
def test_every_kind_of_nodata_is_sea_in_a_map_and_0_in_a_grid(form, saved):
    path = saved(COASTS[form])
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert_array_equal(read_map(path), COAST)
        assert_array_equal(read_grid(path), [[0, 20, 30], [40, 50, 0]])


@pytest.mark.parametrize("form", COASTS)
def test_only_a_guessed_nodata_value_gets_a_remark(form):
    is_guessed = form.startswith(("undeclared", "infinite", "sentinel"))
    remarks = parse_map(COASTS[form]).remarks
    assert ["no data" in each for each in remarks] == [True] * is_guessed


@pytest.mark.parametrize("form", ["declared", "south up", "east first"])
def test_a_map_has_its_files_coordinates(form):
    found = parse_map(COASTS[form]).content
    assert found.dims == ("y", "x")
    assert found.x.values.tolist() == [1025, 1075, 1125]
    assert found.y.values.tolist() == [2075, 2025]
    assert found.attrs["transform"] == (50, 0, 1000, 0, -50, 2100)
    assert (found.attrs["cell_size"], found.attrs["units"]) == ((50, 50), "m")
    assert rasterio.CRS.from_wkt(found.attrs["crs"]).to_epsg() == 3035


@pytest.mark.parametrize(
    "header",
    [
        {"xllcorner": 7, "yllcorner": -3},
        {"xllcorner": None, "yllcorner": None, "XLLCENTER": 32, "YLLCENTER": 22},
        {"cellsize": None, "dx": 100, "dy": 200},
    ],
)
def test_an_esri_grid_lies_where_gdal_puts_it(header, saved):
    path = saved(esri("10 20 30\n40 50 60", **header), "map.asc")
    found = read_map(path)
    with rasterio.open(path, driver="AAIGrid") as dataset:
        assert found.attrs["transform"] == dataset.transform[:6]
        assert found.attrs["cell_size"] == dataset.res[::-1]
    assert found.attrs["units"] == "map units"


def test_a_long_esri_grid_is_read_in_pieces_and_its_fault_named():
    values = np.random.default_rng(1).integers(0, 10**6, (400, 900))
    np.savetxt(text := io.StringIO(), values.reshape(-1, 625), "%d")
    content = esri(text.getvalue(), nrows=400, ncols=900)
    assert_array_equal(parse_map(content).content, values)
    with pytest.raises(InputError, match="Line 583, column 2: 'x' is not a number"):
        parse_map(content + b"1 x")


@pytest.mark.parametrize("cell", ["1-2", "1.2.3", "1e", "e", "+", "True"])
def test_a_mistyped_cell_of_an_esri_grid_is_no_number(cell):
    with pytest.raises(InputError, match="Line 7, column 2"):
        parse_map(esri(f"1 {cell}"))


def test_read_grid_keeps_every_digit(saved):
    values = np.random.default_rng(3).random((9, 9))
    np.savetxt(text := io.StringIO(), values)
    path = saved(esri(text.getvalue()))
    assert_array_equal(read_grid(path), values)
    assert_allclose(read_map(path), values, rtol=1e-15)


def test_a_prj_file_gives_an_esri_grid_its_system(saved):
    path = saved(gzip.compress(esri("10 20 30")), "bog.asc.gz")
    saved(rasterio.CRS.from_epsg(2263).to_wkt(version="WKT1_ESRI").encode(), "bog.prj")
    assert read_map(path).attrs["units"] == "ft"
    saved(b"Projection UTM\nZone 12", "bog.prj")
    with pytest.warns(InputWarning, match="coordinate system cannot be read"):
        assert "crs" not in read_map(path).attrs


def test_degrees_become_metres_at_the_middle_latitude():
    # On WGS 84 at 60°, a degree is 111,412 m northwards and 55,800 m eastwards.
    reading = parse_map(tiff(FULL, (0.01, 0, 10, 0, -0.01, 60.01), "EPSG:4326"))
    assert_allclose(reading.content.attrs["cell_size"], (1114.12, 558.00), atol=0.01)
    assert_allclose(reading.content.x, [10.005, 10.015, 10.025])
    assert reading.content.attrs["units"] == "m"
    assert "middle latitude of 60°" in reading.remarks[0]
    bare = esri("10 20 30\n40 50 60", xllcorner=10, yllcorner=59.99, cellsize=0.01)
    assert "look like degrees" in parse_map(bare).remarks[0]
    told = parse_map(bare, {"units": "degrees"}).content
    assert_allclose(told.attrs["cell_size"], (1114.12, 558.00), atol=0.01)


def test_web_mercator_keeps_its_system_and_is_remarked_on():
    reading = parse_map(tiff(FULL, (50, 0, 0, 0, -50, 8e6), "EPSG:3857"))
    assert rasterio.CRS.from_wkt(reading.content.attrs["crs"]).to_epsg() == 3857
    assert "stretches distances" in reading.remarks[0]


def test_a_table_of_points_is_a_grid(saved):
    path = saved(f"x,y,K\n{XYZ}".encode())
    assert_array_equal(read_grid(path), FULL)
    assert_array_equal(read_map(path), FULL)
    assert read_map(path).attrs["transform"] == (100, 0, 0, 0, -100, 200)
    assert parse_map(path.read_bytes(), {"meaning": "grid"}).content.shape == (6, 3)


def test_points_without_headings_stay_three_columns_for_read_grid(saved):
    path = saved(XYZ.replace(",", " ").encode())
    with pytest.warns(InputWarning, match="look like x, y and value"):
        assert_array_equal(read_map(path), FULL)
    with pytest.warns(InputWarning, match="as three columns"):
        assert read_grid(path).shape == (6, 3)


def test_rounded_longitudes_still_make_a_grid():
    rows = [
        f"{-99 + x / 120:.4f},{50 - y / 120:.4f},{x + 0.5}" for x in range(300) for y in range(3)
    ]
    found = parse_map("\n".join(["lon,lat,K", *rows]).encode()).content
    assert_array_equal(found, np.tile(np.arange(300) + 0.5, (3, 1)))
    assert_allclose(found.attrs["cell_size"], (927, 597.6), rtol=0.01)


def test_a_choice_of_columns_or_bands_is_asked_for(saved):
    def named(dataset):
        dataset.descriptions = ["rain", "K"]

    table = saved(b"x,y,rain,K\n0,0,1.5,2.5\n1,0,3.5,4.5\n", "table")
    with pytest.raises(Question, match="column= one of 'rain', 'K'"):
        read_map(table)
    with pytest.warns(InputWarning, match="Columns used: 'x', 'y', 'K'. Not used: 'rain'"):
        assert_array_equal(read_map(table, column="K"), [[2.5, 4.5]])
    bands = saved(tiff([FULL, COAST], edit=named))
    for band in (None, 3, "soil"):
        with pytest.raises(Question, match=r"2 is 'K'.*band= one of '1', '2'"):
            read_map(bands, band=band)
    assert_array_equal(read_map(bands, band=2), COAST)
    assert_array_equal(read_map(bands, band="rain"), FULL)
    with pytest.raises(InputError, match="Use read_map"):
        read_grid(bands)


@pytest.mark.parametrize("reader", [read_map, read_grid])
def test_an_encoding_spells_the_names_of_columns(reader, saved):
    path = saved("x,y,ёмкость,тип\n0,0,1.5,лес\n1,0,3.5,луг\n".encode("cp1251"))
    with pytest.warns(InputWarning, match="may be garbled"):
        reader(path)
    with pytest.warns(InputWarning, match="^Columns used: 'x', 'y', 'ёмкость'. Not used: 'тип'"):
        assert_array_equal(reader(path, encoding="cp1251"), [[1.5, 3.5]])
    with pytest.raises(InputError, match=r"No encoding is called 'runic'.*encoding="):
        reader(path, encoding="runic")


ISLETS = np.array([[SEA, 2.5, 3], [SEA, SEA, SEA], [4, 5, SEA], [SEA, 1, 1], [6, SEA, SEA]])


@pytest.mark.parametrize(
    "content",
    [
        pandas.DataFrame(ISLETS).to_csv().encode(),
        pandas.DataFrame(ISLETS).to_csv(index=False, header=False).encode(),
        workbook(np.where(np.isnan(ISLETS), None, ISLETS).tolist()),
    ],
    ids=["labelled", "bare", "workbook"],
)
def test_empty_cells_and_rows_of_a_map_are_sea(content):
    reading = parse_map(content)
    assert_array_equal(reading.content, ISLETS)
    assert "Empty cells are taken as no habitat" in reading.remarks[0]


@pytest.mark.parametrize("text", ["Survey of 2020\n14.5 57\n", "a\t14.5\nb\t57\nSource: notes\n"])
def test_prose_around_a_small_table_is_no_part_of_it(text, saved):
    assert read_grid(saved(text.encode())).ravel().tolist() == [14.5, 57]


def test_a_lone_cell_keeps_its_column():
    found = parse_map(b",1.5,2\n7,,\n,3,4\n").content
    assert_array_equal(found, [[SEA, 1.5, 2], [7, SEA, SEA], [SEA, 3, 4]])


def test_a_first_row_that_counts_is_data_beside_missing_marks():
    found = parse_map(b"1,2,3,4\nNA,1,2,-9999\n").content
    assert_array_equal(found, [[1, 2, 3, 4], [SEA, 1, 2, SEA]])


def test_an_empty_last_column_is_remarked_on(saved):
    with pytest.warns(InputWarning, match="empty column after column 2"):
        assert_array_equal(read_grid(saved(b"10,20,\n40,50,\n")), [[10, 20], [40, 50]])


MASK = np.array([[0, 1, 1], [1, 1, 0]])
MASKS = {
    "grey": png(MASK * 255),
    "zeros and ones": png(MASK),
    "one bit": png(MASK, nbits=1),
    "sixteen bits": png(MASK * 65535, "uint16"),
    "rgb": png([MASK * 255] * 3),
    "transparent": png([np.full((2, 3), 255)] * 3 + [MASK * 255]),
    "palette": png(
        1 - MASK, edit=lambda each: each.write_colormap(1, {0: (255,) * 4, 1: (0, 0, 0, 255)})
    ),
}


@pytest.mark.parametrize("form", MASKS)
def test_white_is_habitat_in_a_mask(form):
    found = parse_map(MASKS[form]).content
    assert_array_equal(found.fillna(0), MASK)
    assert found.attrs["units"] == "cells"


def test_each_colour_of_a_picture_needs_a_capacity(saved):
    path = saved(png([MASK * 0, MASK * 160, 255 - MASK * 255]))
    with pytest.raises(Question, match=r"in colour.*#0000ff.*#00a000"):
        read_map(path)
    assert_array_equal(read_map(path, {"#0000ff": 0, "#00A000": 50}), MASK * 50)


def test_land_cover_is_remarked_on_and_looked_up(saved):
    reading = parse_map(COVER)
    assert "codes of land cover" in reading.remarks[0]
    offered = {each.keyword: each.value for each in reading.pickers if "." in each.keyword}
    assert offered == {"classes.1": "1", "classes.2": "2", "classes.7": "7"}
    path = saved(COVER)
    assert_array_equal(read_map(path, {1: 0, 2: 50, 7: 200, 9: 1}), [[0, 0, 200], [50, 200, SEA]])
    # The capacities are averaged, and never the codes.
    assert_array_equal(read_map(path, {1: 0, 2: 50, 7: 200}, coarsen=2), [[62.5, 50]])
    with pytest.raises(Question, match=r"holds 7, .* classes=\{'7': ...\}"):
        read_map(path, {1: 0, 2: 50})
    with pytest.raises(Question, match="0 or more, not '-5'"):
        read_map(path, {1: 0, 2: 50, 7: -5})
    assert_array_equal(read_grid(path), [[1, 1, 7], [2, 7, 0]])


@pytest.mark.parametrize("content", [tiff(FULL), COVER, MASKS["grey"], f"x,y,K\n{XYZ}".encode()])
def test_the_pickers_own_values_give_the_same_map(content):
    reading = parse_map(content)
    answers = {each.keyword: each.value for each in reading.pickers}
    assert parse_map(content, answers).content.identical(reading.content)


def test_a_likely_nodata_value_that_is_positive_is_remarked_on():
    assert "255 is far above all others" in parse_map(tiff(coast(255, "u1"))).remarks[0]


@pytest.mark.parametrize("factor", [2, 7, 300])
@pytest.mark.parametrize("layout", ["strips", "tiles", "south up", "npy"])
def test_coarsening_averages_squares_with_sea_as_nothing(factor, layout):
    values = np.random.default_rng(2).random((530, 1100))
    values[values < 0.3] = SEA
    values[:300, :300] = SEA
    content = {
        "strips": lambda: tiff(values),
        "tiles": lambda: tiff(values, tiled=True, blockxsize=512, blockysize=256),
        "south up": lambda: tiff(values[::-1], (50, 0, 1000, 0, 50, 2100 - 530 * 50)),
        "npy": lambda: npy(values),
    }[layout]()
    padded = np.pad(values, [(0, -side % factor) for side in values.shape], constant_values=SEA)
    squares = padded.reshape(len(padded) // factor, factor, -1, factor)
    expected = np.nan_to_num(squares).mean(axis=(1, 3))
    expected[np.isnan(squares).all(axis=(1, 3))] = SEA
    found = parse_map(content, {"coarsen": str(factor)}).content
    assert_allclose(found, expected, rtol=1e-12)
    if layout != "npy":
        assert found.attrs["transform"] == (50 * factor, 0, 1000, 0, -50 * factor, 2100)
        assert found.attrs["cell_size"] == (50 * factor, 50 * factor)


@pytest.mark.parametrize("asked", ["", "2", "0", "1.5", "many", "9999"])
def test_a_map_over_the_limit_proposes_the_least_factor(asked):
    content = tiff(np.ones((31, 30)))
    with pytest.raises(Question) as raised:
        parse_map(content, {"coarsen": asked}, most=100)
    (picker,) = raised.value.pickers
    assert (picker.keyword, picker.value, picker.is_needed) == ("coarsen", "4", True)
    assert parse_map(content, {"coarsen": "4"}, most=100).content.shape == (8, 8)


def test_a_long_side_proposes_a_factor_too():
    with pytest.raises(Question, match=r"limit of 2,048 to a side.*least that fits is 2"):
        parse_map(b"10," * 2048 + b"10", longest=2048)


def test_a_large_map_is_coarsened_without_being_held_whole():
    content = tiff(np.ones((4000, 4000), "u1"), compress="deflate", tiled=True)
    parse_map(COVER)
    tracemalloc.start()
    found = parse_map(content, {"coarsen": "40"}, most=10_000).content
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(found, np.ones((100, 100)))
    assert peak < 4000 * 4000


def hollow(**options):
    """A small file that claims a great many cells."""
    with rasterio.MemoryFile() as file:
        place = rasterio.Affine(50, 0, 0, 0, -50, 0)
        file.open(driver="GTiff", dtype="f8", transform=place, sparse_ok=True, **options).close()
        return file.read()


REFUSED = {
    "rotated": lambda: tiff(FULL, (40, 30, 0, 30, -40, 0)),
    "latitudes run from": lambda: tiff(FULL, crs="EPSG:4326"),
    "complex": lambda: tiff(FULL.astype("c8")),
    "Row 1, column 1: '-2.5' is negative": lambda: tiff(coast(-2.5, "f4")),
    "No cell": lambda: tiff(FULL * SEA),
    "TIFF file is damaged": lambda: tiff(np.ones((90, 90)))[:9000],
    "PNG file is damaged": lambda: png(np.random.default_rng(0).integers(0, 255, (90, 90)))[:4000],
    "gzip file is damaged": lambda: gzip.compress(COVER)[:-9],
    "Unpacked": lambda: gzip.compress(b"0 " * 2_000_000),
    "can be coarsened here": lambda: hollow(count=1, width=50_000, height=50_000, tiled=True),
    "too large to unpack": lambda: hollow(count=900, width=256, height=256, tiled=True),
    "cellsize is '0'": lambda: esri("1 2", cellsize=0),
    "Line 8, column 2: 'x' is not a number": lambda: esri("1 2\n3 x"),
    "not the centres of a regular grid": lambda: b"x,y,K\n120.5,3,1\n340,77.1,2\n9,800,3\n41,9,4",
    "place of line 2 again": lambda: f"x,y,K\n{XYZ}50,150,11".encode(),
    "NetCDF": lambda: b"CDF\x01\0\0",
    "JPEG": lambda: b"\xff\xd8\xff\xe0\0",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_its_cause(message):
    with pytest.raises(InputError, match=message):
        parse_map(REFUSED[message](), most=10_000)


def test_a_grid_needs_no_place(saved):
    assert_array_equal(read_grid(saved(REFUSED["rotated"]())), FULL)
    assert_array_equal(read_grid(saved(esri("1 2", cellsize=0))), [[1, 2]])


def test_the_sample_island_is_in_metres():
    island = read_map(SAMPLES / "island.tif")
    assert (island.attrs["cell_size"], island.attrs["units"]) == ((100, 100), "m")
    with rasterio.open(SAMPLES / "island.tif") as dataset:
        assert_array_equal(island, dataset.read(1, masked=True).astype(float).filled(SEA))


def test_rasterio_is_imported_only_for_a_file_that_needs_it():
    code = "import sys, metapop_core, metapop_app.cli; sys.exit('rasterio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
