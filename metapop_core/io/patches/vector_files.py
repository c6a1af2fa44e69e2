"""Recognises a GIS file of points or polygons by its content."""

import io
import re
import zipfile

_SQLITE_MARK = b"SQLite format 3\0"
_SHAPEFILE_MARK = b"\0\0\x27\x0a\0\0\0\0"
_ZIP_MARK = b"PK\x03\x04"


def _is_json(content: bytes) -> bool:
    # Without its zero bytes and byte-order mark, UTF-16 looks like ASCII.
    head = content[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e")
    return re.match(rb'\s*\{\s*"[^"\n]*"\s*:', head) is not None


def is_vector_file(content: bytes) -> bool:
    """Whether this is GeoJSON, a GeoPackage or a shapefile, or a zip file that holds one."""
    if not content.startswith(_ZIP_MARK):
        return content.startswith((_SQLITE_MARK, _SHAPEFILE_MARK)) or _is_json(content)
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    return any(name.lower().endswith((".shp", ".gpkg", ".geojson")) for name in names)
