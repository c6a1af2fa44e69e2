"""Packed values, the files beside a map, its projection, and other maps that lie on it."""

import os
import re

import numpy as np
import pytest
import rasterio.warp
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from metapop_core import InputError, InputWarning, LongRange, Simulation, read_map, save_run
from metapop_core.io.inputs import read_for
from metapop_core.io.maps.reader import parse_map
from support.rasters import png, tiff

SEA = np.nan
VALUES = np.arange(12, dtype="f4").reshape(3, 4) + 0.5
WORLD_FILE = "30\n0\n0\n-30\n500015\n5200015\n"
HABITAT = tiff(np.array([[10, 10, SEA], [10, 0, 10.5]]))

pytestmark = pytest.mark.filterwarnings("error")


def packed(stored, scale, offset, **options):
    def edit(dataset):
        dataset.scales = [scale]
        dataset.offsets = [offset]

    return parse_map(tiff(np.array([stored], "i2"), edit=edit, **options))


@pytest.mark.parametrize("nodata", [-32768, None])
def test_a_packed_map_keeps_values_that_are_stored_as_sentinels(nodata):
    stored = np.array([-32767, -32766, -9999, -999, -99, 5])
    parsed = packed([-32768, *stored], 0.01, 400, nodata=nodata)
    assert_allclose(parsed.content[0], [SEA, *(400 + 0.01 * stored)])
    assert len(parsed.remarks) == (nodata is None)


@pytest.mark.parametrize(("offset", "nodata"), [(0, -1), (0, None), (2000, None)])
def test_a_sentinel_apart_from_the_packed_values_still_has_no_data(offset, nodata):
    parsed = packed([-9999, 5, 15], 0.1, offset, nodata=nodata)
    assert_allclose(parsed.content[0], [SEA, offset + 0.5, offset + 1.5])
    assert "-9999 is taken to mean no data" in parsed.remarks[0]


@pytest.mark.parametrize(
    ("stored", "scale", "offset"),
    [(-3, 0.1, 0.3), (3, 0.1, -0.3), (-3, float(np.float32(0.1)), 0.3), (-3, 0.1, 0.26)],
)
def test_a_packed_zero_is_zero(stored, scale, offset):
    assert packed([stored, 50], scale, offset).content[0, 0] == 0
    with pytest.raises(InputError, match="is negative"):
        packed([stored - 1, 50], scale, offset)


@pytest.mark.parametrize(
    ("name", "beside", "text"),
    [
        ("map.tif", "map.tfw", WORLD_FILE),
        ("map.tiff", "map.tiffw", WORLD_FILE.replace("\n", ",0\r\n")),
        ("MAP.TIF", "MAP.TFW", WORLD_FILE),
        ("map.png", "map.pgw", WORLD_FILE),
        ("map.png", "map.wld", WORLD_FILE),
    ],
)
def test_a_world_file_places_a_picture(name, beside, text, tmp_path):
    path = tmp_path / name
    path.write_bytes(png(VALUES) if name.endswith("png") else tiff(VALUES, None, None))
    (tmp_path / beside).write_text(text)
    assert read_map(path).attrs["transform"] == (30, 0, 500_000, 0, -30, 5_200_030)
    path.with_suffix(".prj").write_text(CRS.from_epsg(32632).to_wkt())
    found = read_map(path)
    assert (found.attrs["cell_size"], found.attrs["units"]) == ((30, 30), "m")
    assert "If a world file" in parse_map(path.read_bytes()).remarks[0]


