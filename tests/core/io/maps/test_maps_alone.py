"""A map that names other files or addresses is never followed."""

import contextlib
import gzip
import os
import select
import socket

import numpy as np
import pytest
import rasterio

from metapop_core import InputError, InputWarning, read_grid, read_map
from support.rasters import esri, tiff

VRT = """<VRTDataset rasterXSize="2" rasterYSize="2"><VRTRasterBand dataType="Byte" band="1">
<SimpleSource><SourceFilename>{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""
ONES = np.ones((2, 2), "u1")


@pytest.fixture
def listener(monkeypatch):
    """A socket on loopback that never answers."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


def address(listener):
    return f"/vsicurl/http://127.0.0.1:{listener.getsockname()[1]}/map.tif"


def was_called(listener):
    return bool(select.select([listener], [], [], 0)[0])


def with_overviews(name):
    return tiff(ONES, edit=lambda each: each.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=name))


POINTERS = {
    "vrt": lambda name: VRT.format(name).encode(),
    "gzipped vrt": lambda name: gzip.compress(VRT.format(name).encode()),
    "vrt behind a tiff's mark": lambda name: b"II* " + VRT.format(name).encode(),
    "overviews": with_overviews,
    "overviews in lower case": lambda name: tiff(
        ONES, edit=lambda each: each.update_tags(ns="overviews", overview_file=name)
    ),
}


@pytest.mark.parametrize("form", POINTERS)
@pytest.mark.parametrize("reader", [read_map, read_grid])
def test_neither_an_address_nor_a_file_is_followed(form, reader, listener, tmp_path):
    (tmp_path / "other.tif").write_bytes(tiff(ONES))
    for name in (address(listener), str(tmp_path / "other.tif")):
        (tmp_path / "map.tif").write_bytes(POINTERS[form](name))
        with pytest.raises(InputError, match="followed"):
            reader(tmp_path / "map.tif")
    assert not was_called(listener)


def test_gdal_left_to_itself_does_call_the_listener(listener):
    with (
        contextlib.suppress(rasterio.errors.RasterioError),
        rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
        rasterio.MemoryFile(with_overviews(address(listener))) as file,
        file.open(driver="GTiff") as dataset,
    ):
        dataset.overviews(1)
    assert was_called(listener)


def test_files_beside_a_tiff_are_not_read(tmp_path):
    (tmp_path / "map.tif").write_bytes(tiff(ONES))
    (tmp_path / "map.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>9</Scale></PAMRasterBand></PAMDataset>'
    )
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert dataset.scales == (9,)
    with pytest.warns(InputWarning, match="is not read"):
        np.testing.assert_array_equal(read_map(tmp_path / "map.tif"), ONES)


def test_a_prj_file_that_is_an_address_is_not_followed(listener, tmp_path):
    (tmp_path / "map.asc").write_bytes(esri("1.5 2"))
    (tmp_path / "map.prj").write_text(address(listener).removeprefix("/vsicurl/"))
    with pytest.warns(InputWarning, match="cannot be read"):
        read_map(tmp_path / "map.asc")
    assert not was_called(listener)
