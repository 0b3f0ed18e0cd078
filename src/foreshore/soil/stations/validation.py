"""The station test of Chaubell et al. 2019 (Table I): retrievals with and without the coastal correction."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from foreshore.arrays import Floats
from foreshore.earth.grids import GLOBAL
from foreshore.earth.time import to_unix
from foreshore.formats.maps import MapFile
from foreshore.formats.soil_layout import RetrievalFlag
from foreshore.soil.stations.readings import Station

METRICS = ("rmsd", "ubrmsd", "bias", "absolute_bias", "correlation")
_WITHIN = 3600.0  # s between an overpass and a reading
_BIN = 5  # percent of water fraction
_NAMES = ("soil_moisture", "soil_moisture_uncorrected", "surface_water_fraction_mb_h")

Row = dict[str, Any]


class Matches:
    """Pairs stations' readings with the retrievals in their cells, morning and evening apart.

    Each pair holds the reading, the retrievals with and without the correction, and the water fraction.
    """

    def __init__(self, stations: Sequence[Station]) -> None:
        self._stations = stations
        row, column = (
            np.floor(i).astype(int) for i in GLOBAL.locate(*np.array([s[1:3] for s in stations]).T)
        )
        self._cells = row * GLOBAL.columns + column % GLOBAL.columns
        self._pairs: dict[tuple[int, str], list[list[float]]] = {}

    def add(self, source: MapFile, direction: str) -> None:
        """Pair a half-orbit's retrievals with each station's nearest reading, if that is within an hour."""
        _, row, column, flag = source.read("retrieval_qual_flag")
        cells = np.where(flag & RetrievalFlag.FAILED, -1, row * GLOBAL.columns + column)
        if not len(at := np.flatnonzero(np.isin(cells, self._cells))):
            return
        table = np.array([source.numbers(name)[at] for name in ("tb_time_seconds", *_NAMES)]).T
        for cell, (seconds, *values) in zip(cells[at], table, strict=True):
            for i in np.flatnonzero(self._cells == cell).tolist():
                apart = abs(self._stations[i].time - to_unix(seconds))
                if np.isfinite(values).all() and apart.min(initial=np.inf) <= _WITHIN:
                    pairs = self._pairs.setdefault((i, "AM" if direction == "D" else "PM"), [])
                    pairs.append([self._stations[i].moisture[apart.argmin()], *values])

    def by_station(self, fewest: int) -> Iterator[Row]:
        """Yield the metrics of each station and time of day that has at least `fewest` pairs."""
        for (i, overpass), pairs in sorted(self._pairs.items()):
            if len(pairs) >= fewest:
                ground, corrected, uncorrected, fraction = np.array(pairs).T
                row = {"station": self._stations[i].name, "overpass": overpass, "pairs": len(pairs)}
                row["water_fraction"] = fraction.mean()
                for kind, values in (("corrected", corrected), ("uncorrected", uncorrected)):
                    row |= {
                        f"{name}_{kind}": x for name, x in zip(METRICS, _metrics(values, ground), strict=True)
                    }
                yield row


def by_water_fraction(stations: Sequence[Row]) -> Iterator[Row]:
    """Yield the stations' mean metrics in each bin of water fraction, morning and evening apart.

    A metric's change is the corrected value less the uncorrected one.
    """
    groups: dict[tuple[int, str], list[Row]] = {}
    for row in stations:
        groups.setdefault((int(100 * row["water_fraction"] // _BIN) * _BIN, row["overpass"]), []).append(row)
    for (low, overpass), rows in sorted(groups.items()):
        summary: Row = {"water_percent": f"{low}-{low + _BIN}", "overpass": overpass, "stations": len(rows)}
        for name in METRICS:
            both = np.array([[row[f"{name}_corrected"], row[f"{name}_uncorrected"]] for row in rows])
            both = both[np.isfinite(both).all(axis=1)]
            after, before = both.mean(axis=0) if len(both) else (np.nan, np.nan)
            summary |= {
                f"{name}_corrected": after,
                f"{name}_uncorrected": before,
                f"{name}_change": after - before,
            }
        yield summary


def _metrics(retrieved: Floats, ground: Floats) -> list[float]:
    """Compute METRICS, in their order. All but the correlation are in m³/m³."""
    error = retrieved - ground
    varies = np.ptp(retrieved) > 0 and np.ptp(ground) > 0
    correlation = np.corrcoef(retrieved, ground)[0, 1] if varies else np.nan
    return [
        float(x)
        for x in (np.sqrt(np.mean(error**2)), error.std(), error.mean(), abs(error.mean()), correlation)
    ]
