"""States as small raster pictures: thumbnails and the frames of an animation."""

import base64
import io
import math
import textwrap
from pathlib import Path

import numpy as np
from matplotlib import colormaps, get_data_path
from PIL import Image, ImageColor, ImageDraw, ImageFont

from metapop_app.charts.colours import PALETTES, SERIES
from metapop_core.display.maps import north_up
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array
from metapop_core.space import Network

# The last entries of the palette are the sea, the background and the ink.
_LEVELS = 253
_SEA = 253
BACKGROUND = 254
INK = 255
_RAMP = colormaps[PALETTES["density"]](np.linspace(0, 1, _LEVELS), bytes=True)[:, :3]
_PALETTE = [
    *_RAMP.reshape(-1).tolist(),
    *ImageColor.getrgb(SERIES["sea"][0]),
    *(255, 255, 255),
    *(90, 98, 112),
]


def canvas(width: int, height: int) -> Image.Image:
    """A blank picture with the palette of densities."""
    picture = Image.new("P", (width, height), BACKGROUND)
    picture.putpalette(_PALETTE)
    return picture


def text_picture(text: str, width: int) -> Image.Image:
    """Draw `text` in small type, wrapped to `width` pixels."""
    # Pillow's own font has no Greek.
    font = ImageFont.truetype(Path(get_data_path(), "fonts", "ttf", "DejaVuSansMono.ttf"), 11)
    lines = textwrap.wrap(text, int((width - 8) // math.ceil(font.getlength("m"))))
    picture = canvas(width, 14 * len(lines) + 4)
    for row, line in enumerate(lines):
        ImageDraw.Draw(picture).text((4, 14 * row), line, fill=INK, font=font)
    return picture


def state_picture(model: Model, values: Array, top: float, width: int) -> Image.Image:
    """Draw one variable as a heatmap, bars or a network's nodes, with colours from 0 to `top`."""
    shares = np.clip(values / top, 0, 1)
    levels = np.rint(shares * (_LEVELS - 1)).astype(np.uint8)
    sides = values.shape[::-1]
    if habitat := model.space.habitat:
        levels[~habitat.land] = _SEA
        shares[~habitat.land] = 1
        if habitat.is_placed:
            levels = north_up(habitat, levels)
            sides = (sides[0], sides[1] * habitat.cell_size[0] / habitat.cell_size[1])
    if values.ndim == 2:
        scale = width / max(sides)
        size = [max(1, round(side * (int(scale) or scale))) for side in sides]
        picture = Image.fromarray(levels).resize((size[0], size[1]), Image.Resampling.NEAREST)
        picture.putpalette(_PALETTE)
        return picture
    space = model.space
    picture = canvas(width, width if isinstance(space, Network) else width // 2)
    pen = ImageDraw.Draw(picture)
    if isinstance(space, Network):
        places = (space.positions * [0.42, -0.42] + 0.5) * width
        for ends in places[space.edges]:
            pen.line(ends.reshape(-1).tolist(), INK)
        radius = width * min(0.07, 0.25 / np.sqrt(space.size))
        for (x, y), level in zip(places, levels, strict=True):
            pen.circle((x, y), radius, fill=int(level), outline=INK)
        return picture
    step = width / len(values)
    for patch in range(0, len(values), max(1, len(values) // width)):
        left = patch * step
        height = (picture.height - 3) * (1 - shares[patch])
        pen.rectangle(
            (left, height, max(left, left + 0.85 * step - 1), picture.height), int(levels[patch])
        )
    return picture


def thumbnail(model: Model, state: Array) -> str:
    """Return a small picture of the first variable of `state`, as a `data:` URL."""
    low, high = model.colour_scale(0)
    top = max(high, state[0].max()) - low
    buffer = io.BytesIO()
    picture = state_picture(model, state[0] - low, top, width=240)
    picture.save(buffer, "PNG", transparency=BACKGROUND)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
