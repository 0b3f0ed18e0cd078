"""Averaging samples over a box of latitude and longitude around each place, as the ATBD's correction does.

Boxes wrap at 180°. Samples are sorted into quarter-degree bins, so that a box visits only those near it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints, as_doubles
from foreshore.earth.places import cosine
from foreshore.interpolation.neighbourhood import sort_into_bins
from foreshore.jit import inlined, kernel, unsigned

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
        lat, lon, count = as_doubles(lat), as_doubles(lon), len(lat)
        number = np.empty(count, np.int32)
        first, rows = _number_bins(lat, lon, number)
        start, order = sort_into_bins(number, rows * _COLUMNS)
        self._bins = _Bins(
            first, rows, start, np.empty(count), np.empty(count), np.empty((count, len(values)))
        )
        _fill_bins(lat, lon, np.ascontiguousarray(values, np.float64), order, self._bins)

    def mean(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """Average the samples in a box `size` degrees across, centred on each place.

        The result is (channels, places), and NaN for an empty box. No sample may be NaN.
        """
        if not len(self._bins.lat):
            return np.full((self._bins.values.shape[1], len(lat)), np.nan)
        means = np.empty((self._bins.values.shape[1], len(lat)))
        _average_boxes(self._bins, self._running, as_doubles(lat), as_doubles(lon), size / 2, means)
        return means

    def inverse_distance_mean(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """Average the samples in a box `size` degrees across, each weighted by 1 / distance from the centre.

        The result is (channels, places). NaN samples are skipped, channel by channel, and a box with none
        left gives NaN.
        """
        channels = self._bins.values.shape[1]
        means, sums = np.empty((channels, len(lat))), np.empty((2, channels))
        _weigh_boxes(self._bins, as_doubles(lat), as_doubles(lon), size / 2, sums, means)
        return means

    @functools.cached_property
    def _running(self) -> Floats:
        """The running sums of the sorted samples, from zero."""
        values = self._bins.values
        return np.concatenate([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])


@inlined
def _wrapped(lon: float) -> float:
    """Bring a longitude into [−180, 180)."""
    return lon if -180 <= lon < 180 else lon - 360 * math.floor((lon + 180) / 360)


@kernel
def _number_bins(lat: Floats, lon: Floats, number: Ints) -> tuple[int, int]:
    """Give each sample the number of its bin, and return the first row and the number of rows."""
    if not len(lat):
        return 0, 0
    south = north = lat[0]
    for degrees in lat:
        south, north = min(south, degrees), max(north, degrees)
    first = math.floor(south * _PER_DEGREE)
    for i in range(len(lat)):
        column = math.floor(_wrapped(lon[i]) * _PER_DEGREE) % _COLUMNS
        number[i] = (math.floor(lat[i] * _PER_DEGREE) - first) * _COLUMNS + column
    return first, math.floor(north * _PER_DEGREE) - first + 1


@kernel
def _fill_bins(lat: Floats, lon: Floats, values: Floats, order: Ints, bins: _Bins) -> None:
    """Copy the samples into `bins`, in this order."""
    for i, sample in enumerate(order):
        bins.lat[i], bins.lon[i] = lat[sample], _wrapped(lon[sample])
        for channel in range(len(values)):
            bins.values[i, channel] = values[channel, sample]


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
def _average_boxes(
    bins: _Bins, running: Floats, lat: Floats, lon: Floats, half: float, means: Floats
) -> None:
    """Fill `means` with those of the samples with |Δlat| ≤ `half` and |Δlon| ≤ `half`, in degrees.

    `running`, shaped (samples + 1, channels), is the cumulative sum of the values. Bins wholly inside a box
    are summed as a difference of two of its rows, so only the samples in bins on the edge are tested one by
    one.
    """
    for box in range(len(lat)):
        middle, sums, count = _wrapped(lon[box]), means[:, box], 0
        (south, north), (west, east) = _span(lat[box], half), _span(middle, half)
        sums[:] = 0.0
        for row in range(max(south, bins.first_row), min(north + 1, bins.first_row + bins.rows)):
            for part in range(int(east < 0), 1 + int(west < 0)):
                first, end = _run(bins, row, west, east, part)
                if first == end:
                    continue
                inner, inner_end = (
                    _run(bins, row, west + 1, east - 1, part) if south < row < north else (end, end)
                )
                count += inner_end - inner
                for channel in range(len(sums)):
                    sums[channel] += running[inner_end, channel] - running[inner, channel]
                for edge, edge_end in ((first, inner), (inner_end, end)):
                    for i in range(unsigned(edge), unsigned(edge_end)):
                        if max(_offsets(bins, i, lat[box], middle)) <= half:
                            count += 1
                            for channel in range(len(sums)):
                                sums[channel] += bins.values[i, channel]
        for channel in range(len(sums)):
            sums[channel] = sums[channel] / count if count else np.nan


@kernel
def _weigh_boxes(bins: _Bins, lat: Floats, lon: Floats, half: float, sums: Floats, means: Floats) -> None:
    """Fill `means` with Σw·value / Σw, over the samples within `half` degrees in latitude and longitude.

        w = 1 / √(Δlat² + (Δlon·cos lat)²),   with angles in degrees

    NaN values are skipped. `sums`, (2, channels), is scratch.
    """
    for box in range(len(lat)):
        middle, cos_lat = _wrapped(lon[box]), cosine(lat[box])
        (south, north), (west, east) = _span(lat[box], half), _span(middle, half)
        sums[:] = 0.0
        for row in range(max(south, bins.first_row), min(north + 1, bins.first_row + bins.rows)):
            for part in range(int(east < 0), 1 + int(west < 0)):
                first, end = _run(bins, row, west, east, part)
                for i in range(unsigned(first), unsigned(end)):
                    along, across = _offsets(bins, i, lat[box], middle)
                    if max(along, across) > half:
                        continue
                    weight = 1 / max(math.sqrt(along**2 + (across * cos_lat) ** 2), _CLOSEST)
                    for channel in range(len(means)):
                        if not math.isnan(bins.values[i, channel]):
                            sums[0, channel] += weight * bins.values[i, channel]
                            sums[1, channel] += weight
        for channel in range(len(means)):
            means[channel, box] = sums[0, channel] / sums[1, channel]
