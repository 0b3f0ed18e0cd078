"""One map of the newest values among many passes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from foreshore.analysis.reading.collection import Collection
from foreshore.arrays import Floats
from foreshore.datamodel.fields import Field

_WITH_VALUE = 1e11  # s added to a pass's time where it has the value, to outrank every pass that has not


class Mosaic(NamedTuple):
    """Maps of a window, with NaN where no pass has a value."""

    rasters: dict[str, Floats]  # a value first, then the errors and flags that go with it
    time: Floats  # Unix time at which the first was observed


def mosaic(collection: Collection, names: Sequence[str]) -> dict[str, Floats]:
    """Make a map of the window for each named field, from its newest value in each cell."""
    rasters = {name: raster for part in mosaics(collection, names) for name, raster in part.rasters.items()}
    return {name: rasters[name] for name in names}


def mosaics(collection: Collection, names: Sequence[str]) -> Iterator[Mosaic]:
    """Yield the maps of `mosaic` a few at a time, so that they need not all be in memory.

    Fill never replaces a value. An error or a flag comes from the pass that gave its value.
    """
    fields = {name: collection.field(name) for name in names}
    groups: dict[str, list[str]] = {}
    for name in fields:
        leader = _leader(name, fields, collection.kind.main)
        groups.setdefault(leader, [leader]).extend([name] if name != leader else [])
    for group in collection.listener.track(list(groups.values()), "fields"):
        yield newest_together(collection, group)


def newest_together(collection: Collection, names: Sequence[str], leading: int = 1) -> Mosaic:
    """Map some fields so that, in each cell, all come from one pass: the newest that has the first.

    Where no pass has the first, they come from the newest that covers the cell. With `leading`, any of
    that many names counts as the first, as either look of a field may.
    """
    window = collection.window
    rank = np.full(window.shape, -np.inf)
    rasters = {
        name: np.full(window.shape, np.nan, np.result_type(collection.field(name).dtype, np.float32))
        for name in names
    }
    for one in collection.listener.track(collection.passes(), "passes"):
        cells = collection.read(one.layer, names)
        down, across = window.place(cells.row, cells.column)
        has_value = ~np.isnan([cells.values[name] for name in names[:leading]]).all(axis=0)
        score = cells.time + _WITH_VALUE * has_value
        wins = score >= rank[down, across]
        place = (down[wins], across[wins])
        rank[place] = score[wins]
        for name, raster in rasters.items():
            raster[place] = cells.values[name][wins]
    return Mosaic(rasters, np.where(np.isnan(rasters[names[0]]), np.nan, rank - _WITH_VALUE))


def _leader(name: str, fields: Mapping[str, Field], main: Sequence[str]) -> str:
    """Name the field among `fields` whose pass this one must come from. For a value, that is itself."""
    if (value := re.sub("(_total)?_error", "", name)) in fields and value != name:
        return value
    if not fields[name].codes:
        return name
    values = [other for other in fields if not fields[other].codes and "_error" not in other]
    ending = re.search("_(fore|aft|option.|scah|scav|dca|pm)$", name)
    alike = [v for v in values if ending and v.endswith(ending[0]) and re.match("(cell_)?tb_[vh]|soil_m", v)]
    return [*alike, *(other for other in main if other in values), *values, name][0]
