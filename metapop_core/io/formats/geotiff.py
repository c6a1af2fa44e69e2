"""A run's present state as a GeoTIFF, for a GIS."""

import warnings

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.maps.georeference import crs_of
from metapop_core.running.simulation import Simulation


def check_geotiff(simulation: Simulation) -> None:
    """Raise `InputError` unless the run is on a lattice, and so has cells to write."""
    model = simulation.model
    if "shape" not in model.declared():
        raise InputError(
            f"A GeoTIFF holds a lattice, but {model.title} has none. Save the run as NetCDF or CSV."
        )


def geotiff_bytes(simulation: Simulation) -> bytes:
    """Return the run's present state as a GeoTIFF, with a band for each variable.

    Sea cells hold NaN, the nodata value. Without a habitat that has coordinates, the result is a
    plain TIFF.
    """
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    model = simulation.model
    check_geotiff(simulation)
    bands = np.array(simulation.state, float)
    habitat = model.space.habitat
    transform = None
    crs = None
    if habitat is not None:
        bands[:, ~habitat.land] = np.nan
    if habitat is not None and habitat.is_placed:
        transform = rasterio.Affine(*habitat.transform)
        crs = crs_of(habitat.crs)
        if habitat.crs and crs is None:
            raise InputError("The map's coordinate system cannot be written to a GeoTIFF.")
    bands = bands.reshape(len(bands), -1, bands.shape[-1])
    count, height, width = bands.shape
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.MemoryFile() as file,
    ):
        with file.open(
            driver="GTiff",
            count=count,
            height=height,
            width=width,
            dtype="float64",
            nodata=np.nan,
            transform=transform,
            crs=crs,
            compress="deflate",
            zlevel=1,
            interleave="band",
        ) as dataset:
            dataset.write(bands)
            dataset.descriptions = tuple(model.variables)
            dataset.update_tags(model=model.title, generation=simulation.generation)
        return bytes(file.read())
