"""Reads a shapefile with pyogrio (ESRI Shapefile Technical Description, 1998).

GDAL chooses its driver by a file's first bytes, and looks for more files beside it. So it gets an
archive in memory with just the three checked parts, under names of our own.
"""

import io
import struct
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.decoding import is_utf8, parse_text
from metapop_core.io.parsed import Answers, Question
from metapop_core.io.patches.features import Features, check_feature_count, import_pyogrio
from metapop_core.io.patches.wkb import shapes_from
from metapop_core.space.patches.outlines import check_outline_size

SHAPEFILE_MARK = b"\0\0\x27\x0a\0\0\0\0"
PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_HEADER_BYTES = 100
# The kinds of shape, each also with Z and with M.
_LINES_AND_POLYGONS = (3, 13, 23, 5, 15, 25)
_MULTIPOINTS = (8, 18, 28)
_MULTIPATCH = 31
# GDAL compares every ring of a shape with every other, to find whose hole it is.
_MOST_RING_PAIRS = 50_000_000
# The code pages that the header of a .dbf can name. Most writers put 0 or 87, which says nothing.
_LANGUAGE_DRIVERS = {
    **{1: "cp437", 2: "cp850", 3: "cp1252", 19: "cp932", 38: "cp866", 77: "gbk", 78: "cp949"},
    **{79: "cp950", 100: "cp852", 101: "cp866", 200: "cp1250", 201: "cp1251", 202: "cp1254"},
    **{203: "cp1253", 204: "cp1257"},
}
_DAMAGED = "This shapefile is damaged or cut short."


