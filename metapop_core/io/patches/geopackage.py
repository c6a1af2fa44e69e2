"""Reads a layer of a GeoPackage, which is an SQLite database (OGC 12-128).

Such a database can hold programs: views, virtual tables and computed columns. In GDAL these can
open other files, or never end. So Python's own SQLite reads it, and only its stored tables.
"""

import contextlib
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metapop_core.errors import InputError, quoted
from metapop_core.io.parsed import Answers
from metapop_core.io.patches.features import (
    MOST_FEATURES,
    Features,
    check_feature_count,
    chosen_layer,
)
from metapop_core.io.patches.wkb import shapes_from

_MOST_LAYERS = 1000
_LONGEST_STATEMENT = 200_000
# SQLite's virtual machine takes a step for each value that it reads, and a few for each row.
_MOST_STEPS = 20_000_000
_STEPS_BETWEEN_CHECKS = 10_000
# The length of a geometry's bounding box in bytes, by the code in its header.
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
# A GIS numbers the features in a column of its own, which is no attribute.
_ROW_NUMBERS = ("fid", "ogc_fid", "objectid")
_DAMAGED = "This GeoPackage is damaged or cut short."


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _permitted(action: int, name: str | None, _: Any, __: Any, view: str | None) -> int:
    """An authoriser for SQLite that allows no function, no view and no writing."""
    is_reading = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ)
    is_listing = action == sqlite3.SQLITE_PRAGMA and name == "table_xinfo"
    return sqlite3.SQLITE_OK if (is_reading or is_listing) and not view else sqlite3.SQLITE_DENY


class _Database:
    """Reads the stored tables of a database of `size` bytes, with a bound on the work."""

    def __init__(self, connection: sqlite3.Connection, size: int) -> None:
        self._connection = connection
        self._checks_left = _MOST_STEPS // _STEPS_BETWEEN_CHECKS
        # Rows can share their pages or take a long default, and so outgrow the file.
        self._bytes_left = 2 * size + 10**6
        connection.text_factory = lambda text: text.decode(errors="replace")
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(size, 2**30))
        connection.setlimit(sqlite3.SQLITE_LIMIT_SQL_LENGTH, _LONGEST_STATEMENT)
        connection.set_progress_handler(self._is_overworked, _STEPS_BETWEEN_CHECKS)
        connection.execute("PRAGMA trusted_schema = OFF")
        connection.execute("PRAGMA cell_size_check = ON")
        connection.set_authorizer(_permitted)
        # SQLite goes by a table's statement, whatever the other columns of its entry claim.
        self.tables = {
            name.lower()
            for name, statement in self._rows("SELECT name, sql FROM sqlite_master")
            if isinstance(name, str) and str(statement).upper().startswith("CREATE TABLE")
        }

    def _is_overworked(self) -> bool:
        self._checks_left -= 1
        return self._checks_left < 0

    def _rows(self, statement: str) -> Iterator[tuple[Any, ...]]:
        for row in self._connection.execute(statement):
            self._bytes_left -= sum(len(each) for each in row if isinstance(each, str | bytes))
            if self._bytes_left < 0:
                raise InputError("This GeoPackage lists more than it can hold.")
            yield row

    def read(self, table: str, most: int) -> tuple[list[str], list[tuple[Any, ...]]]:
        """The names of a table's stored columns, and up to `most` rows of them."""
        if table.lower() not in self.tables:
            raise InputError(f"This is no GeoPackage: it has no stored table {quoted(table)}.")
        described = self._rows(f"PRAGMA table_xinfo({_identifier(table)})")
        columns = [each[1] for each in described if not each[6]]
        rows = []
        listed = ", ".join(map(_identifier, columns))
        for row in self._rows(f"SELECT {listed} FROM {_identifier(table)} LIMIT {most}"):
            rows.append(row)
            check_feature_count(len(rows), len(columns))
        return columns, rows

    def records(self, table: str, most: int) -> list[dict[str, Any]]:
        """Up to `most` rows of a table, each by its columns' names in lower case."""
        columns, rows = self.read(table, most)
        return [dict(zip(map(str.lower, columns), row, strict=True)) for row in rows]


