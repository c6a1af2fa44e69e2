"""A GIS file is read alone, and in bounded time and memory."""

import contextlib
import http.server
import json
import sqlite3
import struct
import threading
import tracemalloc
import zipfile

import numpy as np
import pytest
import shapely

from metapop_core import IncidenceFunction, InputError, Simulation, read_patches, save_run
from metapop_core.io.patches.reader import parse_patches
from support import vectors

UTM = "EPSG:32634"
SQUARES = [shapely.box(x, 0, x + 10, 10) for x in (500_000, 500_100)]


@pytest.fixture
def mock():
    """The address of a server on loopback, which must not be asked for anything."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        do_HEAD = do_GET

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
    assert asked == []


def geopackage(tmp_path, script):
    path = vectors.write(tmp_path / "fens.gpkg", SQUARES, UTM, {"name": ["a", "b"]})
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


@pytest.mark.parametrize("kind", ["link", "url", "name"])
def test_a_coordinate_system_is_not_fetched(kind, mock):
    layer = json.loads(vectors.content("geojson", SQUARES, UTM))
    layer["crs"] = {"type": kind, "properties": dict.fromkeys(("href", "url", "name"), mock)}
    found = parse_patches(json.dumps(layer).encode())
    assert found.content.crs == "" and "No link is followed" in found.remarks[0]


def test_a_coordinate_system_names_no_file_or_address(tmp_path, mock):
    parts = vectors.shapefile_parts(SQUARES, UTM)
    (tmp_path / "other.prj").write_bytes(parts["fens.prj"])
    with_grid = parts["fens.prj"].decode()[:-1] + f',EXTENSION["PROJ4","+nadgrids={mock}/a.tif"]]'
    for text in (mock, f"/vsicurl/{mock}/a.prj", str(tmp_path / "other.prj"), with_grid):
        found = parse_patches(vectors.zipped({**parts, "fens.prj": text.encode()}))
        assert found.content.crs == "" and "cannot be read" in " ".join(found.remarks)
        # A scenario file can name one too.
        model = IncidenceFunction({**found.content.plain(), "crs": text})
        with pytest.raises(InputError, match="coordinate system cannot be written"):
            save_run(Simulation(model), tmp_path / "out.gpkg")


@pytest.mark.parametrize("suffix", ["vrt", "shp", "gpkg", "geojson"])
def test_a_virtual_layer_is_not_followed_whatever_its_name(suffix, tmp_path, mock):
    other = vectors.write(tmp_path / "other.gpkg", SQUARES, UTM)
    for source in (other, f"/vsicurl/{mock}/other.gpkg"):
        text = (
            f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{source}</SrcDataSource>'
            "</OGRVRTLayer></OGRVRTDataSource>"
        )
        (tmp_path / f"in.{suffix}").write_text(text)
        (tmp_path / "in.zip").write_bytes(vectors.zipped({f"in.{suffix}": text}))
        for name in (f"in.{suffix}", "in.zip"):
            with pytest.raises(InputError):
                read_patches(tmp_path / name)


def test_names_in_a_zip_file_are_no_paths(tmp_path):
    vectors.write(tmp_path / "fens.shp", SQUARES, UTM, {"name": ["not", "these"]})
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    shp = vectors.shapefile_parts([shapely.box(0, 0, 2, 2), shapely.box(5, 0, 8, 3)], None)
    patches = parse_patches(vectors.zipped({f"{tmp_path}/fens.shp": shp["fens.shp"]})).content
    assert (patches.names, patches.areas.tolist(), patches.crs) == (("1", "2"), [4, 9], "")
    assert before == {each: each.read_bytes() for each in tmp_path.iterdir()}


ENDLESS = "WITH RECURSIVE n(at) AS (SELECT 1 UNION ALL SELECT at + 1 FROM n)"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (f"DROP TABLE fens; CREATE VIEW fens AS {ENDLESS} SELECT at AS geom FROM n", "is a view"),
        (
            "DROP TABLE fens; PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES "
            "('table', 'fens', 'fens', 0, 'CREATE VIRTUAL TABLE fens USING VirtualOGR(''OTHER'')')",
            "is a view or a virtual table",
        ),
        (
            f"DROP TABLE gpkg_spatial_ref_sys; CREATE VIEW gpkg_spatial_ref_sys AS {ENDLESS} "
            "SELECT at AS srs_id FROM n",
            "no stored table 'gpkg_spatial_ref_sys'",
        ),
        (
            "DROP TABLE fens; CREATE TABLE fens (geom BLOB); INSERT INTO fens "
            f"{ENDLESS} SELECT NULL FROM n LIMIT 10000; "
            f"ALTER TABLE fens ADD COLUMN note DEFAULT '{'x' * 50_000}'",
            "lists more than it can hold",
        ),
        (
            "DROP TABLE fens; CREATE TABLE fens (geom BLOB); INSERT INTO fens "
            f"{ENDLESS} SELECT NULL FROM n LIMIT 30000",
            "more than 20,000 features",
        ),
    ],
    ids=lambda value: value[:40],
)
def test_a_geopackage_runs_no_program(script, message, tmp_path):
    other = vectors.write(tmp_path / "other.gpkg", SQUARES, UTM)
    with pytest.raises(InputError, match=message):
        read_patches(geopackage(tmp_path, script.replace("OTHER", str(other))))


def test_a_computed_column_is_not_computed(tmp_path):
    path = geopackage(tmp_path, "ALTER TABLE fens ADD COLUMN area AS (zeroblob(900000000))")
    found = parse_patches(path.read_bytes())
    assert (found.content.areas.tolist(), found.columns.unused) == ([100, 100], ())


@pytest.mark.parametrize(
    ("compression", "message"),
    [
        (zipfile.ZIP_DEFLATED, "damaged"),
        (zipfile.ZIP_BZIP2, "unusual method"),
        (zipfile.ZIP_LZMA, "unusual method"),
    ],
)
def test_a_zip_file_unpacks_to_no_more_than_it_declares(compression, message):
    size = 8_000_000
    honest = vectors.zipped({"fens.shp": bytes(size)}, compression)
    for declared, expected in ((1000, message), (10**9, "larger than the limit|unusual method")):
        content = honest.replace(struct.pack("<I", size), struct.pack("<I", declared))
        tracemalloc.start()
        with pytest.raises(InputError, match=expected):
            parse_patches(content)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert peak < size / 8


def test_an_index_cannot_multiply_a_shape():
    parts = vectors.shapefile_parts([shapely.Point(0, 0).buffer(9, quad_segs=1000)], None)
    shx = parts["fens.shx"]
    index = shx[:24] + struct.pack(">I", 50 + 4 * 2000) + shx[28:100] + shx[100:] * 2000
    with pytest.raises(InputError, match="damaged"):
        parse_patches(vectors.zipped({"a.shp": parts["fens.shp"], "a.shx": index}))


def ring_of(count, turns):
    angles = np.arange(count) * 2 * np.pi * turns / count
    return shapely.Polygon(1000 * np.column_stack([np.cos(angles), np.sin(angles)]))


def nested(depth):
    return struct.pack("<BII", 1, 7, 1) * depth + shapely.to_wkb(shapely.Point(0, 0))


@pytest.mark.parametrize(
    ("form", "shape", "message"),
    [
        ("zip", lambda: ring_of(500_001, 1), "more than 500,000 vertices"),
        ("gpkg", lambda: ring_of(500_001, 1), "more than 500,000 vertices"),
        ("gpkg", lambda: struct.pack("<BII", 1, 8, 20_001) + bytes(16 * 20_001), "500,000 vert"),
        ("geojson", lambda: ring_of(1001, 500), "too tangled"),
        ("gpkg", lambda: ring_of(20_001, 10_000), "too tangled"),
        ("gpkg", lambda: nested(20), "feature 2 is damaged"),
    ],
)
def test_a_shape_that_would_take_too_much_is_refused(form, shape, message):
    with pytest.raises(InputError, match=message):
        parse_patches(vectors.content(form, [SQUARES[0], shape()], None))


def test_two_very_detailed_outlines_are_measured_between_centres_only():
    content = vectors.content("gpkg", [ring_of(21_000, 1), ring_of(21_001, 1)], None)
    assert parse_patches(content).content.size == 2
    with pytest.raises(InputError, match="too detailed to measure between their edges"):
        parse_patches(content, {"between": "edges"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"features": [' + "[]," * 1_100_000, "more than 500,000 vertices"),
        ('{"features": [' + "{}," * 300_000, "more than 20,000 features"),
        ('{"features": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=["lists", "objects", "depth"],
)
def test_json_is_measured_before_it_is_parsed(text, message):
    with pytest.raises(InputError, match=message):
        parse_patches(vectors.zipped({"a.geojson": text}))
