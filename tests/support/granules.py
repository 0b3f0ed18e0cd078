"""Simulated granules for tests, and ways to cut and spoil them."""

import fcntl
import pickle
from dataclasses import dataclass, replace

import h5py
import numpy as np

from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.time import to_stamp
from foreshore.formats.names import granule_name
from foreshore.pipeline.swath.ephemeris import PERIOD
from foreshore.simulation import orbit
from foreshore.simulation.granule import write_granule
from foreshore.simulation.simulator import Simulator

AMERICAS = HalfOrbit(24342, "A")  # over Yucatán at row 470, and the Great Lakes at row 570
PACIFIC = HalfOrbit(24346, "A")  # over 180° at row 400
YUCATAN = slice(445, 495)  # rows of AMERICAS

TB = "Brightness_Temperature"
MEASURED = ("tb_v", "tb_h", "tb_qual_flag_v", "tb_qual_flag_h")


@dataclass(frozen=True)
class Pass:
    """Some revolutions of a half-orbit. Indexing takes rows."""

    half_orbit: HalfOrbit
    revolutions: np.ndarray
    table: dict
    delay: float = 0.0

    def __getitem__(self, rows):
        return replace(
            self, revolutions=self.revolutions[rows], table={k: v[rows] for k, v in self.table.items()}
        )

    def changed(self, **fields):
        """With fields replaced. A number fills every footprint that has a value; None removes the field."""
        table = dict(self.table)
        for name, value in fields.items():
            if value is None:
                del table[name]
            elif np.isscalar(value):
                table[name] = np.where(np.isnan(table[name]), np.nan, value)
            else:
                table[name] = value
        return replace(self, table=table)

    def renumbered(self, half_orbits):
        """The same ground, flown over an even number of half-orbits later."""
        turns = round(half_orbits * PERIOD / 2 / TURN)
        return replace(self, half_orbit=self.half_orbit.shifted(half_orbits), delay=turns * TURN)

    def warmer(self, kelvin):
        return self.changed(**{k: self.table[k] + kelvin for k in ("tb_v", "tb_h", "toi_v", "toi_h")})

    def name(self, counter=1, nrt=False, release=19240, stamp=None):
        stamp = stamp or to_stamp(self.revolutions[0] * TURN + self.delay)
        return granule_name(self.half_orbit, Rank(not nrt, release, counter, stamp))

    def write(self, folder, **naming):
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / self.name(**naming)
        write_granule(path, self.half_orbit, self.revolutions, self.table, self.delay)
        return path


class Library:
    def __init__(self, folder):
        self._folder = folder
        self._held = {}

    def get(self, half_orbit, rows):
        key = f"{half_orbit}_{rows.start}_{rows.stop}"
        if key not in self._held:
            with (self._folder / f"{key}.pickle").open("a+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX)
                file.seek(0)
                if not file.read(1):
                    pickle.dump(simulate(half_orbit, rows), file)
                file.seek(0)
                self._held[key] = pickle.load(file)
        return self._held[key]


def simulate(half_orbit, rows, simulator=None):
    revolutions = orbit.granule_revolutions(half_orbit)[rows]
    return Pass(half_orbit, revolutions, (simulator or Simulator()).footprints(revolutions))


def rolled(flight, steps, names=MEASURED):
    """Give each footprint of a Pass these fields of the one so many steps before it."""
    located = np.isfinite(flight.table["tb_lat"])
    fields = {name: flight.table[name].copy() for name in names}
    for values in fields.values():
        values[located] = np.roll(values[located], steps)
    return flight.changed(**fields)


def rewrite(path, change=lambda name, values: values, **storage):
    """Store every dataset again as `change` gives it, or leave it out if that is None."""
    with h5py.File(path, "r+") as file:
        names = [f"{group}/{name}" for group in (TB, "Spacecraft_Data") for name in file[group]]
        for name in names:
            values = change(name.rpartition("/")[2], file[name][()])
            del file[name]
            if values is not None:
                file.create_dataset(name, data=values, **storage)
    return path


def set_rows(path, rows, value, *names):
    """Overwrite some rows of some fields."""

    def change(name, values):
        if name in names:
            values[rows] = value
        return values

    return rewrite(path, change)
