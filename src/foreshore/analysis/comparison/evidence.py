"""A granule's fields as they are stored, with what our mask and the orbit's geometry say of them."""

import functools
from datetime import UTC, datetime

import numpy as np

from foreshore.analysis.comparison.stored import StoredFile
from foreshore.arrays import Array, Bools, Floats
from foreshore.datamodel.revolutions import TURN
from foreshore.earth.ellipsoid import to_cartesian
from foreshore.earth.mask import Mask
from foreshore.earth.time import from_unix
from foreshore.formats.l1b.granule_file import FOOTPRINTS, SPACECRAFT
from foreshore.formats.storage.hdf5_read import ContentError

_PURE_KM = 40.0  # land or water that reaches this far each way fills the main beam


class Evidence:
    """What several checks need of a granule. A field that is absent or misshapen raises ContentError."""

    def __init__(self, file: StoredFile, mask: Mask) -> None:
        self.file = file
        self._mask = mask
        self.lat = file.values(FOOTPRINTS, "tb_lat")
        if self.lat.ndim != 2 or not self.lat.size:
            raise ContentError(f"tb_lat has the shape {self.lat.shape}, not (revolutions, footprints)")

    def footprints(self, name: str) -> Floats:
        return _shaped(name, self.file.values(FOOTPRINTS, name), self.lat.shape)

    def raw(self, name: str) -> Array:
        return _shaped(name, self.file.raw(FOOTPRINTS, name), self.lat.shape)

    def revolutions(self, name: str) -> Floats:
        return _shaped(name, self.file.values(SPACECRAFT, name), self.lat.shape[:1])

    def vectors(self, kind: str) -> Floats:
        """Return the spacecraft's "pos" or "vel" in km or km/s, taking the file to be in metres."""
        return np.stack([self.revolutions(f"{axis}_{kind}") for axis in "xyz"], axis=1) / 1000

    def times(self, group: str, name: str) -> list[float]:
        """Return the UTC times in a Metadata attribute, in J2000 seconds."""
        texts = self.file.texts(group, name)
        try:
            stated = [datetime.fromisoformat(text) for text in texts]
        except ValueError:
            raise ContentError(f"{name} is not a time: {texts[0][:40]!r}") from None
        return [from_unix(time.replace(tzinfo=time.tzinfo or UTC).timestamp()) for time in stated]

    @functools.cached_property
    def located(self) -> Bools:
        """The slots that have a place. A latitude of exactly 0 is taken for another kind of fill."""
        located: Bools = (abs(self.lat) <= 90) & (abs(self.footprints("tb_lon")) <= 360) & (self.lat != 0)
        return located

    @functools.cached_property
    def water(self) -> Floats:
        """Our mask's share of water around each footprint: exactly 0 inland, and 1 on open water."""
        share = np.full(self.lat.shape, np.nan)
        lat, lon = self.lat[self.located], self.footprints("tb_lon")[self.located]
        share[self.located] = self._mask.water_share(lat, lon, _PURE_KM)
        return share

    @functools.cached_property
    def lines_of_sight(self) -> Floats:
        """From the spacecraft to each footprint in km, shaped (revolutions, slots, 3)."""
        flown = np.linspace(0, TURN, self.lat.shape[1])[None, :, None] * self.vectors("vel")[:, None]
        ground = to_cartesian(np.where(self.located, self.lat, np.nan), self.footprints("tb_lon"))
        return ground - (self.vectors("pos")[:, None] + flown)


def _shaped(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    if values.shape != shape:
        raise ContentError(f"{name} has the shape {values.shape}, where tb_lat implies {shape}")
    return values
