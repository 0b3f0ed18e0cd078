"""Places are estimated in patches, which share their footprints. This forms the patches."""

import math
from typing import NamedTuple

import numpy as np

from foreshore.arrays import Floats, Ints, as_doubles
from foreshore.earth.places import positions
from foreshore.jit import kernel

_PATCH = 0.5  # degrees of latitude across
_COLUMNS = 724  # more than any row of patches has
_ROWS = round(180 / _PATCH) + 1  # the last holds the north pole alone
# The latitude of each row's middle, and the degrees of longitude across one of its patches.
_MIDDLE = np.minimum((np.arange(_ROWS) + 0.5) * _PATCH - 90, 90)
_WIDTH = 360 / np.ceil(360 / _PATCH * np.cos(np.radians(_MIDDLE)) + 1e-9)


class Places(NamedTuple):
    """Points on the surface."""

    lat: Floats
    lon: Floats
    position: Floats  # (n, 3) km

    def take(self, at: Ints) -> "Places":
        """Pick places by index."""
        return Places(*(array.take(at, axis=0) for array in self))


def patches(lat: Floats, lon: Floats) -> tuple[Places, Ints]:
    """Group places into nearly square patches fixed to the Earth. Returns their centres, and each place's."""
    patch, centres = np.empty(len(lat), np.int32), np.empty((2, len(lat)))
    count = _group(as_doubles(lat), as_doubles(lon), np.empty(_ROWS * _COLUMNS, np.int32), patch, centres)
    lat, lon = centres[:, :count]
    return Places(lat, lon, positions(lat, lon)), patch


@kernel
def _group(lat: Floats, lon: Floats, numbers: Ints, patch: Ints, centres: Floats) -> int:
    """Number the patches that hold any place, from the south, and count them. `numbers` is scratch."""
    least, greatest = len(numbers), -1
    for i in range(len(lat)):
        row = math.floor(lat[i] / _PATCH) + _ROWS // 2
        patch[i] = row * _COLUMNS + min(max(math.floor((lon[i] + 180) / _WIDTH[row]), 0), _COLUMNS - 1)
        least, greatest = min(least, patch[i]), max(greatest, patch[i])
    numbers[least : greatest + 1] = 0
    for key in patch:
        numbers[key] = 1
    count = 0
    for key in range(least, greatest + 1):
        if numbers[key]:
            row, column = divmod(key, _COLUMNS)
            centres[0, count], centres[1, count] = _MIDDLE[row], (column + 0.5) * _WIDTH[row] - 180
            numbers[key] = count
            count += 1
    for i in range(len(patch)):
        patch[i] = numbers[patch[i]]
    return count
