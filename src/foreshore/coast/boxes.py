"""Averaging samples over a box of latitude and longitude around each place, as the ATBD's correction does.

Boxes wrap at 180°. Samples are sorted into quarter-degree bins, so that a box visits only those near it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints
from foreshore.earth.ellipsoid import wrap_longitude
from foreshore.interpolation.neighbourhood import sort_into_bins
from foreshore.jit import inlined, kernel

_PER_DEGREE = 4  # bins in a degree of latitude or longitude
_COLUMNS = 360 * _PER_DEGREE
_CLOSEST = 1e-5  # degrees (a metre), so that a sample at the box's centre has a finite weight


class _Bins(NamedTuple):
    """Samples sorted by bin: row by row from the south, and within a row eastward from 0°."""

    first_row: int
    rows: int
    start: Ints  # where each bin's samples begin
    lat: Floats
    lon: Floats
    values: Floats  # (samples, channels)


class Boxes:
    """Samples indexed by place, ready to be averaged over boxes.

    `lat` and `lon` are (samples,) in degrees. `values` is (channels, samples), such as V and H TB.
    """

    def __init__(self, lat: Floats, lon: Floats, values: Floats) -> None:
        lat, lon = _coordinates(lat, lon)
        row = np.floor(lat * _PER_DEGREE).astype(np.int64)
        first, rows = (int(row.min()), int(np.ptp(row)) + 1) if len(row) else (0, 0)
        column = np.floor(lon * _PER_DEGREE).astype(np.int64) % _COLUMNS
        start, order = sort_into_bins((row - first) * _COLUMNS + column, rows * _COLUMNS)
        ordered = np.ascontiguousarray(values.take(order, axis=1).T, np.float64)
        self._bins = _Bins(first, rows, start, lat[order], lon[order], ordered)

    def mean(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """Average the samples in a box `size` degrees across, centred on each place.

        The result is (channels, places), and NaN for an empty box. No sample may be NaN.
        """
        sums, counts = np.zeros((len(lat), self._bins.values.shape[1])), np.zeros(len(lat))
        if len(lat) and len(self._bins.lat):
            _sum_boxes(self._bins, self._running, *_coordinates(lat, lon), size / 2, sums, counts)
        return _ratio(sums.T, counts)

    def inverse_distance_mean(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """Average the samples in a box `size` degrees across, each weighted by 1 / distance from the centre.

        The result is (channels, places). NaN samples are skipped, channel by channel, and a box with none
        left gives NaN.
        """
        sums, weights = np.zeros((2, len(lat), self._bins.values.shape[1]))
        _weigh_boxes(self._bins, *_coordinates(lat, lon), size / 2, sums, weights)
        return _ratio(sums.T, weights.T)

    @functools.cached_property
    def _running(self) -> Floats:
        """The running sums of the sorted samples, from zero."""
        values = self._bins.values
        return np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])


def _coordinates(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    return lat.astype(np.float64), wrap_longitude(lon.astype(np.float64))


def _ratio(sums: Floats, weights: Floats) -> Floats:
    return sums / np.where(weights > 0, weights, np.nan)


@inlined
def _span(degrees: float, half: float) -> tuple[int, int]:
    """Give the first and last bin, along one axis, that lie within `half` degrees of a coordinate."""
    return math.floor((degrees - half) * _PER_DEGREE), math.floor((degrees + half) * _PER_DEGREE)


@inlined
def _offsets(bins: _Bins, i: int, lat: float, lon: float) -> tuple[float, float]:
    """Give sample i's absolute offsets from a place, in degrees of latitude and of longitude."""
    east = abs(bins.lon[i] - lon)
    return abs(bins.lat[i] - lat), min(east, 360 - east)


@inlined
def _run(bins: _Bins, row: int, west: int, east: int, part: int) -> tuple[int, int]:
    """Give the slice (first, end) of the samples in bins `west` to `east`, inclusive, of a row.

    Rows are stored eastward from 0°, so a box that crosses 0° has two slices. `part` 0 gives the one for bin
    numbers from 0 up, and `part` 1 the one for negative numbers. Either may be empty.
    """
    base = (row - bins.first_row) * _COLUMNS
    shift = part * _COLUMNS
    first, end = min(max(west + shift, 0), _COLUMNS), min(max(east + 1 + shift, 0), _COLUMNS)
    return bins.start[base + first], bins.start[base + max(first, end)]


@kernel
def _sum_boxes(
    bins: _Bins, running: Floats, lat: Floats, lon: Floats, half: float, sums: Floats, counts: Floats
) -> None:
    """Sum and count the samples with |Δlat| ≤ `half` and |Δlon| ≤ `half`, in degrees, around each place.

    `sums` is (places, channels) and `counts` is (places,); both come in as zeros. `running`, shaped (samples
    + 1, channels), is the cumulative sum of the values. Bins wholly inside a box are summed as a difference
    of two of its rows, so only the samples in bins on the edge are tested one by one.
    """
    for box in range(len(lat)):
        south, north = _span(lat[box], half)
        west, east = _span(lon[box], half)
        for row in range(max(south, bins.first_row), min(north + 1, bins.first_row + bins.rows)):
            for part in range(2):
                first, end = _run(bins, row, west, east, part)
                if first == end:
                    continue
                inner, inner_end = (end, end)
                if south < row < north:
                    inner, inner_end = _run(bins, row, west + 1, east - 1, part)
                counts[box] += inner_end - inner
                for channel in range(sums.shape[1]):
                    sums[box, channel] += running[inner_end, channel] - running[inner, channel]
                for edge, edge_end in ((first, inner), (inner_end, end)):
                    for i in range(edge, edge_end):
                        if max(_offsets(bins, i, lat[box], lon[box])) <= half:
                            counts[box] += 1
                            for channel in range(sums.shape[1]):
                                sums[box, channel] += bins.values[i, channel]


@kernel
def _weigh_boxes(bins: _Bins, lat: Floats, lon: Floats, half: float, sums: Floats, weights: Floats) -> None:
    """Sum w·value and w over the samples within `half` degrees of each place in latitude and longitude.

        w = 1 / √(Δlat² + (Δlon·cos lat)²),   with angles in degrees

    `sums` and `weights` are (places, channels), and come in as zeros. NaN values are skipped.
    """
    for box in range(len(lat)):
        south, north = _span(lat[box], half)
        west, east = _span(lon[box], half)
        cos_lat = math.cos(math.radians(lat[box]))
        for row in range(max(south, bins.first_row), min(north + 1, bins.first_row + bins.rows)):
            for part in range(2):
                first, end = _run(bins, row, west, east, part)
                for i in range(first, end):
                    along, across = _offsets(bins, i, lat[box], lon[box])
                    if max(along, across) > half:
                        continue
                    weight = 1 / max(math.sqrt(along**2 + (across * cos_lat) ** 2), _CLOSEST)
                    for channel in range(sums.shape[1]):
                        if not math.isnan(bins.values[i, channel]):
                            sums[box, channel] += weight * bins.values[i, channel]
                            weights[box, channel] += weight