def _index_of(shp: bytes) -> bytes:
    """The .shx that belongs to `shp`: each record's offset and length, in 16-bit words."""
    entries: list[bytes] = []
    at = _HEADER_BYTES
    while at + 8 < len(shp):
        (words,) = struct.unpack_from(">I", shp, at + 4)
        entries.append(struct.pack(">II", at // 2, words))
        check_feature_count(len(entries))
        at += 8 + 2 * words
    length = struct.pack(">I", _HEADER_BYTES // 2 + 4 * len(entries))
    return b"".join([shp[:24], length, shp[28:_HEADER_BYTES], *entries])


def _checked_count(shp: bytes, shx: bytes) -> int:
    """Count the shapes, and refuse too many vertices. An index can list one shape many times."""
    count = (len(shx) - _HEADER_BYTES) // 8
    check_feature_count(count)
    stated_count = (2 * struct.unpack_from(">I", shx, 24)[0] - _HEADER_BYTES) // 8
    if not shx.startswith(SHAPEFILE_MARK) or count != stated_count:
        raise InputError(_DAMAGED)
    vertices = rings = pairs = 0
    bytes_left = len(shp)
    for offset, words in struct.iter_unpack(">II", shx[_HEADER_BYTES:][: 8 * count]):
        start = 2 * offset + 8
        bytes_left -= 2 * words
        if start + 2 * words > len(shp) or bytes_left < 0:
            raise InputError(_DAMAGED)
        (kind,) = struct.unpack_from("<I", shp, start)
        parts = points = 0
        if kind == _MULTIPATCH:
            raise InputError("This shapefile holds solids (multipatches). Export their footprints.")
        if kind in _LINES_AND_POLYGONS:
            parts, points = struct.unpack_from("<II", shp, start + 36)
        elif kind in _MULTIPOINTS:
            (points,) = struct.unpack_from("<I", shp, start + 36)
        if 4 * parts + 16 * points > 2 * words:
            raise InputError(_DAMAGED)
        vertices += points
        rings += parts
        pairs += parts**2
    check_outline_size(vertices, rings)
    if pairs > _MOST_RING_PAIRS:
        raise InputError("A shape has thousands of rings. Remove its slivers in your GIS.")
    return count


def _check_attributes(dbf: bytes, count: int) -> None:
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", dbf, 4)
    check_feature_count(count, header_bytes // 32)
    if records != count:
        raise InputError(
            f"The shapefile has {count:,} shapes, but its .dbf has {records:,} rows, so they do "
            "not belong together."
        )
    if header_bytes + records * record_bytes > len(dbf):
        raise InputError("The shapefile's .dbf is cut short.")


def _stated_encoding(parts: Mapping[str, bytes]) -> str:
    """The encoding that the .cpg or the .dbf names, or ""."""
    name = (
        parts.get(".cpg", b"")[:40].decode("ascii", "ignore").upper().removeprefix("ANSI").strip()
    )
    if name.startswith("8859"):
        return f"iso8859-{name[4:].lstrip('-_')}"
    if name.isdecimal():
        return f"cp{name}"
    return name or _LANGUAGE_DRIVERS.get(parts[".dbf"][29], "")


def _decode_attributes(features: Features, parts: Mapping[str, bytes], answers: Answers) -> None:
    """Decode the fields' names and texts. They were read as Latin-1, which keeps every byte."""
    cells = [*features.fields, *(each for row in features.rows for each in row)]
    foreign = dict.fromkeys(each for each in cells if isinstance(each, str) and not each.isascii())
    if not foreign:
        return
    # A field's width is in bytes, and may have cut its last letter in two.
    raw = [bytes(max(byte, 32) for byte in each.encode("latin-1")) for each in foreign]
    stated = _stated_encoding(parts)
    if stated in ("UTF-8", "UTF8", "cp65001") and not answers.get("encoding"):
        texts = [each.decode(errors="replace").rstrip("\ufffd") for each in raw]
    else:
        content = b"".join(b" " + each + b" \n" for each in raw)
        choices = {"encoding": "" if is_utf8(content) else stated, **answers}
        try:
            parsed = parse_text(content, choices)
        except Question as question:
            raise Question(
                "The letters in the shapefile's attributes are in another encoding.",
                (*features.pickers, *question.pickers),
            ) from None
        texts = parsed.content.split("\n")
        features.understood += filter(None, [parsed.understood])
        features.remarks += parsed.remarks
        features.pickers += parsed.pickers
    decoded: dict[Any, str] = dict(zip(foreign, texts, strict=False))
    features.fields = [decoded.get(each, each) for each in features.fields]
    features.rows = [[decoded.get(each, each) for each in row] for row in features.rows]


def _read_with_gdal(parts: Mapping[str, bytes]) -> tuple[Any, list[str], list[np.ndarray]]:
    """Each shape's WKB, the fields' names, and a column of values for each field."""
    pyogrio = import_pyogrio("Reading a shapefile")
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        for suffix in parts.keys() & {".shp", ".shx", ".dbf"}:
            writer.writestr(f"patches{suffix}", parts[suffix])
    try:
        with warnings.catch_warnings(action="ignore"):
            layer, _, geometries, columns = pyogrio.raw.read(
                archive.getvalue(), encoding="ISO-8859-1", force_2d=True, datetime_as_string=True
            )
    except (RuntimeError, ValueError, OverflowError) as error:
        raise InputError(_DAMAGED) from error
    if geometries is None:
        raise InputError("This shapefile has no shapes.")
    return geometries, list(layer["fields"]), list(columns)


def read_shapefile(parts: Mapping[str, bytes], answers: Answers) -> Features:
    """The features of a shapefile, whose `parts` are the contents of its files by their suffix."""
    shp = parts[".shp"]
    if not shp.startswith(SHAPEFILE_MARK) or len(shp) < _HEADER_BYTES:
        raise InputError("The .shp in this file is not a shapefile.")
    # The first record of a .shp has the number 1, and that of a .shx the offset 50.
    if shp[_HEADER_BYTES : _HEADER_BYTES + 4] == struct.pack(">I", _HEADER_BYTES // 2):
        raise InputError("This is a shapefile's index. Zip all the files of that name together.")
    try:
        parts = {**parts, ".shx": parts.get(".shx") or _index_of(shp)}
        count = _checked_count(shp, parts[".shx"])
        if ".dbf" in parts:
            _check_attributes(parts[".dbf"], count)
    except struct.error:
        raise InputError(_DAMAGED) from None
    geometries, fields, columns = _read_with_gdal(parts)
    features = Features(
        shapes_from(list(geometries)),
        fields,
        rows=list(zip(*(column.tolist() for column in columns), strict=True)),
        crs=parts.get(".prj", b"").decode("utf-8-sig", "replace").strip(),
        understood=["shapefile"],
    )
    if ".dbf" not in parts:
        features.remarks.append(
            "The shapefile came without its .dbf, so it has no attributes. To upload a whole "
            "shapefile, zip all the files of that name together."
        )
    elif not fields and len(parts[".dbf"]) > 65 + count:
        raise InputError("The shapefile's .dbf is damaged.")
    elif fields:
        _decode_attributes(features, parts, answers)
    return features
