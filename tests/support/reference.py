"""The ATBD's interpolation, one cell at a time, by brute force. It uses nothing of foreshore's."""

from typing import NamedTuple

import h5py
import numba
import numpy as np
from pyproj import Transformer

from foreshore.vectors import VECTOR, load, store

_TO_XYZ = Transformer.from_crs(4979, 4978)
_HALF_TURN = 30 / 14.6


def xyz(lat, lon):
    return np.stack(_TO_XYZ.transform(np.float64(lat), np.float64(lon), 0 * np.float64(lat)), axis=-1) / 1000


class Solution(NamedTuple):
    slots: np.ndarray  # in the granule's flattened arrays
    g: np.ndarray
    v: np.ndarray

    def weights(self, omega=0.0):
        g = self.g
        v = self.v
        u = np.full(len(self.v), 1.836)
        inverse = np.linalg.solve(g.T @ g + omega * np.eye(len(v)), g.T) if omega else np.linalg.inv(g)
        return inverse @ (v + (1.836 - u @ inverse @ v) / (u @ inverse @ u) * u)


class Reference:
    def __init__(self, path):
        with h5py.File(path) as file:
            self.raw = {k: v[()].ravel() for k, v in file["Brightness_Temperature"].items()}
            self.width = file["Brightness_Temperature/tb_lat"].shape[1]
            self.track_time = file["Spacecraft_Data/antenna_scan_time"][()]
            self.track = [file[f"Spacecraft_Data/{axis}_pos"][()].astype(float) / 1000 for axis in "xyz"]
        timed = np.flatnonzero(self.raw["tb_time_seconds"] != -9999)
        self.slots = timed[np.argsort(self.raw["tb_time_seconds"][timed])]
        field = {k: v[self.slots] for k, v in self.raw.items()}
        self.time = field["tb_time_seconds"]
        self.place = xyz(field["tb_lat"], field["tb_lon"])
        self.usable = np.all([field[k] != -9999 for k in ("tb_lat", "tb_lon", "tb_v", "tb_h")], axis=0)
        self.aft = (field["antenna_scan_angle"] >= 90) & (field["antenna_scan_angle"] <= 270)

    def solve(self, lat, lon, look):
        """None where the look is fill."""
        target = xyz(lat, lon)
        distance = np.linalg.norm(self.place - target, axis=1)
        distance[~self.usable | (self.aft != (look == "aft"))] = np.inf
        first = distance.argmin()
        elsewhere = np.where(abs(self.time - self.time[first]) > _HALF_TURN, distance, np.inf)
        second = elsewhere.argmin()
        if distance[first] > 18 or elsewhere[second] > 60:
            return None
        six = [self._beside(i, step) if step else i for i in (first, second) for step in (0, -1, 1)]
        if None in six:
            return None
        beams = np.vstack([self.place[six], target]) - self._spacecraft(self.time[first])
        sines = np.linalg.norm(np.cross(beams[:, None], beams[None]), axis=2)
        overlap = 867.2 * np.exp(-((np.degrees(np.arctan2(sines, beams @ beams.T)) / 1.951) ** 2))
        return Solution(self.slots[six], overlap[:6, :6], overlap[6, :6])

    def surface_tb(self, slots, a):
        """V and H: interpolate `toi`, undo Faraday rotation, and take off the interpolated atmosphere."""
        toi = np.array([self.raw[f"toi_{p}"][slots] for p in "vh3"], float)
        tb = np.array([self.raw[f"tb_{p}"][slots] for p in "vh"], float)
        return _unrotated(*toi @ a) - (_unrotated(*toi) - tb) @ a

    def _beside(self, i, step):
        for j in (i + step, i + 2 * step):
            if 0 <= j < len(self.time) and self.usable[j]:
                return j if abs(self.time[j] - self.time[i]) <= 0.15 else None
        return None

    def _spacecraft(self, time):
        row = min(np.searchsorted(self.track_time, time) - 1, len(self.track_time) - 2)
        share = (time - self.track_time[row]) / (self.track_time[row + 1] - self.track_time[row])
        return np.array([axis[row] + share * (axis[row + 1] - axis[row]) for axis in self.track])


def _unrotated(v, h, third):
    q = np.hypot(v - h, third)
    return np.array([v + h + q, v + h - q]) / 2


def applied(step, values):
    """Apply a compiled function of one Vector to whole Vectors of values."""

    @numba.njit
    def apply(values):
        for i in range(0, len(values), VECTOR):
            store(values, i, step(load(values, i)))
        return values

    return apply(values.copy())
