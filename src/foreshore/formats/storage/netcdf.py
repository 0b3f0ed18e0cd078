"""Writing maps as CF netCDF-4."""

import io
import math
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

_BLOCK = 128  # cells each way in a chunk; those that the swath misses are not stored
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


def axes_of(grid: Grid) -> tuple[Axis, Axis]:
    """Build a grid's y and x axes: the centres of its cells, in metres on the projection."""
    y = grid.y(np.arange(grid.rows))
    x = grid.x(np.arange(grid.columns))
    return Axis("y", y, "m", "projection_y_coordinate"), Axis("x", x, "m", "projection_x_coordinate")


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
        _describe(
            file, {"Conventions": "CF-1.9", "history": f"Made by foreshore {__version__}", **attributes}
        )
        file.dimensions = {axis.name: len(axis.values) for axis in axes}
        for (name, values, units, standard_name), letter in zip(axes, "YX", strict=True):
            coordinate = file.create_variable(name, (name,), data=values)
            _describe(coordinate, {"units": units, "standard_name": standard_name, "axis": letter})
        _describe(file.create_variable("crs", (), "i4"), _grid_mapping(grid))
        for variable in variables:
            _store(file, hdf5, axes, variable)
    write_file(path, image.getbuffer())


def _store(file: h5netcdf.File, hdf5: h5py.File, axes: tuple[Axis, Axis], variable: Variable) -> None:
    """Add one variable, writing only the chunks that hold a cell. `hdf5` is what `file` wraps."""
    field, row, column, values = variable
    storage = {"chunks": (_BLOCK, _BLOCK), "compression": "gzip", "compression_opts": 1, "shuffle": True}
    fill = np.array(field.fill, field.dtype)[()]
    stored = file.create_variable(
        field.name, [axis.name for axis in axes], field.dtype, fillvalue=fill, **storage
    )
    _describe(stored, {"units": field.units, "long_name": field.meaning, "grid_mapping": "crs"})
    _describe(stored, field.code_attributes())
    raster = np.full(stored.shape, fill)
    raster[row, column] = values
    occupied = np.zeros([math.ceil(size / _BLOCK) for size in raster.shape], bool)
    occupied[row // _BLOCK, column // _BLOCK] = True
    dataset = hdf5[field.name]  # written through h5py, since h5netcdf's indexing is slower than compressing
    for top, left in np.argwhere(occupied) * _BLOCK:
        chunk = np.s_[top : top + _BLOCK, left : left + _BLOCK]
        dataset[chunk] = raster[chunk]


def _describe(node: Any, attributes: Mapping[str, Any]) -> None:
    """Set attributes. Text goes in as characters, the one kind that every netCDF reader takes."""
    for name, value in attributes.items():
        node.attrs[name] = np.bytes_(value.encode() or b" ") if isinstance(value, str) else value


def _grid_mapping(grid: Grid | None) -> dict[str, Any]:
    """Describe a grid's projection in CF's attributes and in WKT; latitude and longitude if there is none."""
    ellipsoid = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}
    if grid is None:
        return {"grid_mapping_name": "latitude_longitude", "crs_wkt": _WGS84, **ellipsoid}
    if grid.pole:
        method = "Lambert_Azimuthal_Equal_Area"
        origin = {"latitude_of_center": 90 * grid.pole, "longitude_of_center": 0}
        named = {"latitude_of_projection_origin": 90.0 * grid.pole, "longitude_of_projection_origin": 0.0}
    else:
        method = "Cylindrical_Equal_Area"
        origin = {"standard_parallel_1": 30, "central_meridian": 0}
        named = {"standard_parallel": 30.0, "longitude_of_central_meridian": 0.0}
    offsets = {"false_easting": 0.0, "false_northing": 0.0}
    parameters = ",".join(f'PARAMETER["{name}",{value:g}]' for name, value in (origin | offsets).items())
    wkt = (
        f'PROJCS["WGS 84 / NSIDC EASE-Grid 2.0 {grid.name.title()}",{_WGS84},PROJECTION["{method}"],'
        f'{parameters},UNIT["metre",1],AUTHORITY["EPSG","{grid.epsg}"]]'
    )
    name = "lambert_" + method.lower().removeprefix("lambert_")
    return {"grid_mapping_name": name, "crs_wkt": wkt, **named, **offsets, **ellipsoid}
