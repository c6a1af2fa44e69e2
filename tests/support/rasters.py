"""Small map files, made in memory."""

import warnings

import numpy as np
import rasterio

NORTH_UP = (50, 0, 1000, 0, -50, 2100)


def tiff(values, transform=NORTH_UP, crs="EPSG:3035", edit=None, driver="GTiff", **options):
    """`values` are (rows, columns) or (bands, rows, columns). `edit` gets the open dataset."""
    bands = np.asarray(values)
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    with warnings.catch_warnings(action="ignore"), rasterio.MemoryFile() as file:
        with file.open(
            driver=driver,
            count=count,
            height=height,
            width=width,
            dtype=bands.dtype,
            transform=transform and rasterio.Affine(*transform),
            crs=crs,
            **options,
        ) as dataset:
            dataset.write(bands)
            if edit:
                edit(dataset)
        return file.read()


def png(values, dtype="uint8", **options):
    return tiff(np.asarray(values, dtype), transform=None, crs=None, driver="PNG", **options)


def esri(body, **header):
    """A header entry of None is left out."""
    rows = body.strip().split("\n")
    usual = {"ncols": len(rows[0].split()), "nrows": len(rows), "xllcorner": 0, "yllcorner": 0}
    entries = {**usual, "cellsize": 50, "NODATA_value": -9999, **header}
    lines = [f"{key} {value}" for key, value in entries.items() if value is not None]
    return "\n".join([*lines, *rows, ""]).encode()
