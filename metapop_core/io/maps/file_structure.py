"""Looks at the structure of a TIFF or PNG before GDAL opens it, to bound what it unpacks.

GDAL reports the blocks of a TIFF's bands, but not those of its internal mask. It also loads all
tags and text chunks while it opens a file, before anything can be asked of it.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from metapop_core.errors import InputError

PNG_MARK = b"\x89PNG\r\n\x1a\n"
TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

# The numbers of tags and field types are those of TIFF 6.0 and BigTIFF.
_SUBFILE_TYPE, _WIDTH, _HEIGHT, _SAMPLES, _ROWS_PER_STRIP = 254, 256, 257, 277, 278
_TILE_WIDTH, _TILE_HEIGHT = 322, 323
_MASK_BIT = 4
_OVERVIEW_BIT = 1
_INTEGER_FORMATS = {1: "B", 3: "H", 4: "I", 6: "B", 8: "H", 9: "I", 16: "Q", 17: "Q"}
_BYTES_OF_TYPE = {3: 2, 8: 2, 4: 4, 9: 4, 11: 4, 13: 4, 5: 8, 10: 8, 12: 8, 16: 8, 17: 8, 18: 8}
# Text and colour profiles, each of which may unpack to 8 MB. No map needs them.
_COMPRESSED_CHUNKS = (b"zTXt", b"iTXt", b"iCCP")


class BlockLayout(NamedTuple):
    """The tiles or strips of one image. Each is unpacked whole, with what overhangs the map."""

    height: int
    width: int
    cell_bytes: int

    @property
    def size(self) -> int:
        """The bytes of one unpacked block."""
        return self.height * self.width * self.cell_bytes


def _directories(content: bytes) -> Iterator[dict[int, int]]:
    """Yield the tags that hold one whole number, for each image directory of a TIFF.

    A file whose directories and tags add up to far more than its own size is refused: they overlap,
    and each would be loaded separately.
    """
    order = "<" if content.startswith(b"II") else ">"
    is_big = b"+" in content[2:4]
    offset = struct.Struct(order + ("Q" if is_big else "I"))
    count = struct.Struct(order + ("Q" if is_big else "H"))
    entry = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))
    allowed = 2 * len(content) + 2**20
    seen = set()
    link = 8 if is_big else 4
    while link + offset.size <= len(content):
        (start,) = offset.unpack_from(content, link)
        if not start or start in seen or start + count.size > len(content):
            return
        seen.add(start)
        first = start + count.size
        link = first + count.unpack_from(content, start)[0] * entry.size
        tags: dict[int, int] = {}
        for at in range(first, min(link, len(content) - entry.size + 1), entry.size):
            tag, kind, length, field = entry.unpack_from(content, at)
            size = length * _BYTES_OF_TYPE.get(kind, 1)
            # A tag that claims more than the whole file is damaged, and is never loaded.
            allowed -= entry.size + (size if size <= len(content) else 0)
            if length == 1 and kind in _INTEGER_FORMATS:
                if size > offset.size:
                    place = offset.unpack(field)[0]
                    field = content[place : place + size].ljust(size, b"\0")
                # Of two tags with one number, libtiff takes the first.
                tags.setdefault(tag, struct.unpack_from(order + _INTEGER_FORMATS[kind], field)[0])
        allowed -= 100  # so that a chain of empty directories ends too
        if allowed < 0:
            raise InputError("This TIFF file is damaged: its tags claim more than it can hold.")
        yield tags


def mask_layouts(content: bytes) -> set[BlockLayout]:
    """Return the block layouts of a TIFF's internal masks, without those of its overviews."""
    layouts = set()
    for tags in _directories(content):
        if tags.get(_SUBFILE_TYPE, 0) & (_MASK_BIT | _OVERVIEW_BIT) == _MASK_BIT:
            rows = tags.get(_HEIGHT, 0)
            strip_height = min(tags.get(_ROWS_PER_STRIP) or rows, rows)
            height = tags.get(_TILE_HEIGHT) or strip_height
            width = tags.get(_TILE_WIDTH) or tags.get(_WIDTH, 0)
            layouts.add(BlockLayout(max(height, 1), max(width, 1), tags.get(_SAMPLES, 1)))
    return layouts


def without_compressed_text(png: bytes) -> bytes:
    """Return a PNG without its chunks of compressed text and its colour profile."""
    kept = bytearray(PNG_MARK)
    start = len(PNG_MARK)
    kind = b""
    while start < len(png) and kind != b"IEND":
        # A chunk is its length, its kind, its data and a checksum.
        end = start + 12 + int.from_bytes(png[start : start + 4])
        kind = png[start + 4 : start + 8]
        if kind not in _COMPRESSED_CHUNKS:
            kept += memoryview(png)[start:end]
        start = end
    return bytes(kept)
