"""GIS files and tables of patches, sound and spoilt."""

import contextlib
import json
import sqlite3
import struct
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import shapely

from fuzzing import mutating
from support import vectors

SYSTEMS = [None, "EPSG:4326", "EPSG:4326", "EPSG:3857", "EPSG:32634", "EPSG:2263", "EPSG:4978"]
HEADINGS = ["name", "area", "occupied", "year", "occ2019", "occ2020", "2019", "2020", "zone", "é"]
COLUMNS = [
    [0, 1],
    [0, 1, np.nan],
    [2019, 2020],
    [0.5, 7, 1e300, -1],
    ["a", "b", "ü", ""],
    ["P", "A"],
]
ANSWERS = {
    "between": ["edges", "edges", "centres", ""],
    "units": ["m", "km", "degrees", "other"],
    "layer": ["fens", "x"],
    "present": ["a", "1"],
    "encoding": ["cp1251", "utf-16", "x"],
    **{
        f"columns.{role}": [*HEADINGS, "none"]
        for role in ("x", "area", "name", "occupied", "surveys", "year")
    },
}
STATEMENTS = [
    "UPDATE fens SET geom = ?",
    "UPDATE fens SET geom = CAST(substr(geom, 1, 45) || ? || substr(geom, 49) AS BLOB)",
    "UPDATE gpkg_geometry_columns SET table_name = ?",
    "UPDATE gpkg_geometry_columns SET column_name = ?",
    "UPDATE gpkg_geometry_columns SET srs_id = ?",
    "UPDATE gpkg_spatial_ref_sys SET organization = 'x', definition = definition || ?",
    "UPDATE gpkg_spatial_ref_sys SET organization_coordsys_id = ?",
    "UPDATE sqlite_master SET sql = 'CREATE VIEW fens AS SELECT ' || hex(?) WHERE name = 'fens'",
    "UPDATE sqlite_master SET rootpage = ? WHERE name = 'fens'",
]


def answers(chance):
    keywords = chance.sample(list(ANSWERS), chance.choice([0, 0, 1, 1, 2]))
    return {each: chance.choice(ANSWERS[each]) for each in keywords}


def _shape(chance, is_point, origin, size):
    def points(count):
        corner = origin + size * np.array([chance.randrange(9), chance.randrange(9)])
        return corner + size * np.array([[chance.randrange(4) for _ in "xy"] for _ in range(count)])

    if chance.random() < 0.1:
        return None
    if is_point:
        return shapely.Point(points(1)[0])
    rings = [points(chance.choice([3, 4, 9])) for _ in range(chance.choice([1, 1, 2]))]
    if chance.random() < 0.5:
        return shapely.Polygon(rings[0], rings[1:])
    return shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings])


def _fields(chance, count):
    headings = chance.sample(HEADINGS, chance.randrange(5))
    return {heading: chance.choices(chance.choice(COLUMNS), k=count) for heading in headings}


def _spoilt_numbers(chance, content):
    """Overwrite a count or a coordinate, and leave every offset as it is."""
    content = bytearray(content)
    number = chance.choice([0, 1, 3, 31, 2**31 - 1, 2**32 - 1])
    length = chance.choice([np.nan, np.inf, 1e300, 1e14, 5e-324])
    packed = [struct.pack("<I", number), struct.pack(">I", number), struct.pack("<d", length)]
    piece = chance.choice(packed)
    at = chance.randrange(0, max(len(content) - 8, 1), 4)
    content[at : at + len(piece)] = piece
    return bytes(content)


def _shapefile(chance, *layer):
    parts = vectors.shapefile_parts(*layer)
    name = chance.choice(list(parts))
    match chance.randrange(6):
        case 0:
            del parts[name]
        case 1:
            parts[name] = mutating.spoilt_bytes(chance, parts[name])
        case 2 | 3:
            parts[name] = _spoilt_numbers(chance, parts[name])
    methods = [zipfile.ZIP_DEFLATED] * 8 + [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
    return vectors.zipped(parts, chance.choice(methods))


def _geopackage(chance, *layer):
    with tempfile.TemporaryDirectory() as folder:
        options = {"SPATIAL_INDEX": "NO"}
        path = vectors.write(Path(folder) / "fens.gpkg", *layer, layer_options=options)
        if chance.random() < 0.5:
            value = chance.choice([0, 2, 4326, 1.5, "x", '"', b"GP\0\1", *mutating.PIECES])
            with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as connection:
                connection.execute("PRAGMA writable_schema = ON")
                with contextlib.suppress(sqlite3.Error):
                    connection.execute(chance.choice(STATEMENTS), [value])
        return path.read_bytes()


def gis_file(chance):
    form = chance.choice(["geojson", "gpkg", "zip"])
    count = chance.choice([1, 2, 3, 6, 6])
    origin, size = chance.choice([(0, 1), (20, 0.01), (20, 0.01), (5e5, 50), (70, 2), (1e14, 1e9)])
    is_point = chance.random() < 0.3
    is_mixed = form != "zip" and chance.random() < 0.2
    shapes = [_shape(chance, is_point ^ (is_mixed and at % 2), origin, size) for at in range(count)]
    if form == "zip" and shapes[0] is None:
        shapes.sort(key=lambda shape: shape is None)  # GDAL takes the kind from the first shape.
    layer = (shapes, chance.choice(SYSTEMS), _fields(chance, count))
    if form == "geojson":
        collection = json.loads(vectors.content(form, *layer))
        if chance.random() < 0.5:
            collection = mutating.spoilt_value(chance, collection)
        content = json.dumps(collection).encode()
    else:
        content = (_geopackage if form == "gpkg" else _shapefile)(chance, *layer)
    if chance.random() < 0.2:
        return chance.choice([mutating.spoilt_bytes, _spoilt_numbers])(chance, content)
    return content


def table(chance):
    count = chance.choice([2, 3, 6])
    values = [[0, 1, 60.1, 60.2], [5e5, 6e5, 0], ["60°06'N", "7 30 W", "1:2", "NA"]]
    axes = chance.choice([("x", "y"), ("lon", "lat"), ("x", "y", "lon", "lat")])
    columns = {axis: chance.choices(chance.choice(values), k=count) for axis in axes}
    columns.update(_fields(chance, count))
    rows = [columns, *zip(*columns.values(), strict=True)]
    content = "\n".join(",".join(map(str, row)) for row in rows).encode()
    return mutating.spoilt_bytes(chance, content) if chance.random() < 0.1 else content
