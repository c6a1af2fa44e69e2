"""A run's present state as a GeoTIFF, for a GIS."""

import re
import warnings
from typing import Any

import numpy as np

from metapop_core.errors import InputError, InputWarning
from metapop_core.io.maps.gdal import finding_proj_database
from metapop_core.io.maps.georeference import crs_of
from metapop_core.running.simulation import Simulation
from metapop_core.space.habitat.habitat import Habitat


def check_geotiff(simulation: Simulation) -> None:
    """Raise `InputError` unless the run is on a lattice, and so has cells to write."""
    model = simulation.model
    if "shape" not in model.declared():
        raise InputError(
            f"A GeoTIFF holds a lattice, but {model.title} has none. Save the run as NetCDF or CSV."
        )


def _crs_to_write(habitat: Habitat) -> Any:
    """The habitat's coordinate system as a rasterio CRS, or None if it has none."""
    from rasterio.crs import CRS

    if not habitat.crs:
        # Longitude and latitude that name no datum are taken as WGS 84, as `read_map` takes them.
        return CRS.from_epsg(4326) if habitat.in_degrees else None
    crs = crs_of(habitat.crs)
    if crs is None:
        raise InputError("The map's coordinate system cannot be written to a GeoTIFF.")
    return crs


def _keys_flavour(crs: Any) -> str | None:
    """Return the flavour of GeoTIFF keys from which GDAL reads `crs` back, or None if none does.

    The standard keys know a fixed list of projections. ESRI's flavour adds the system as text.
    """
    import rasterio

    for flavour in ("STANDARD", "ESRI_PE"):
        with rasterio.MemoryFile() as file:
            trial = {"count": 1, "height": 1, "width": 1, "dtype": "uint8", "crs": crs}
            file.open(driver="GTiff", geotiff_keys_flavor=flavour, **trial).close()
            with file.open(driver="GTiff") as dataset:
                found = dataset.crs
        # The keys may round a parameter or rename a datum, and still hold the projection.
        if found and _projection_names(found) == _projection_names(crs):
            return flavour
    return None


def _projection_names(crs: Any) -> list[str]:
    return re.findall(r"\+proj=\w+", crs.to_proj4())


def geotiff_bytes(simulation: Simulation) -> bytes:
    """Return the run's present state as a GeoTIFF, with a band for each variable.

    Sea cells hold NaN, the nodata value. Without a habitat that has coordinates, the result is a
    plain TIFF. A coordinate system that GeoTIFF cannot hold gives an `InputWarning`.
    """
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    model = simulation.model
    check_geotiff(simulation)
    bands = np.array(simulation.state, float)
    habitat = model.space.habitat
    tags = {"model": model.title, "generation": simulation.generation}
    transform = None
    crs = None
    if habitat is not None:
        bands[:, ~habitat.land] = np.nan
    if habitat is not None and habitat.is_placed:
        transform = rasterio.Affine(*habitat.transform)
        crs = _crs_to_write(habitat)
    bands = bands.reshape(len(bands), -1, bands.shape[-1])
    count, height, width = bands.shape
    with (
        warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        finding_proj_database(),
        rasterio.MemoryFile() as file,
    ):
        flavour = _keys_flavour(crs) if crs else "STANDARD"
        if crs and flavour is None:
            tags["crs_wkt"] = crs.to_wkt()
        with file.open(
            driver="GTiff",
            count=count,
            height=height,
            width=width,
            dtype="float64",
            nodata=np.nan,
            transform=transform,
            crs=crs if flavour else None,
            geotiff_keys_flavor=flavour or "STANDARD",
            compress="deflate",
            zlevel=1,
            interleave="band",
        ) as dataset:
            dataset.write(bands)
            dataset.descriptions = tuple(model.variables)
            dataset.update_tags(**tags)
        content = bytes(file.read())
    if flavour is None:
        warnings.warn(
            "A GeoTIFF cannot hold this map's coordinate system, so a GIS will ask for it. Its "
            "definition is in the file's metadata, as crs_wkt.",
            InputWarning,
            stacklevel=3,
        )
    return content
