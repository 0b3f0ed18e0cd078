"""Writing an export as a Cloud-Optimized GeoTIFF, with a band for each map."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from foreshore.analysis.export.contents import Stack
from foreshore.datamodel.fields import FILL
from foreshore.earth.time import iso
from foreshore.errors import ForeshoreError, needing_extra
from foreshore.formats.storage.durable import write_file

with needing_extra("geo", "GeoTIFF"):
    import rasterio
    import rasterio.shutil

MOST_BANDS = 1000  # a reader of this format inflates every band of a block to get one
_CACHE_BYTES = 64_000_000


def write_geotiff(path: Path, stack: Stack) -> None:
    """Write the maps and put the file in place. The bands go field by field, and then step by step.

    A GeoTIFF has one type for all its bands. So flags are floats too, and times in seconds, which need 64
    bits, are left out unless they were asked for.
    """
    asked = stack.collection.request.fields
    names = [n for n, f in stack.fields.items() if n not in stack.auxiliary and (asked or f.dtype != "<f8")]
    bands = {(name, step): 0 for name in names for step in range(len(stack.steps))}
    bands = {key: number for number, key in enumerate(bands, 1)}
    if len(bands) > MOST_BANDS:
        raise ForeshoreError(
            f"{path}: {len(names)} fields of {len(stack.steps)} passes would make over {MOST_BANDS:,} bands; "
            "name fewer fields, make a mosaic, or write netCDF"
        )
    dtype = np.result_type(np.float32, *(stack.fields[name].dtype for name in names))
    window = stack.window
    crs = stack.projection()["crs_wkt"] if window.central_meridian else f"EPSG:{window.grid.epsg}"
    place = {"crs": crs, "transform": rasterio.Affine.from_gdal(*window.geotransform), "nodata": FILL}
    size = {"height": window.shape[0], "width": window.shape[1], "count": len(bands), "dtype": dtype}
    storage = {"tiled": True, "interleave": "band", "compress": "deflate", "zlevel": 1, "bigtiff": "if_safer"}
    # GDAL makes this format only as a copy. Both stay in memory, compressed: it may not report a full disk.
    with (
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES),
        rasterio.MemoryFile() as plain,
        rasterio.MemoryFile() as cog,
    ):
        with plain.open(driver="GTiff", sparse_ok=True, **place, **size, **storage) as image:
            image.update_tags(**_as_text(stack.attributes()))
            for (name, step), band in bands.items():
                _describe_band(image, band, stack, name, step)
            for name, step, raster in stack.maps():
                if (name, step) in bands:
                    image.write(np.where(np.isnan(raster), FILL, raster).astype(dtype), bands[name, step])
        block = 256 if len(bands) <= 100 else 128
        # Overviews take the nearest cell, since a mean of flags is no flag.
        options = {"compress": "deflate", "level": 1, "resampling": "nearest", "bigtiff": "if_safer"}
        rasterio.shutil.copy(plain.name, cog.name, driver="COG", blocksize=block, **options)
        write_file(path, memoryview(cog.getbuffer()))


def _describe_band(image: Any, band: int, stack: Stack, name: str, index: int) -> None:
    """Give a band its name, its units, its time and half of the day, and the meanings of its flags."""
    step = stack.steps[index]
    if "time" not in stack.dimensions:  # the two halves of a daily file share a step
        own = [one for one in step.passes if one.layer.suffix == "_pm" * name.endswith("_pm")]
        step = step._replace(time=own[0].time, passes=own)
    label = f" {iso(round(step.time))} {step.half_of_day}".rstrip() if len(stack.steps) > 1 else ""
    image.set_band_description(band, name + label)
    image.set_band_unit(band, stack.fields[name].units)
    tags = stack.attributes_of(name) | {"time": iso(round(step.time)), "half_of_day": step.half_of_day}
    tags["suspect"] = int(any(one.layer.suspect_cause for one in step.passes))
    image.update_tags(band, **_as_text(tags))


def _as_text(attributes: Mapping[str, Any]) -> dict[str, str]:
    """Turn attributes into tags, leaving out those that only netCDF needs."""
    return {
        name: " ".join(map(str, np.ravel(value)))
        for name, value in attributes.items()
        if name not in ("grid_mapping", "Conventions")
    }
