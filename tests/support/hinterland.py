"""Judge a product's coastal land without a truth, by how it differs from the pure land just behind it.

Each land cell with much water in its beam is paired with the nearest cell of pure land. The same step taken
once more, further inland, gives a control: how much land differs from land over that distance anyway.

An estimate that only copied the land behind would score zero. So the measure also scores a plain blur of the
single-pixel result, and should be read together with `coastal_strip.recovered_share`, which a blur fails.
"""

from typing import NamedTuple

import numpy as np

from tests.support.products import read

COASTAL_FRACTION = 0.4  # of water in the beam, above which a land cell is scored
PURE_FRACTION = 0.02  # of water in the beam, below which land is pure
BEHIND_WITHIN = 60.0  # km; an islet with no pure land this near is not scored
BLUR_RADIUS = 50.0  # km
ICE_FREE_LATITUDE = 60.0  # degrees; nearer the poles, snow and sea ice make a coast unlike its hinterland
METHODS = ("uncorrected", "single-pixel", "blurred single-pixel", "multi-pixel")

_EARTH_RADIUS = 6371.0  # km
_ROW_STRIDE = 10_000  # more than the grid has columns, so that row × stride + column numbers a cell


class Pairs(NamedTuple):
    """The cells that are compared, numbered so that they can be found in any product of the same swath."""

    coast: np.ndarray
    behind: np.ndarray  # the nearest pure land
    inland: np.ndarray  # as far again in the same direction; −1 where that is not pure land
    distance: np.ndarray  # km from `coast` to `behind`
    lat: np.ndarray  # of `coast`, as is the next
    lon: np.ndarray


class Comparison(NamedTuple):
    """TB at the paired cells. Arrays are (V and H, pairs) in K, with NaN for fill."""

    pairs: Pairs
    coast: dict  # by method
    behind: np.ndarray  # uncorrected, so that the reference owes nothing to any method
    inland: np.ndarray

    def scored(self):
        """Where every method has a value, so that all are judged on the same cells."""
        return np.isfinite([self.behind, *self.coast.values()]).all(axis=0)

    def differences(self, method):
        """A method's coastal TB less that of the land behind, at the scored cells, with V and H pooled."""
        return (self.coast[method] - self.behind)[self.scored()]

    def rms(self, method):
        return float(np.sqrt(np.mean(self.differences(method) ** 2)))

    def control(self):
        """The land behind, less the land as far behind that, where both are pure."""
        differences = (self.behind - self.inland)[self.scored()]
        return differences[np.isfinite(differences)]

    def control_rms(self):
        return float(np.sqrt(np.mean(self.control() ** 2)))


def compare_with_hinterland(product, pairs=None):
    """Measure a product file's global grid. Give another product's `pairs` to score the very same cells."""
    return compare_fields(read(product), pairs)


def compare_fields(fields, pairs=None):
    """Measure fields that are already in memory, such as streamed tiles put end to end, with NaN for fill."""
    pairs = pairs or _pair_cells(fields)
    numbers = cell_numbers(fields)
    order = np.argsort(numbers)

    def at(cells, values):
        found = order[np.searchsorted(numbers, cells, sorter=order).clip(max=len(numbers) - 1)]
        return np.where(numbers[found] == cells, values[:, found], np.nan)

    uncorrected = _mean_of_looks(fields, "cell_tb_{}")
    single_pixel = _mean_of_looks(fields, "cell_tb_{}_surface_corrected")
    coast = {
        "uncorrected": at(pairs.coast, uncorrected),
        "single-pixel": at(pairs.coast, single_pixel),
        "blurred single-pixel": _blur(fields, single_pixel, pairs),
        "multi-pixel": at(pairs.coast, np.stack([fields[f"cell_tb_{p}_land"] for p in "vh"])),
    }
    return Comparison(pairs, coast, at(pairs.behind, uncorrected), at(pairs.inland, uncorrected))


def cell_numbers(fields):
    """One number for each cell, as `Pairs` holds them."""
    return fields["cell_row"].astype(np.int64) * _ROW_STRIDE + fields["cell_column"]


def _pair_cells(fields):
    """Find the coastal land cells, the pure land behind each, and the control's cell behind that."""
    fraction = _water_fraction(fields)
    land = (fields["cell_grid_surface_status"] == 0) & (abs(fields["cell_lat"]) < ICE_FREE_LATITUDE)
    coast = np.flatnonzero(land & (fraction > COASTAL_FRACTION))
    pure = np.flatnonzero(land & (fraction < PURE_FRACTION))
    assert len(coast), "the product has no coastal land"
    assert len(pure), "the product has no pure land"

    up = _verticals(fields["cell_lat"], fields["cell_lon"])
    candidates = up[pure]
    behind = pure[[np.argmax(candidates @ up[cell]) for cell in coast]]
    distance = _EARTH_RADIUS * np.linalg.norm(up[coast] - up[behind], axis=1)
    coast, behind, distance = (values[distance < BEHIND_WITHIN] for values in (coast, behind, distance))

    numbers = cell_numbers(fields)
    inland = 2 * numbers[behind] - numbers[coast]
    inland[~np.isin(inland, numbers[pure])] = -1
    place = (fields["cell_lat"][coast], fields["cell_lon"][coast])
    return Pairs(numbers[coast], numbers[behind], inland, distance, *place)


def _blur(fields, tb, pairs):
    """Average the land's TB around each coastal cell, weighted by one over the correction's variance."""
    land = (fields["cell_grid_surface_status"] == 0) & np.isfinite(tb).all(axis=0)
    up = _verticals(fields["cell_lat"][land], fields["cell_lon"][land])
    tb, weights = tb[:, land], (1 - _water_fraction(fields)[land]) ** 2
    blurred = np.full((2, len(pairs.coast)), np.nan)
    for i, centre in enumerate(_verticals(pairs.lat, pairs.lon)):
        near = up @ centre > np.cos(BLUR_RADIUS / _EARTH_RADIUS)
        if near.any():
            blurred[:, i] = np.average(tb[:, near], axis=1, weights=weights[near])
    return blurred


def _verticals(lat, lon):
    """Unit vectors from the centre of a round Earth."""
    lat, lon = np.radians(lat, dtype=np.float64), np.radians(lon, dtype=np.float64)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)


def _water_fraction(fields):
    return _mean_of_looks(fields, "cell_surface_water_fraction_mb_{}").mean(axis=0)


def _mean_of_looks(fields, template):
    """A field in V and H as (2, cells), averaged over the looks that have it."""
    looks = np.array([[fields[f"{template.format(p)}_{look}"] for p in "vh"] for look in ("fore", "aft")])
    return np.ma.masked_invalid(looks).mean(axis=0).filled(np.nan)