@pytest.mark.parametrize(
    ("beside", "text", "remark"),
    [
        ("map.tfw", "30\n0\n0\n", "six numbers"),
        ("map.tfw", "0\n" * 6, "six numbers"),
        ("map.tfw", "30\n9\n9\n-30\n0\n0", "rotates"),
        ("map.tif.aux.xml", "<PAMDataset><GeoTransform>0,9,0,0,0,-9</GeoTransform>", "not read"),
    ],
)
def test_an_unused_file_beside_a_map_is_remarked_on(beside, text, remark, tmp_path):
    (tmp_path / "map.tif").write_bytes(tiff(VALUES, None, None))
    (tmp_path / beside).write_text(text)
    with pytest.warns(InputWarning, match=remark):
        assert read_map(tmp_path / "map.tif").attrs["units"] == "cells"


def test_a_geotiffs_own_coordinates_come_before_a_world_file(tmp_path):
    (tmp_path / "map.tif").write_bytes(tiff(VALUES))
    (tmp_path / "map.tfw").write_text(WORLD_FILE)
    assert read_map(tmp_path / "map.tif").attrs["cell_size"] == (50, 50)


def test_a_system_in_kilometres_is_read_and_written_quietly(capfd, tmp_path):
    content = tiff(VALUES, (1, 0, 500, 0, -1, 5200), "+proj=utm +zone=32 +datum=WGS84 +units=km")
    capfd.readouterr()
    before = dict(os.environ)
    save_run(Simulation(LongRange(habitat=parse_map(content).content)), tmp_path / "run.tif")
    assert "kilometre" in read_map(tmp_path / "run.tif").attrs["crs"]
    assert capfd.readouterr().err == ""
    assert dict(os.environ) == before


def test_grads_are_nine_tenths_of_a_degree():
    in_grads = parse_map(tiff(VALUES, (0.1, 0, 1, 0, -0.1, 98), "EPSG:4807")).content
    in_degrees = parse_map(tiff(VALUES, (0.09, 0, 1, 0, -0.09, 88.2), "EPSG:4326")).content
    assert_allclose(in_grads.attrs["cell_size"], in_degrees.attrs["cell_size"])
    expected = LongRange(habitat=in_degrees[1:]).habitat.cell_size
    assert_allclose(LongRange(habitat=in_grads[1:]).habitat.cell_size, expected)
    for version in ("WKT1_GDAL", "WKT2_2019"):
        foreign = (
            in_grads[1:].drop_attrs().assign_attrs(crs=CRS.from_epsg(4807).to_wkt(version=version))
        )
        assert_allclose(LongRange(habitat=foreign).habitat.cell_size, expected)


def remarks_at(crs, longitude, latitude):
    (x,), (y,) = rasterio.warp.transform("EPSG:4326", crs, [longitude], [latitude])
    return parse_map(tiff(VALUES, (50, 0, x, 0, -50, y), crs)).remarks


# On a sphere, a parallel at 60° is half as long as the equator. EPSG:6933 is true at 30°.
@pytest.mark.parametrize(
    ("crs", "ratios"), [("EPSG:4087", [1, 2]), ("EPSG:6933", [3**-0.5, 3**0.5]), ("EPSG:3395", [2])]
)
def test_a_projection_that_stretches_the_map_is_measured(crs, ratios):
    (remark,) = remarks_at(crs, 20, 60)
    assert_allclose([float(each) for each in re.findall(r"\d\.\d\d", remark)], ratios, atol=0.011)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [
        ("EPSG:3857", 30, 1),
        ("EPSG:6933", 179.9999, 30),
        ("EPSG:3035", 20, 60),
        ("EPSG:2263", -74, 41),  # in feet
        ("EPSG:27572", 2, 47),  # its angles are grads
        ("EPSG:7405", -2, 53),  # with heights
        ("EPSG:3031", 0, -90),
    ],
)
def test_a_projection_that_is_true_on_the_map_gets_no_remark(crs, longitude, latitude):
    assert remarks_at(crs, longitude, latitude) == ()


def test_a_world_map_is_measured_where_it_lies_on_the_earth():
    content = tiff(VALUES, (9e6, 0, -18e6, 0, -6e6, 9e6), "ESRI:54009")
    assert "stretches distances" in parse_map(content).remarks[0]


