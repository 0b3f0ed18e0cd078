"""Writing an export as CF netCDF-4, one map at a time."""

from pathlib import Path

import h5netcdf
import h5py
import numpy as np

from foreshore.analysis.export.contents import Coordinate, Stack
from foreshore.formats.storage.durable import put_in_place
from foreshore.formats.storage.netcdf import BLOCK, COMPRESSION, set_attributes, store_occupied_chunks
from foreshore.formats.storage.scratch_file import ScratchFile


def write_stack(path: Path, stack: Stack) -> None:
    """Write the maps and put the file in place. If anything fails, nothing is left behind."""
    scratch = ScratchFile(path.parent, path.name, b"")
    try:
        # netCDF-4 needs the order of creation. Each chunk is written once, so none is cached.
        with h5py.File(scratch, "w", track_order=True, rdcc_nbytes=0) as hdf5:
            with h5netcdf.File(hdf5, "w") as file:
                _lay_out(file, stack)
            for name, step, raster in stack.maps():
                if scratch.error:
                    break
                where = (step,) if "time" in stack.dimensions else ()
                store_occupied_chunks(hdf5[name], stack.fields[name], raster, where)
        stack.collection.check_any_usable()
        scratch.keep_as(path)
    finally:
        scratch.discard()
    put_in_place(path)


def _lay_out(file: h5netcdf.File, stack: Stack) -> None:
    """Write the attributes and the coordinates, and create an empty variable for each field."""
    coordinates = stack.coordinates()
    # CF lists a field's coordinates on the field. xarray also takes a list for the whole file.
    others = [name for name in coordinates if name not in ("time", "y", "x", "lat", "lon")]
    set_attributes(file, stack.attributes() | {"coordinates": " ".join(others)})
    file.dimensions = {name: len(coordinates[name].values) for name in ("time", "y", "x")}
    for name, coordinate in coordinates.items():
        _write_coordinate(file, name, coordinate)
    chunks = (1, *(min(BLOCK, size) for size in stack.window.shape))[-len(stack.dimensions) :]
    for name, field in stack.fields.items():
        fill = np.array(field.fill, field.dtype)[()]
        variable = file.create_variable(
            name, stack.dimensions, field.dtype, fillvalue=fill, chunks=chunks, **COMPRESSION
        )
        linked = " ".join(other for other in (*stack.auxiliary, "lat", "lon") if other != name)
        set_attributes(variable, stack.attributes_of(name) | {"coordinates": linked})


def _write_coordinate(file: h5netcdf.File, name: str, coordinate: Coordinate) -> None:
    dimensions, values, attributes = coordinate
    if values.dtype.kind == "U":
        variable = file.create_variable(name, dimensions, h5py.string_dtype())
        variable[:] = values.astype(object)
    else:
        variable = file.create_variable(
            name, dimensions, data=values, **(COMPRESSION if values.ndim > 1 else {})
        )
    set_attributes(variable, attributes)
