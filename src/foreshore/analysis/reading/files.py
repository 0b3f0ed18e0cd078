"""Finding the newest revision of each file, and the passes that it holds."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

import h5py

from foreshore.analysis.reading import kinds
from foreshore.analysis.reading.layers import MAX_VALUES, Layer
from foreshore.analysis.reading.window import OCEAN_GRID
from foreshore.earth.grids import GRIDS
from foreshore.earth.region import Region, parse_region
from foreshore.earth.time import STAMP
from foreshore.errors import InputError
from foreshore.formats import ocean_layout, soil_layout
from foreshore.formats.names import OCEAN
from foreshore.formats.product import layout
from foreshore.formats.storage import hdf5_read
from foreshore.formats.storage.hdf5_read import ContentError
from foreshore.formats.storage.walk import expand

# The groups are the kind with the half-orbit or the day, the algorithm's version, and the counter.
_NAME = re.compile(
    r"(SMAP_L(?:1C|2|3)_\w+?_(?:\d{5}_[AD]|\d{8}))(?:_\d{8}T\d{6})?_([A-Z]\d{5})_(\d{3,})(?!\d)", re.ASCII
)
_TIME_IN_NAME = re.compile(r"_(\d{8})(T\d{6})?_[A-Z]\d{5}_", re.ASCII)


def find_revisions(paths: Iterable[Path], refuse: Callable[[InputError], None]) -> list[list[Path]]:
    """List the revisions of each half-orbit or day, newest first, for each kind of file.

    Folders are searched by name. A file that is named outright may have been renamed.
    """
    revisions: dict[str, dict[Path, tuple[bool, str, int]]] = {}
    found = {path.resolve(): path for path in expand(paths, _is_product, "product of foreshore", refuse)}
    for real, path in found.items():
        match = _NAME.search(path.name) or _NAME.search(_name_when_written(path))
        # Ours outranks NASA's file of the same name, which has R or N for our F.
        rank = (match[2].startswith("F"), match[2], int(match[3])) if match else (False, "", 0)
        revisions.setdefault(match[1] if match else str(real), {})[path] = rank
    return [sorted(ranks, key=ranks.__getitem__)[::-1] for _, ranks in sorted(revisions.items())]


def open_layers(path: Path, grid: str) -> list[Layer]:
    """Find the passes in a file of any kind, or raise InputError. Only TB has a choice of `grid`."""
    with hdf5_read.opened(path) as file:
        if "footprint_km" in file.attrs and "time_fore" in file:
            return [_ocean_layer(path, file)]
        if layout.GROUPS[grid] in file:
            _check_version(file, layout.FORMAT_VERSION)
            return [_layer(path, file, layout.GROUPS[grid], grid)]
        groups = [name for name in (soil_layout.L2_GROUP, *soil_layout.L3_GROUPS.values()) if name in file]
        if not groups:
            is_granule = "Brightness_Temperature" in file
            raise ContentError(
                "it is a granule: make a product of it with `foreshore process`"
                if is_granule
                else "it is neither a TB product, nor a soil moisture file, nor an ocean file"
            )
        _check_version(file, soil_layout.FORMAT_VERSION)
        return [_layer(path, file, group, "global") for group in groups]


def region_of(path: Path) -> Region | None:
    """Read the region for which a file was made. It is None for a whole one, or if it cannot be read."""
    with contextlib.suppress(InputError), hdf5_read.opened(path) as file:
        extent = hdf5_read.find(file, "Metadata/Extent") or file
        return parse_region(extent.attrs["region"]) if "region" in extent.attrs else None
    return None


def _is_product(path: Path) -> bool:
    """Whether a file in a folder is named as a finished product of any kind."""
    ending = ".nc" if OCEAN in path.name else ".h5"  # an export may have been named after its source
    return path.suffix == ending and not path.name.startswith(".") and bool(_NAME.search(path.name))


def _name_when_written(path: Path) -> str:
    """Read the name that a file states for itself. If it is unreadable, opening it will say why."""
    with contextlib.suppress(InputError), hdf5_read.opened(path) as file:
        return _stated_name(file)
    return ""


def _stated_name(file: h5py.File) -> str:
    return hdf5_read.attribute(file, "Metadata/DatasetIdentification", "fileName") or ""


def _check_version(file: h5py.File, newest: int) -> None:
    """Refuse a file whose format is later than `newest`. NASA's files state none."""
    version = hdf5_read.attribute(file, "Metadata/ProcessStep", "formatVersion")
    if int(version := version or hdf5_read.text_attribute(file, "format_version") or "0") > newest:
        raise ContentError(f"its format is version {version}: upgrade foreshore to read it")