def on_map_in(system):
    habitat = parse_map(tiff(VALUES)).content.assign_attrs(crs=CRS.from_proj4(system).to_wkt())
    return Simulation(LongRange(habitat=habitat))


def test_a_system_beyond_the_standard_keys_is_still_written(tmp_path):
    system = "+proj=eqearth +lon_0=20 +datum=WGS84"
    save_run(on_map_in(system), tmp_path / "run.tif")
    with rasterio.open(tmp_path / "run.tif") as result:
        assert result.crs == CRS.from_proj4(system)
    assert [each.name for each in tmp_path.iterdir()] == ["run.tif"]


def test_a_system_that_no_geotiff_holds_is_remarked_on_and_kept_as_text(tmp_path):
    system = "+proj=healpix +datum=WGS84"
    with pytest.warns(InputWarning, match="cannot hold"):
        save_run(on_map_in(system), tmp_path / "run.tif")
    found = parse_map((tmp_path / "run.tif").read_bytes()).content
    assert system in found.attrs["crs"]


@pytest.mark.parametrize(
    ("y", "x", "attrs"), [("lat", "lon", {}), ("y", "x", {"units": "degrees_east"})]
)
def test_a_dataset_in_longitude_and_latitude_is_saved_as_geographic(y, x, attrs, tmp_path):
    places = {y: [60, 60.1, 60.2], x: (x, [19, 19.1, 19.2, 19.3], attrs)}
    dataset = xarray.Dataset({"suit": ((y, x), VALUES)}, places)
    assert LongRange(habitat=dataset).habitat == LongRange(habitat=dataset.suit).habitat
    save_run(Simulation(LongRange(habitat=dataset)), tmp_path / "run.tif")
    with rasterio.open(tmp_path / "run.tif") as result:
        assert result.crs.to_epsg() == 4326
        assert result.read(1)[result.index(19.3, 60)] == 3.5


@pytest.mark.parametrize(
    ("start", "remark"),
    [
        ([[0, 0, 5.5], [0, 0, 0]], "1 of its 1 .* with nobody"),
        ([[2, 0, 0], [0, 5.5, 0]], "1 of its 2"),
    ],
)
def test_a_start_in_the_sea_is_remarked_on(start, remark):
    habitat = parse_map(HABITAT).content
    content = tiff(np.array(start))
    for given in (start, parse_map(content).content):
        with pytest.warns(InputWarning, match=remark):
            Simulation(LongRange(habitat=habitat), initial=given)
    uploaded = read_for(LongRange, "initial", content, {}, given={"habitat": habitat})
    assert re.search(remark, uploaded.remarks[0])
    assert Simulation(LongRange(habitat=habitat), initial=np.ones((2, 3))).state.sum() == 4


def test_a_map_of_growth_needs_no_values_in_the_sea():
    habitat = parse_map(HABITAT).content
    content = tiff(np.array([[2, 3, SEA], [2.5, 0, 1.5]]))
    growth = parse_map(content).content
    assigned = LongRange(habitat=habitat)
    assigned.growth = growth
    from_flag = read_for(LongRange, "growth", content, {}, given={"habitat": habitat}).content
    states = []
    for model in (
        LongRange(habitat=habitat, growth=[[2, 3, 9], [2.5, 9, 1.5]]),
        LongRange(growth=growth, habitat=habitat),
        LongRange().changed(habitat=habitat, growth=growth.T),
        LongRange(habitat=habitat, **from_flag),
        assigned,
    ):
        sim = Simulation(model)
        sim.advance(5)
        states.append(sim.state)
        assert_array_equal(sim.state, states[0])
    with pytest.raises(InputError, match=r"nan at \(0, 1\)"):
        LongRange(habitat=habitat, growth=growth.where(growth != 3))
    with pytest.warns(InputWarning, match="does not lie on the map"):
        LongRange(habitat=habitat, growth=growth.assign_coords(x=growth.x + 500))
