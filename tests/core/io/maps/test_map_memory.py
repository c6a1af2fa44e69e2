"""A small map file cannot make a script take much memory."""

import io
import struct
import subprocess
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from metapop_core import InputError
from metapop_core.io.maps.reader import parse_map
from support.rasters import png, tiff

ONES = np.ones((16, 16), "u1")


def masked(**options):
    return tiff(ONES, edit=lambda each: each.write_mask(np.eye(16) == 0), tiled=True, **options)


def with_mask_tiles_of(side, content, entry):
    """`entry` is the format of a tag that holds one short number."""
    for tag in (322, 323):
        start, _, end = content.rpartition(struct.pack(entry, tag, 3, 1, 256))
        assert start
        content = start + struct.pack(entry, tag, 3, 1, side) + end
    return content


@pytest.mark.parametrize(
    ("options", "entry"),
    [({}, "<HHIH"), ({"endianness": "big"}, ">HHIH"), ({"bigtiff": "yes"}, "<HHQH")],
)
@pytest.mark.parametrize("side", [45_056, 16_384])
def test_a_mask_with_a_vast_tile_is_refused(options, entry, side):
    content = masked(**options)
    assert_array_equal(parse_map(content).content.isnull(), np.eye(16))
    with pytest.raises(InputError, match="too large to unpack"):
        parse_map(with_mask_tiles_of(side, content, entry))


def test_tags_that_share_their_data_are_refused():
    entries = [struct.pack("<HHII", 50_000 + each, 1, 40_000, 8) for each in range(4000)]
    content = b"II*\0" + struct.pack("<IH", 8, len(entries)) + b"".join(entries) + bytes(4)
    with pytest.raises(InputError, match="tags claim more"):
        parse_map(content)


def long_row():
    np.save(saved := io.BytesIO(), np.ones((1, 4096**2), "u1"))
    return saved.getvalue()


def square(dtype="u1", **layout):
    return tiff(np.ones((4096, 4096), dtype), compress="deflate", zlevel=1, **layout)


LARGE_BLOCKS = {
    "one tile": lambda: square(tiled=True, blockxsize=4096, blockysize=4096),
    "one strip": lambda: square("i2", blockysize=4096),
    "one row": long_row,
}


@pytest.mark.parametrize("layout", LARGE_BLOCKS)
def test_a_large_block_never_becomes_floats_all_at_once(layout):
    content = LARGE_BLOCKS[layout]()
    parse_map(tiff(ONES))
    tracemalloc.start()
    try:
        found = parse_map(content, {"coarsen": "64"}).content
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert float(found.sum()) == 4096
    assert peak < 8 * 4096**2 / 3


def test_the_parts_of_a_large_block_keep_their_places():
    values = np.random.default_rng(1).integers(1, 99, (1100, 2100), "u1")
    content = tiff(values[::-1], (50, 0, 0, 0, 50, 0), tiled=True, blockxsize=2048, blockysize=1024)
    assert_array_equal(parse_map(content).content, values)


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak from /proc.")
def test_a_pictures_compressed_text_is_not_unpacked(tmp_path):
    chunk = b"zTXt" + b"Comment\0\0" + zlib.compress(b"a" * 7_000_000)
    chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    plain = png(ONES)
    (tmp_path / "map.png").write_bytes(plain[:33] + 100 * chunk + plain[33:])
    code = (
        "import sys, metapop_core; print(int(metapop_core.read_grid(sys.argv[1]).sum()));"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    output = subprocess.check_output([sys.executable, "-c", code, tmp_path / "map.png"])
    total, kilobytes = map(int, output.split())
    assert total == 256
    assert kilobytes < 500_000