def _wkb_in(blob: Any) -> bytes | None:
    """The geometry after GeoPackage's own header; None if it is null or flagged as empty."""
    if blob is None:
        return None
    if not isinstance(blob, bytes) or len(blob) < 8 or not blob.startswith(b"GP"):
        raise InputError(_DAMAGED)
    flags = blob[3]
    return None if flags & 0b10000 else blob[8 + _ENVELOPE_BYTES[flags >> 1 & 7] :]


def _crs(database: _Database, srs_id: Any) -> str:
    for system in database.records("gpkg_spatial_ref_sys", MOST_FEATURES):
        if system.get("srs_id") != srs_id:
            continue
        authority = str(system.get("organization")).upper()
        if authority in ("EPSG", "ESRI"):
            return f"{authority}:{system.get('organization_coordsys_id')}"
        for column in ("definition", "definition_12_063"):
            wkt = system.get(column)
            if isinstance(wkt, str) and "undefined" not in wkt[:30].lower():
                return wkt
    return ""


def _layers(database: _Database, answers: Answers, remarks: list[str]) -> dict[str, dict[str, Any]]:
    """The entry of each layer that is a stored table, by the layer's name."""
    layers = {}
    if "gpkg_geometry_columns" in database.tables:
        entries = database.records("gpkg_geometry_columns", _MOST_LAYERS)
        layers = {str(each.get("table_name")): each for each in entries}
    computed = [name for name in layers if name.lower() not in database.tables]
    if computed:
        remark = (
            f"The layer {quoted(computed[0])} is a view or a virtual table, and those are not "
            "read. Export it as a layer of its own."
        )
        if len(computed) == len(layers) or answers.get("layer") in computed:
            raise InputError(remark)
        remarks.append(remark)
    if not layers:
        raise InputError("This database has no GeoPackage layer of points or polygons.")
    return {name: entry for name, entry in layers.items() if name not in computed}


def _features(database: _Database, answers: Answers) -> Features:
    remarks: list[str] = []
    layers = _layers(database, answers, remarks)
    labels = {
        name: f"{name} ({str(entry.get('geometry_type_name'))[:20].lower()})"
        for name, entry in layers.items()
    }
    name, pickers = chosen_layer(labels, answers)
    columns, rows = database.read(name, MOST_FEATURES + 1)
    lowered = [each.lower() for each in columns]
    geometry_column = str(layers[name].get("column_name")).lower()
    if geometry_column not in lowered:
        raise InputError(f"The layer {quoted(name)} has no stored geometries.")
    geometry = lowered.index(geometry_column)
    kept = [at for at, each in enumerate(lowered) if each not in (geometry_column, *_ROW_NUMBERS)]
    return Features(
        shapes_from([_wkb_in(row[geometry]) for row in rows]),
        fields=[columns[at] for at in kept],
        rows=[[row[at] for at in kept] for row in rows],
        crs=_crs(database, layers[name].get("srs_id")),
        understood=[f"GeoPackage layer {quoted(name)}"],
        remarks=remarks,
        pickers=pickers,
    )


def read_geopackage(content: bytes, answers: Answers) -> Features:
    """The features of a GeoPackage's only layer, or of the one that the answer "layer" names."""
    with tempfile.TemporaryDirectory() as folder:
        # Not every build of SQLite can open a database in memory.
        path = Path(folder) / "layers.gpkg"
        path.write_bytes(content)
        try:
            address = f"{path.as_uri()}?mode=ro&immutable=1"
            with contextlib.closing(sqlite3.connect(address, uri=True)) as connection:
                features = _features(_Database(connection, len(content)), answers)
        except (sqlite3.Error, UnicodeError) as error:
            raise InputError(_DAMAGED) from error
    # In this journal mode, which QGIS sets while it edits, new changes lie in a second file.
    if content[18] == 2:
        features.remarks.append(
            "This GeoPackage may be open in a GIS. If recent edits are missing, close it there."
        )
    return features
