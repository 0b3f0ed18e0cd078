"""Writing maps as CF netCDF-4."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np

from foreshore.arrays import Array, Floats, Ints
from foreshore.datamodel.fields import Field
from foreshore.earth.grids import Grid
from foreshore.formats.storage.durable import write_file
from foreshore.version import __version__

BLOCK = 128  # cells each way in a chunk; those that the swath misses are not stored
COMPRESSION = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)


class Axis(NamedTuple):
    """One coordinate of a map, with its CF attributes."""

    name: str
    values: Floats
    units: str
    standard_name: str


class Variable(NamedTuple):
    """The values of some cells, typed and filled as the field says."""

    field: Field
    row: Ints
    column: Ints
    values: Array


def write_netcdf(
    path: Path,
    axes: tuple[Axis, Axis],
    grid: Grid | None,
    variables: Iterable[Variable],
    attributes: Mapping[str, Any],
) -> None:
    """Write some variables as maps in one file, and put it in place.

    `axes` are those of the rows and of the columns. Without a `grid`, they are latitude and longitude.
    """
    image = io.BytesIO()
    # netCDF-4 needs HDF5 to track the order in which things are created.
    with h5py.File(image, "w", track_order=True) as hdf5, h5netcdf.File(hdf5, "w") as file:
        set_attributes(
            file, {"Conventions": "CF-1.9", "history": f"Made by foreshore {__version__}", **attributes}
        )
        file.dimensions = {axis.name: len(axis.values) for axis in axes}
        for (name, values, units, standard_name), letter in zip(axes, "YX", strict=True):
            coordinate = file.create_variable(name, (name,), data=values)
            set_attributes(coordinate, {"units": units, "standard_name": standard_name, "axis": letter})
        set_attributes(file.create_variable("crs", (), "i4"), grid_mapping(grid))
        for variable in variables:
            _store(file, hdf5, axes, variable)
    write_file(path, image.getbuffer())


def _store(file: h5netcdf.File, hdf5: h5py.File, axes: tuple[Axis, Axis], variable: Variable) -> None:
    """Add one variable, writing only the chunks that hold a cell. `hdf5` is what `file` wraps."""
    field, row, column, values = variable
    fill = np.array(field.fill, field.dtype)[()]
    dimensions = [axis.name for axis in axes]
    stored = file.create_variable(
        field.name, dimensions, field.dtype, fillvalue=fill, chunks=(BLOCK, BLOCK), **COMPRESSION
    )
    set_attributes(stored, {"units": field.units, "long_name": field.meaning, "grid_mapping": "crs"})
    set_attributes(stored, field.code_attributes())
    raster = np.full(stored.shape, np.nan, np.result_type(values, np.float32))
    raster[row, column] = values
    store_occupied_chunks(hdf5[field.name], field, raster)


def store_occupied_chunks(
    dataset: h5py.Dataset, field: Field, raster: Floats, where: tuple[int, ...] = ()
) -> None:
    """Write those chunks of a map that are not all NaN. `where` is its place along any leading axes.

    It goes through h5py, since h5netcdf's indexing is slower than compressing.
    """
    empty = np.isnan(raster)
    for top in range(0, len(raster), BLOCK):
        for left in np.unique(np.flatnonzero(~empty[top : top + BLOCK].all(axis=0)) // BLOCK) * BLOCK:
            chunk = np.s_[top : top + BLOCK, left : left + BLOCK]
            dataset[(*where, *chunk)] = field.encode(raster[chunk])


def set_attributes(node: Any, attributes: Mapping[str, Any]) -> None:
    """Set attributes. Text goes in as characters, the one kind that every netCDF reader takes."""
    for name, value in attributes.items():
        node.attrs[name] = np.bytes_(value.encode() or b" ") if isinstance(value, str) else value


def grid_mapping(grid: Grid | None, meridian: int = 0) -> dict[str, Any]:
    """Describe a grid's projection in CF's attributes and in WKT; latitude and longitude if there is none.

    The global grid can be centred on another `meridian`, and then has no EPSG code.
    """
    ellipsoid = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
    if grid is None:
        return {"grid_mapping_name": "latitude_longitude", "crs_wkt": _WGS84, **ellipsoid}
    if grid.pole:
        method = "Lambert_Azimuthal_Equal_Area"
        origin = {"latitude_of_center": 90 * grid.pole, "longitude_of_center": 0}
        named = {"latitude_of_projection_origin": 90.0 * grid.pole, "longitude_of_projection_origin": 0.0}
    else:
        method = "Cylindrical_Equal_Area"
        origin = {"standard_parallel_1": 30, "central_meridian": meridian}
        named = {"standard_parallel": 30.0, "longitude_of_central_meridian": float(meridian)}
    offsets = {"false_easting": 0.0, "false_northing": 0.0}
    parameters = ",".join(f'PARAMETER["{name}",{value:g}]' for name, value in (origin | offsets).items())
    title = f"{grid.name.title()}, centred on {meridian}" if meridian else grid.name.title()
    code = "" if meridian else f',AUTHORITY["EPSG","{grid.epsg}"]'
    wkt = (
        f'PROJCS["WGS 84 / NSIDC EASE-Grid 2.0 {title}",{_WGS84},PROJECTION["{method}"],'
        f'{parameters},UNIT["metre",1]{code}]'
    )
    name = "lambert_" + method.lower().removeprefix("lambert_")
    return {"grid_mapping_name": name, "crs_wkt": wkt, **named, **offsets, **ellipsoid}
