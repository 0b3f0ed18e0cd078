"""Half-orbits for the soak's inbox, and the weather that the soil service needs for them."""

import shutil

import h5py

from benchmarks.granules import COASTAL, Original
from foreshore.earth.time import from_stamp, to_unix
from foreshore.formats.geos import PATTERNS, file_names, file_times
from foreshore.formats.names import parse_granule_name
from foreshore.simulation.scene import Scene
from foreshore.simulation.weather import write_geos

_LAND = "tavg1_2d_lnd_Nx"


class Arrivals:
    """Makes the files of one half-orbit after another. Every fifth comes with a fault.

    If `short`, each is only sixty revolutions over Yucatán.
    """

    def __init__(self, folder, short):
        self.geos, self._staging = folder / "geos", folder / "staging"
        self.geos.mkdir()
        self._staging.mkdir()
        self._originals = (
            [Original(rows=slice(440, 500))] if short else [Original(), Original(COASTAL.shifted(3))]
        )
        self._first = [original.write(folder, padded=False) for original in self._originals]
        write_geos(Scene(), folder / "weather", 0, 0)
        self._weather = next((folder / "weather").glob(f"*{_LAND}*"))
        self.half_orbits = []
        self.bad = set()  # the names of the files that must be refused

    def make(self, count):
        """Give the files of the next few half-orbits, which are not in the inbox yet."""
        return [path for _ in range(count) for path in self._next()]

    def _next(self):
        i = len(self.half_orbits)
        turn, which = divmod(i, len(self._originals))
        original, later = self._originals[which], 6 * turn
        middle = len(original.revolutions) // 2
        fault = i // 5 % 5 if i % 5 == 2 else None
        self.half_orbits.append(original.half_orbit.shifted(later))
        if fault == 0:  # two pieces
            rows = (slice(middle, None), slice(middle))
            paths = [original.write(self._staging, later, part, padded=False) for part in rows]
        else:
            paths = [original.copy(self._first[which], self._staging, later)]
        path = paths[-1]
        self._link_weather(to_unix(from_stamp(parse_granule_name(path.name).rank.stamp)))
        other = path.with_name(path.name.replace("_001.h5", "_002.h5"))
        if fault == 1:  # a duplicate
            shutil.copyfile(path, other)
        elif fault == 2:  # a reissue with a manoeuvre
            with h5py.File(shutil.copyfile(path, other), "r+") as file:
                file["Spacecraft_Data/sc_nadir_angle"][middle : middle + middle // 10] = 5
        elif fault in (3, 4):
            other.write_bytes(
                path.read_bytes()[: path.stat().st_size // 2] if fault == 3 else b"<html>Log in</html>"
            )
            self.bad.add(other.name)
        return [*paths, other] if fault else paths

    def _link_weather(self, start):
        for unix in file_times(f"{_LAND}/any", start - 600, start + 4200):
            link = self.geos / file_names(PATTERNS, _LAND, unix)[0].replace("*", "01")
            if not link.exists():
                link.symlink_to(self._weather)
