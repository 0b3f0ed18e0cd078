"""Flags and classes as named categories, each with a colour."""

import enum
from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_hex

from foreshore.arrays import Floats
from foreshore.datamodel.fields import Field
from foreshore.formats.soil_layout import RetrievalFlag

# Matplotlib's twenty, the strong ones first, without the greys that stand for no value. Green is for zero.
_COLOURS = [to_hex(colormaps["tab20"](i + pale)) for pale in (0, 1) for i in (4, 2, 0, 6, 8, 16, 18, 12, 10)]
_OTHERS = "black"
_MOST_COMBINATIONS = 12  # of bits, that get a colour each
_SPELLINGS = {"rfi": "RFI", "nedt": "NEDT", "faraday": "Faraday"}


def has_categories(field: Field) -> bool:
    """Whether a field holds flags or classes. One carried from the L1B has no names for its bits."""
    return bool(field.codes) or ("_flag" in field.name and field.dtype[1] == "u")


class Categories:
    """The values that a field has in some rasters. `legend` gives each one's colour by its name.

    Where bits are set in too many ways to tell apart, the rarest combinations share one colour.
    """

    def __init__(self, field: Field, rasters: Iterable[Floats]) -> None:
        present = np.concatenate([raster[np.isfinite(raster)] for raster in rasters])
        values, counts = np.unique(present, return_counts=True)
        is_class = field.codes is not None and issubclass(field.codes, enum.IntEnum)
        most = len(_COLOURS) - 1 if is_class else _MOST_COMBINATIONS
        self._values = np.sort(values[np.argsort(-counts, kind="stable")[:most]])
        colours = _COLOURS[int(self._values[0] != 0) :]
        self.legend = {
            f"{value}: {_name_of(field, value)}": colour
            for value, colour in zip(map(int, self._values), colours, strict=False)
        }
        if len(values) > most:
            self.legend[f"{len(values) - most} rarer values"] = _OTHERS

    def numbered(self, raster: Floats) -> Floats:
        """Replace each value by the number of its category in the legend."""
        number = np.where(
            np.isin(raster, self._values), np.searchsorted(self._values, raster), len(self._values)
        )
        return np.where(np.isnan(raster), np.nan, number).astype(np.float32)

    @property
    def colours(self) -> ListedColormap:
        """The categories' colours, by their numbers."""
        return ListedColormap(list(self.legend.values()))


def _name_of(field: Field, value: int) -> str:
    """Say in words what one value of a flag or a class means."""
    names = {
        int(member): " ".join(_SPELLINGS.get(word, word) for word in name.lower().split("_"))
        for name, member in (field.codes.__members__.items() if field.codes else ())
    }
    if field.codes and issubclass(field.codes, enum.IntEnum):
        return names.get(value, "unknown")
    bits = [names.get(1 << bit, f"bit {bit}") for bit in range(value.bit_length()) if value >> bit & 1]
    if field.codes is RetrievalFlag and not value & sum(RetrievalFlag):
        bits.insert(0, "recommended")
    return ", ".join(bits) or "no bit set"
