"""Plant a cold strip of coastal land in a granule's TB, and measure how much of it an estimate finds.

This tells an estimate that sees the coast from one that borrows the land behind. The strip is seen through a
plain round Gaussian beam, which shares only the mask with the processor.
"""

import shutil

import h5py
import numpy as np

from foreshore.earth.mask import load_mask
from foreshore.earth.mask_file import LAND, SEA
from tests.support.hinterland import ICE_FREE_LATITUDE

COOLING = 10.0  # K
_FOOTPRINT = 32.0  # km at half power: the geometric mean of SSM/I's 28 and 37
_BEAM_RADIUS = 40.0  # km, which holds 99% of the gain
_STEP = 4.0  # km between the points at which a beam is sampled
_KM_PER_DEGREE = 111.2
_PER_DEGREE = 36  # steps in which the strip's edge is drawn


def plant_strip(granule, folder, width):
    """Copy a granule into `folder`, with the land within `width` km of the sea colder by COOLING."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / granule.name
    shutil.copyfile(granule, path)
    with h5py.File(path, "r+") as file:
        footprints = file["Brightness_Temperature"]
        lat, lon = footprints["tb_lat"][()], footprints["tb_lon"][()]
        water = load_mask().water_share(lat.ravel(), lon.ravel(), _BEAM_RADIUS + width).reshape(lat.shape)
        near = (water > 0) & (water < 1) & (abs(lat) < ICE_FREE_LATITUDE + 2)  # no others are scored
        in_strip = np.zeros(lat.shape)
        in_strip[near], _ = _shares_of_beam(lat[near], lon[near], width, _BEAM_RADIUS)
        for name in ("tb_v", "tb_h"):
            footprints[name][...] -= COOLING * in_strip
    return path


def recovered_share(before, after, width):
    """For each method, the mean cooling that it shows at the coastal cells, over the true one.

    `before` and `after` are `hinterland.Comparison`s of the same pairs, without the strip and with it. The
    truth is the product's own target: the mean over the land in a cell's 3 dB beam.
    """
    in_strip, on_land = _shares_of_beam(before.pairs.lat, before.pairs.lon, width, radius=_FOOTPRINT / 2)
    scored = before.scored() & after.scored()
    truth = np.broadcast_to(COOLING * in_strip / on_land, scored.shape)[scored].mean()
    return {
        method: float((tb - after.coast[method])[scored].mean() / truth)
        for method, tb in before.coast.items()
    }


def _shares_of_beam(lat, lon, width, radius):
    """The shares of the gain within `radius` km of each place that fall on the strip, and on any land."""
    steps = _STEP * np.arange(-(radius // _STEP), radius // _STEP + 1)
    offsets = (steps + 1j * steps[:, None]).ravel()
    offsets = offsets[abs(offsets) <= radius]
    gain = 0.5 ** (abs(offsets) / (_FOOTPRINT / 2)) ** 2
    gain /= gain.sum()

    lat, lon = _moved(lat[:, None], lon[:, None], offsets)
    land = load_mask().surface(lat, lon) == LAND
    strip = np.zeros_like(land)
    strip[land] = _near_sea(lat[land], lon[land], width)
    return strip @ gain, land @ gain


def _near_sea(lat, lon, width):
    """Whether there is sea within `width` km, looking in twelve directions at every 5 km."""
    # Beams overlap, so the places are rounded to about 3 km and each is looked at once.
    row, column = np.round((lat + 90) * _PER_DEGREE), np.round((lon + 180) * _PER_DEGREE)
    _, first, place = np.unique(row * 360 * _PER_DEGREE + column, return_index=True, return_inverse=True)
    lat, lon = row[first] / _PER_DEGREE - 90, column[first] / _PER_DEGREE - 180
    offsets = np.outer(np.arange(width, 0, -5.0), np.exp(2j * np.pi * np.arange(12) / 12)).ravel()
    mask = load_mask()
    return np.any([mask.surface(*_moved(lat, lon, offset)) == SEA for offset in offsets], axis=0)[place]


def _moved(lat, lon, offset):
    """Move places by a complex offset in km, whose real part is east and imaginary part north."""
    east = offset.real / _KM_PER_DEGREE / np.cos(np.radians(lat))
    return lat + offset.imag / _KM_PER_DEGREE, (lon + east + 180) % 360 - 180
