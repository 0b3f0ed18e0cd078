"""Half-orbit soil moisture files: writing them, and finding the newest of each."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from foreshore.arrays import Array
from foreshore.datamodel.half_orbit import HalfOrbit
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import to_iso, to_stamp
from foreshore.errors import InputError
from foreshore.formats.counters import next_name
from foreshore.formats.maps import MapFile
from foreshore.formats.names import SOIL
from foreshore.formats.soil_layout import FORMAT_VERSION, L2_GROUP, SOIL_FIELDS
from foreshore.formats.storage.hdf5_write import write_datasets
from foreshore.formats.storage.walk import expand
from foreshore.pipeline.product.metadata import identification, location, region_attribute, software, strings
from foreshore.soil.doubts import Quality
from foreshore.soil.weather import SoilWeather

_NAME = re.compile(r"SMAP_L\w+?_(\d{5})_([AD])_\d{8}T\d{6}_[A-Z]\d{5}_(\d{3,})\.h5", re.ASCII)


def open_l2(path: Path) -> MapFile:
    """Open a half-orbit soil moisture file that foreshore wrote, or raise InputError."""
    source = MapFile(path)
    ours = {"soil_moisture_uncorrected", "soil_moisture_coarse"} & set(source.fields)
    if source.grid != GLOBAL or not ours or "EASE_row_index" not in source.fields:
        raise InputError(path, "it is not a soil moisture file of `foreshore soil retrieve` or `soil serve`")
    return source


def write_retrieval(
    folder: Path,
    half_orbit: HalfOrbit,
    cells: Mapping[str, Array],
    weather: SoilWeather,
    verdict: Quality,
    lineage: Mapping[str, Any],
    stamp: str | None,
    region: Iterable[float] | None = None,
) -> Path:
    """Write a half-orbit's retrieval, with the weather files that it used and its doubts. Return the path."""
    return write_l2(
        folder,
        half_orbit,
        cells,
        {"algorithm": "dca", "ancillaryFileNames": strings(sorted(weather.files)), **lineage},
        stamp=stamp,
        quality=verdict.with_problems(weather.problems, cells["ancillary_flag"]),
        region=region,
    )


def write_l2(
    folder: Path,
    half_orbit: HalfOrbit,
    cells: Mapping[str, Array],
    lineage: Mapping[str, Any],
    kind: str = SOIL,
    stamp: str | None = None,
    quality: Quality | None = None,
    region: Iterable[float] | None = None,
) -> Path:
    """Write cells as an L2 file in `folder`, under the half-orbit's next counter, and return the path.

    `stamp` is the one in the name of the file that the cells came from. Without it, the first cell's time
    is used. `region` has the edges of the one that they were limited to.
    """
    folder.mkdir(parents=True, exist_ok=True)
    times = cells["tb_time_seconds"]
    first, last = (float(np.nanmin(times)), float(np.nanmax(times))) if len(times) else (0.0, 0.0)
    with next_name(folder, kind, half_orbit, stamp or to_stamp(first)) as (path, _, _):
        metadata = {
            "DatasetIdentification": identification(path.name, kind),
            "OrbitMeasuredLocation": location(half_orbit),
            "Extent": {"rangeBeginningDateTime": to_iso(first), "rangeEndingDateTime": to_iso(last)}
            | region_attribute(region),
            "ProcessStep": software(FORMAT_VERSION),
            "Lineage": lineage,
            "DataQuality": (quality or Quality(judged=False)).attributes(),
        }
        write_datasets(
            path, ((L2_GROUP, SOIL_FIELDS[name], values) for name, values in cells.items()), metadata
        )
    return path


def newest_files(
    paths: Iterable[Path], start: str, refuse: Callable[[InputError], None]
) -> dict[HalfOrbit, Path]:
    """Find each half-orbit's file with the highest counter, in time order.

    A folder is searched for files whose names begin with `start`.
    """
    found = []
    for path in expand(
        paths, lambda p: p.name.startswith(start) and p.suffix == ".h5", f"{start} file", refuse
    ):
        if match := _NAME.fullmatch(path.name):
            found.append((HalfOrbit(int(match[1]), match[2]), int(match[3]), path))
        else:
            refuse(InputError(path, f"its name does not give a half-orbit, as those of {start} files do"))
    return {half_orbit: path for half_orbit, _, path in sorted(found)}
