"""Recognises a GIS file of points or polygons by its content, and unpacks it if it is zipped."""

import io
import re
import zipfile
from pathlib import Path, PurePosixPath

from metapop_core.errors import InputError, quoted
from metapop_core.files import PathLike
from metapop_core.io.decoding import read_bytes
from metapop_core.io.parsed import Answers, Question
from metapop_core.io.patches.features import Features, chosen_layer
from metapop_core.io.patches.geojson import read_geojson
from metapop_core.io.patches.geopackage import read_geopackage
from metapop_core.io.patches.shapefile import PARTS, SHAPEFILE_MARK, read_shapefile
from metapop_core.io.zip_files import ZIP_MARK, ZipArchive

_SQLITE_MARK = b"SQLite format 3\0"
_WHOLE_FILES = (".gpkg", ".geojson")
_LARGEST_UNPACKED = 64_000_000


def _is_json(content: bytes) -> bool:
    # Without its zero bytes and byte-order mark, UTF-16 looks like ASCII.
    head = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e")
    return re.match(rb'\s*\{\s*"[^"\n]*"\s*:', head) is not None


def _archive(content: bytes) -> ZipArchive:
    return ZipArchive(content, "this zip file", _LARGEST_UNPACKED)


def is_vector_file(content: bytes) -> bool:
    """Whether this is GeoJSON, a GeoPackage or a shapefile, or a zip file that holds one."""
    if not content.startswith(ZIP_MARK):
        return content.startswith((_SQLITE_MARK, SHAPEFILE_MARK)) or _is_json(content)
    try:
        names = _archive(content).sizes
    except InputError:
        return False
    return any(name.lower().endswith((".shp", *_WHOLE_FILES)) for name in names)


def read_with_companions(path: PathLike) -> bytes:
    """The content of a file or, for any part of a shapefile, all of its parts as one zip file."""
    path = Path(path)
    content = read_bytes(path)
    if path.suffix.lower() not in PARTS[:3]:
        return content
    found = {
        suffix: beside
        for suffix in PARTS
        for beside in (path.with_suffix(suffix.upper()), path.with_suffix(suffix))
        if beside.is_file()
    }
    if ".shp" not in found:
        return content
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        for suffix, beside in found.items():
            name = path.stem.encode(errors="replace").decode() + suffix
            writer.writestr(zipfile.ZipInfo(name), read_bytes(beside, _LARGEST_UNPACKED))
    return archive.getvalue()


def _zipped(content: bytes, answers: Answers) -> Features:
    """The features in a zip file. Its members' names are labels, and never used as paths."""
    archive = _archive(content)
    files: dict[str, dict[str, str]] = {}
    for member in archive.sizes:
        stem, dot, suffix = member.replace("\\", "/").rpartition(".")
        # macOS adds a file "._name" with the Finder's data on each file.
        if not PurePosixPath(stem).name.startswith("._"):
            files.setdefault(stem, {})[dot + suffix.lower()] = member
    stems = [stem for stem, members in files.items() if ".shp" in members]
    if not stems:
        whole = [members[it] for members in files.values() for it in _WHOLE_FILES if it in members]
        if len(whole) != 1:
            raise InputError("A zip file must hold shapefiles, or one GeoPackage or GeoJSON file.")
        return _unzipped(archive.read(whole[0]), answers)
    layers = {stem.rpartition("/")[2]: stem for stem in stems}
    if len(layers) < len(stems):
        layers = {stem: stem for stem in stems}
    name, pickers = chosen_layer({each: each for each in layers}, answers)
    members = files[layers[name]]
    parts = {suffix: archive.read(members[suffix]) for suffix in PARTS if suffix in members}
    try:
        features = read_shapefile(parts, answers)
    except Question as question:
        raise Question(question.question, (*pickers, *question.pickers)) from None
    features.understood[0] += f" {quoted(name)}"
    features.pickers = (*pickers, *features.pickers)
    return features


def _unzipped(content: bytes, answers: Answers) -> Features:
    if content.startswith(_SQLITE_MARK):
        return read_geopackage(content, answers)
    if content.startswith(SHAPEFILE_MARK):
        return read_shapefile({".shp": content}, answers)
    return read_geojson(content, answers)


def read_features(content: bytes, answers: Answers) -> Features:
    """One layer of a file that passes `is_vector_file`. "layer" and "encoding" can be answered."""
    return (_zipped if content.startswith(ZIP_MARK) else _unzipped)(content, answers)
