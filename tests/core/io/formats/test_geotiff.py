from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal

from metapop_core import (
    Equations,
    InputError,
    LongRange,
    LotkaVolterra,
    QuasiLocal,
    Simulation,
    read_map,
    save_run,
)
from metapop_core.io.formats.geotiff import geotiff_bytes
from metapop_core.io.maps.reader import check_same_cells, parse_map
from support.rasters import esri, tiff

ISLAND = Path(__file__).parents[4] / "assets" / "samples" / "island.tif"
VALUES = np.array([[0, 20, 30], [40, 50, 60]], float)


@pytest.mark.parametrize("factor", [1, 5])
def test_a_result_lies_on_the_original(factor, tmp_path):
    habitat = read_map(ISLAND, coarsen=factor)
    sim = Simulation(LongRange(habitat=habitat), seed=1)
    sim.advance(3)
    save_run(sim, tmp_path / "run.TIF")
    with rasterio.open(ISLAND) as original, rasterio.open(tmp_path / "run.TIF") as result:
        assert result.crs == original.crs
        assert result.res == (100 * factor, 100 * factor)
        assert result.xy(0, 0, offset="ul") == original.xy(0, 0, offset="ul")
        cells = result.read(1, masked=True)
        rows, columns = np.nonzero(original.read_masks(1))
        under = rasterio.transform.rowcol(result.transform, *original.xy(rows, columns))
    is_land = np.zeros(cells.shape, bool)
    is_land[under] = True
    assert_array_equal(cells.mask, ~is_land)
    assert_array_equal(cells.filled(0), sim.state[0])
    check_same_cells(read_map(tmp_path / "run.TIF"), sim.model.habitat)


@pytest.mark.parametrize(("crs", "size"), [(4326, 0.01), (3857, 50), (2263, 50)])
def test_each_variable_is_a_named_band_in_the_maps_own_system(crs, size):
    transform = (size, 0, 10, 0, -size, 50)
    habitat = parse_map(tiff(VALUES, transform, f"EPSG:{crs}")).content
    sim = Simulation(Equations("N' = N\nP' = P / 2", habitat=habitat), seed=1)
    with rasterio.MemoryFile(geotiff_bytes(sim)) as file, file.open() as result:
        assert result.descriptions == ("N", "P")
        assert (result.crs.to_epsg(), result.transform[:6]) == (crs, transform)
        assert_array_equal(result.read(), np.where(VALUES > 0, sim.state, np.nan))


@pytest.mark.parametrize("shape", [(5,), (3, 4)])
def test_a_lattice_without_a_map_is_a_plain_tiff(shape):
    sim = Simulation(QuasiLocal(shape=shape), seed=1)
    found = parse_map(geotiff_bytes(sim)).content
    assert_array_equal(found, np.atleast_2d(sim.state[0]))
    assert found.attrs["units"] == "cells"


def test_a_network_has_no_geotiff(tmp_path):
    with pytest.raises(InputError, match="holds a lattice"):
        save_run(Simulation(LotkaVolterra()), tmp_path / "run.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (esri("9 0 0\n0 0 9", xllcorner=900_000, cellsize=5000), "x from 900,000 to 915,000"),
        (esri("9 0 0\n0 0 9", xllcorner=1050, yllcorner=2000), "does not lie on the map"),
        (tiff(VALUES, crs="EPSG:32629"), "EPSG:32629, but the map in EPSG:3035"),
        (b"9,0\n0,9", "start is 2 x 2 but the map 2 x 3"),
    ],
)
def test_a_start_on_other_cells_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        check_same_cells(parse_map(start).content, parse_map(tiff(VALUES)).content)


@pytest.mark.parametrize(
    "start", [b"9,0,0\n0,0,9", esri("0 0 0\n0 0 0", xllcorner=1000.01, yllcorner=2000)]
)
def test_a_start_on_the_same_cells_or_without_a_place_is_taken(start):
    assert check_same_cells(parse_map(start).content, parse_map(tiff(VALUES)).content) is None
