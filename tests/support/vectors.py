"""GIS files of points and polygons, as GDAL writes them."""

import io
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio.warp
import shapely

DRIVERS = {"gpkg": "GPKG", "geojson": "GeoJSON", "shp": "ESRI Shapefile"}


def moved(shapes, source, target):
    """`shapes` in the coordinate system `target`."""
    return shapely.transform(
        shapes, lambda points: np.column_stack(rasterio.warp.transform(source, target, *points.T))
    )


def write(path, shapes, crs, fields=None, **options):
    """Write a layer in the format of the suffix of `path`. A shape may be given as WKB."""
    fields = fields or {}
    columns = [np.array(each) for each in fields.values()]
    geometries = [it if isinstance(it, bytes) else shapely.to_wkb(it) for it in shapes]
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            str(path),
            np.array(geometries, object),
            [each.astype(object) if each.dtype.kind == "U" else each for each in columns],
            list(fields),
            driver=DRIVERS[path.suffix[1:]],
            geometry_type="Unknown",
            promote_to_multi=False,
            crs=crs,
            **options,
        )
    return path


def shapefile_parts(shapes, crs, fields=None, stem="fens", **options):
    """The content of each file of a shapefile, by its name."""
    with tempfile.TemporaryDirectory() as folder:
        options["layer_options"] = {"DBF_DATE_LAST_UPDATE": "2020-01-01"}
        write(Path(folder) / f"{stem}.shp", shapes, crs, fields, **options)
        return {each.name: each.read_bytes() for each in sorted(Path(folder).iterdir())}


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    """A zip file of `files`, which are contents by name."""
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as writer:
        for name, content in files.items():
            writer.writestr(zipfile.ZipInfo(name), content, compression)
    return archive.getvalue()


def content(form, shapes, crs, fields=None):
    """A layer as the bytes of a "gpkg", a "geojson" or a "zip" with a shapefile."""
    if form == "zip":
        return zipped(shapefile_parts(shapes, crs, fields))
    with tempfile.TemporaryDirectory() as folder:
        return write(Path(folder) / f"fens.{form}", shapes, crs, fields).read_bytes()


def read(path):
    """A layer's coordinate system, its shapes, and its fields by name."""
    layer, _, geometries, columns = pyogrio.raw.read(str(path))
    fields = {name: each.tolist() for name, each in zip(layer["fields"], columns, strict=True)}
    return layer["crs"], shapely.from_wkb(geometries), fields