def _ocean_layer(path: Path, file: h5py.File) -> Layer:
    """Describe the one pass of an ocean file."""
    _check_version(file, ocean_layout.FORMAT_VERSION)
    shape = (OCEAN_GRID.rows, OCEAN_GRID.columns)
    if getattr(hdf5_read.find(file, "time_fore"), "shape", None) != shape:
        raise ContentError("it is not the whole 0.25° grid, so its cells cannot be placed")
    direction = re.search(r"half-orbit \d+_([AD])", hdf5_read.text_attribute(file, "title") or "")
    about = (direction[1] if direction else "", _nominal_time(path, file, ""), "")
    return Layer(path, kinds.OCEAN, OCEAN_GRID, "", "", frozenset(file), shape, *about)


def _layer(path: Path, file: h5py.File, group: str, grid: str) -> Layer:
    """Describe the pass in one group of a TB product or a soil moisture file."""
    if not isinstance(node := hdf5_read.find(file, group), h5py.Group):
        raise ContentError(f"{group} is not a group")
    half = next((d for d, name in soil_layout.L3_GROUPS.items() if name == group), "")
    suffix = "_pm" if half == "A" else ""
    names = frozenset(name.removesuffix(suffix) for name in node if name.endswith(suffix))
    if group in layout.GROUPS.values():
        kind = kinds.TB
    elif "tb_v_disaggregated" in names:
        kind = kinds.DAILY_ACTIVE_PASSIVE if half else kinds.ACTIVE_PASSIVE
    else:
        kind = kinds.DAILY if half else kinds.SOIL
    about = (half or _direction(path, file), _nominal_time(path, file, half), _suspect_cause(file, half))
    if math.isnan(about[1]) and not set(kind.times) & names:
        raise ContentError(f"neither {kind.times[0]} nor its name says when it was observed")
    layer = Layer(path, kind, GRIDS[grid], group, suffix, names, _shape(node, names, suffix), *about)
    if kind == kinds.TB and "cell_tb_v_land" in names:
        return layer  # ours, and so on the 9 km grid
    return layer.fitted(node, (layer.grid, layer.grid.refined(1 / 4)))


def _shape(group: h5py.Group, names: frozenset[str], suffix: str) -> tuple[int, ...]:
    """Find the shape that a group's fields have, from one that has a value for each cell."""
    usual = [name for name in ("cell_row", "EASE_row_index", "latitude") if name in names]
    for name in (*usual, *sorted(name for name in names if name.startswith("soil_"))):
        if isinstance(group.get(name + suffix, getlink=True), h5py.HardLink):
            dataset = hdf5_read.find_numbers(group, name + suffix, MAX_VALUES)
            if dataset is not None and dataset.ndim in (1, 2):
                return tuple(dataset.shape)
    raise ContentError(f"{group.name[1:]} does not give each cell's row, column and latitude")


def _direction(path: Path, file: h5py.File) -> str:
    """Give a half-orbit's direction, "A" or "D", from its name or its Metadata; empty if neither has it."""
    if named := re.search(r"_\d{5}_([AD])_", path.name):
        return named[1]
    return (hdf5_read.attribute(file, "Metadata/OrbitMeasuredLocation", "orbitDirection") or "")[:1].upper()


def _nominal_time(path: Path, file: h5py.File, half: str) -> float:
    """Give the Unix time in a file's name, or NaN. A daily file's halves are put at 06:00 and 18:00."""
    if match := _TIME_IN_NAME.search(path.name) or _TIME_IN_NAME.search(_stated_name(file)):
        clock = match[2] or ("T180000" if half == "A" else "T060000")
        with contextlib.suppress(ValueError):
            return datetime.strptime(match[1] + clock, STAMP).replace(tzinfo=UTC).timestamp()
    return math.nan


def _suspect_cause(file: h5py.File, half: str) -> str:
    """Say why a pass must not be trusted, or nothing. `half` is the direction of a daily file's group."""
    quality = hdf5_read.find(file, "Metadata/DataQuality")
    if quality is None or "1" not in (
        hdf5_read.text_attribute(quality, n) for n in ("suspect", "foreAftDisagree")
    ):
        return ""
    cause = hdf5_read.text_attribute(quality, "suspectCause") or ""
    directions = re.findall(r"_\d{5}_([AD])_", cause)  # a daily file names its suspect half-orbits
    if half and directions and half not in directions:
        return ""
    return cause or "its fore and aft looks disagree"
