"""Reading NASA's files as they are stored, without the screening that the pipeline's reader applies."""

from typing import Any

import numpy as np

from foreshore.arrays import Array, Floats
from foreshore.datamodel.fields import FILL, FLAG_FILL
from foreshore.formats.l1b.granule_file import GranuleFile
from foreshore.formats.storage import hdf5_read


class StoredFile:
    """The fields and attributes of an open file. Whatever it lacks raises ContentError."""

    def __init__(self, opened: GranuleFile) -> None:
        self._opened = opened

    def has(self, group: str, name: str) -> bool:
        """Say whether the file has a field."""
        return self._opened.find(group, name) is not None

    def raw(self, group: str, name: str) -> Array:
        """Return a numeric field with its fill, and in its stored type."""
        return hdf5_read.read_array(self._opened.dataset(group, name))

    def declared_fill(self, group: str, name: str) -> float | None:
        """Return a field's `_FillValue`, or None if it declares none."""
        return self._number(group, name, "_FillValue")

    def values(self, group: str, name: str) -> Floats:
        """Return a numeric field as float64, unpacked, and with NaN for fill."""
        raw = self.raw(group, name)
        fills = (FLAG_FILL if raw.dtype.kind in "iu" else FILL, FILL, self.declared_fill(group, name))
        known = np.isfinite(raw) & ~np.isin(raw, [fill for fill in fills if fill is not None])
        scale, offset = (self._number(group, name, key) for key in ("scale_factor", "add_offset"))
        return np.where(known, raw.astype(np.float64) * (scale or 1) + (offset or 0), np.nan)

    def texts(self, group: str, name: str) -> list[str]:
        """Return each element of a Metadata attribute, which may be one value or an array."""
        node = hdf5_read.find(self._opened.file, group)
        if node is not None and name in node.attrs:
            values: list[Any] = np.ravel(node.attrs[name]).tolist()
            texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        else:
            texts = [self._opened.attribute(group, name) or ""]
        if not (stated := [text.strip(" \0") for text in texts if text.strip(" \0")]):
            raise hdf5_read.ContentError(f"it lacks {name} in {group}")
        return stated

    def _number(self, group: str, name: str, attribute: str) -> float | None:
        value = np.ravel(self._opened.dataset(group, name).attrs.get(attribute, []))
        return float(value[0]) if value.size and value.dtype.kind in "fiu" else None
