"""A run's patches, with their shares of the capacity and their occupancy, as a GeoPackage."""

import io
import warnings
from typing import Any

import numpy as np

from metapop_core.errors import InputError
from metapop_core.io.patches import ground
from metapop_core.io.patches.features import Shapes, import_pyogrio
from metapop_core.models import IncidenceFunction
from metapop_core.running.simulation import Simulation
from metapop_core.space.patches.patches import DEGREES, Patches


def _model_with_places(simulation: Simulation) -> IncidenceFunction:
    model = simulation.model
    if not isinstance(model, IncidenceFunction):
        raise InputError(
            f"A GeoPackage holds patches with places and areas, but {model.title} has none. "
            "Save the run as NetCDF or CSV."
        )
    if model.patches.positions is None:
        raise InputError(
            "These patches have distances but no positions, so a GIS could not place them. "
            "Save the run as NetCDF or CSV."
        )
    return model


def check_geopackage(simulation: Simulation) -> None:
    """Raise `InputError` unless the run is on patches that have positions."""
    _model_with_places(simulation)


def _shapes(patches: Patches) -> Shapes:
    """Each patch's outline or else its point, in the coordinates of the file that it came from."""
    import shapely

    shapes = shapely.points(patches.positions)
    if (outlines := patches.outlines) is not None:
        polygons = shapely.from_ragged_array(
            shapely.GeometryType.MULTIPOLYGON, outlines.vertices, outlines.starts
        )
        parts = np.diff(outlines.patch_starts)
        if parts.max() == 1:
            polygons = shapely.get_geometry(polygons, 0)
        shapes = np.where(parts > 0, polygons, shapes)
    if not patches.crs:
        return shapes
    system = ground.system_of(patches.crs)
    if system is None:
        raise InputError("The patches' coordinate system cannot be written to a GeoPackage.")
    return shapely.transform(shapes, lambda it: ground.to_original(it, patches.units, system))


def _fields(simulation: Simulation, model: IncidenceFunction) -> dict[str, Any]:
    patches = model.patches
    run = simulation.observe()
    return {
        "name": np.array(patches.names, object),
        f"area_{patches.area_units}".rstrip("_"): patches.areas,
        "share": model.capacity().shares,
        # A patch that was removed since the last step is still occupied in the state.
        "occupied": (run.state[0] * model.kept()).astype(np.int32),
        "removed": (~model.kept()).astype(np.int32),
    }


def geopackage_bytes(simulation: Simulation) -> bytes:
    """Return a GeoPackage with a feature for each patch, in the layer "patches"."""
    import shapely

    model = _model_with_places(simulation)
    pyogrio = import_pyogrio("Writing a GeoPackage")
    patches = model.patches
    shapes = _shapes(patches)
    kinds = {shape.geom_type for shape in shapes}
    fields = _fields(simulation, model)
    details = {
        "model": model.title,
        "year": simulation.generation,
        "seed": simulation.seed,
        "distance": model.distance,
        "capacity": model.capacity().value,
    }
    file = io.BytesIO()
    try:
        # pyogrio warns of a layer without a coordinate system.
        with warnings.catch_warnings(action="ignore"):
            pyogrio.raw.write(
                file,
                shapely.to_wkb(shapes),
                field_data=[np.array(each) for each in fields.values()],
                fields=list(fields),
                layer="patches",
                driver="GPKG",
                geometry_type=kinds.pop() if len(kinds) == 1 else "Unknown",
                crs=patches.crs or (ground.WGS_84 if patches.units == DEGREES else None),
                layer_metadata={key: str(value) for key, value in details.items()},
                # Older releases of QGIS and ArcGIS warn of any later version.
                dataset_options={"VERSION": "1.2"},
            )
    except (RuntimeError, UnicodeError) as error:
        raise InputError("These patches cannot be written to a GeoPackage.") from error
    return file.getvalue()
