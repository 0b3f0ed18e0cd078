"""Finished files of every kind, later passes made from them, and a plain way to read them."""

import shutil
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

import foreshore
from foreshore.analysis.reading.collection import Request, read_products
from foreshore_service.cli.main import main

SOIL = "Soil_Moisture_Retrieval_Data"
TB = "Global_Projection"
YUCATAN = (19, 22, -91, -86)


class Results(NamedTuple):
    folder: Path
    tb: Path
    soil: Path
    daily: Path
    ocean: Path


def make_results(flight, geos, folder):
    """Run one evening pass through every command, into one folder."""
    granule = flight.write(folder / "granules")
    (tb,) = foreshore.process(granule, folder, grids="global")
    assert run("soil", "retrieve", tb, "-o", folder, "--geos", geos) == 0
    assert run("soil", "daily", folder, "-o", folder) == 0
    assert run("ocean", granule, "-o", folder) == 0
    others = (next(folder.glob(f"SMAP_{kind}_*")) for kind in ("L2", "L3", "L1C_TB_OCEAN"))
    return Results(folder, tb, *others)


def run(*words):
    return main(list(map(str, words)))


def stored(path, group):
    """Every dataset of a group, as floats with NaN for fill."""
    with h5py.File(path) as file:
        found = {k: (v[()], v.attrs.get("_FillValue")) for k, v in file[group].items() if v.dtype.kind != "S"}
    return {name: np.where(values == fill, np.nan, values) for name, (values, fill) in found.items()}


def later(path, folder, days=0, counter=1, direction="A", **changes):
    """Copy a half-orbit's file as if flown some days later. Each change is a function of a field's values."""
    name = path.name.replace("_24342_A", f"_{24342 + 15 * days}_{direction}")
    folder.mkdir(exist_ok=True)
    copy = Path(shutil.copy(path, folder / name.replace("_001.", f"_{counter:03d}.")))
    with h5py.File(copy, "r+") as file:
        for name, dataset in file[SOIL if SOIL in file else TB].items():
            if "time_seconds" in name:
                dataset[:] = np.where(dataset[:] > 0, dataset[:] + 86_400 * days, dataset[:])
            if name in changes:
                dataset[:] = changes.pop(name)(dataset[:])
    assert not changes
    return copy


def plus(amount):
    """A change for `later` that leaves fill as it is."""
    return lambda values: np.where(values == -9999, values, values + amount)


def damage(path, name):
    """Overwrite the first chunk of one dataset, which leaves the file opening well."""
    with h5py.File(path) as file:
        chunk = file[name].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))


class Heard:
    """A listener that keeps what the reader says."""

    def __init__(self):
        self.refused, self.warnings = [], []
        self.refuse, self.warn = self.refused.append, self.warnings.append

    def track(self, items, unit):
        return items


def collect(*paths, **request):
    return read_products(paths, Request(**request), Heard())
