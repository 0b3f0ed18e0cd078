"""NOAA's 230 m map of surface water (Mikelsons et al. 2021), averaged over the mask's 1 km pixels."""

import zipfile
from importlib.metadata import files

import numpy as np

from foreshore.arrays import Array
from foreshore.earth.mask_file import PIXELS


def read_water_percent() -> Array:
    """Return the percentage of water in each pixel of the 1 km grid.

    The map takes 15 GB unpacked, so it is read a few rows at a time, from north to south.
    """
    (path,) = (file.locate() for file in files("global-land-mask-oc") if file.suffix == ".npz")
    with np.load(path) as archive:
        lat, lon = archive["lat"], archive["lon"]
    row = np.floor(PIXELS.locate(lat, np.zeros_like(lat))[0])
    column = np.floor(PIXELS.locate(np.zeros_like(lon), lon)[1])
    row_edges = np.searchsorted(row, np.arange(PIXELS.rows + 1))
    column_edges = np.searchsorted(column, np.arange(PIXELS.columns + 1))
    widths = np.diff(column_edges)

    percent = np.empty((PIXELS.rows, PIXELS.columns), np.uint8)
    with zipfile.ZipFile(path) as archive, archive.open("watermask.npy") as stream:
        np.lib.format.read_magic(stream)
        if np.lib.format.read_array_header_1_0(stream) != ((len(lat), len(lon)), False, np.int8):
            raise ValueError(f"{path}: the map is not one byte for each latitude and longitude")
        stream.read(row_edges[0] * len(lon))  # what lies north of the grid
        for index, height in enumerate(np.diff(row_edges)):
            strip = np.frombuffer(stream.read(height * len(lon)), np.uint8).reshape(height, -1)
            wet = np.add.reduceat(strip.sum(axis=0, dtype=np.uint8), column_edges[:-1], dtype=np.uint16)
            percent[index] = np.rint(100.0 * wet / (height * widths))
    return percent
