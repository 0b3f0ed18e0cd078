"""Revolutions of the antenna in memory: what the reader gives and the engine takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from foreshore.arrays import Array, Bools, Floats, Ints
from foreshore.formats.names import HalfOrbit, Rank

TURN = 60 / 14.6  # s: the antenna spins at 14.6 rpm


@dataclass(frozen=True)
class Source:
    """The granule that a revolution came from."""

    name: str
    checksum: str  # SHA-256
    half_orbit: HalfOrbit
    rank: Rank


@dataclass(frozen=True)
class Revolutions:
    """Rows in time order. Missing values are NaN, and missing flags 0."""

    time: Floats  # J2000 s
    position: Floats  # the spacecraft's at `time`, (n, 3) km, Earth-fixed
    velocity: Floats  # km/s
    source: Array  # of Source
    row: Ints  # in the source file
    footprints: dict[str, Array]  # (n, slots), under their L1B names; optional ones may be absent

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Revolutions":
        footprints = {name: values[rows] for name, values in self.footprints.items()}
        columns = (self.time, self.position, self.velocity, self.source, self.row)
        return Revolutions(*(column[rows] for column in columns), footprints)  # type: ignore[call-arg, arg-type]

    def between(self, start: float, stop: float) -> "Revolutions":
        first, last = np.searchsorted(self.time, [start, stop])
        return self[first:last]

    def field(self, name: str) -> Array:
        """A footprint field; all missing if no source has it."""
        if name in self.footprints:
            return self.footprints[name]
        return np.broadcast_to(_missing(name), self.footprints["tb_lat"].shape)

    def usable(self) -> Bools:
        """Footprints with a place, a time, a scan angle, and both V and H."""
        names = ("tb_lat", "tb_lon", "tb_time_seconds", "antenna_scan_angle", "tb_v", "tb_h")
        usable: Bools = np.logical_and.reduce([np.isfinite(self.field(name)) for name in names])
        return usable

    def sources(self) -> list[Source]:
        return sorted(set(self.source), key=lambda source: (source.name, source.checksum))


@dataclass(frozen=True)
class Granule:
    source: Source
    stamp: str  # when it starts, as file names put it
    revolutions: Revolutions
    screened: dict[str, int]  # revolutions left out, by reason


def concatenate(parts: Sequence[Revolutions]) -> Revolutions:
    """Rows one after another, in the order given. Narrower parts are padded with empty slots."""
    slots = max(part.footprints["tb_lat"].shape[1] for part in parts)

    def padded(part: Revolutions, name: str) -> Array:
        values = part.field(name)
        return np.pad(values, ((0, 0), (0, slots - values.shape[1])), constant_values=_missing(name))

    names = dict.fromkeys(name for part in parts for name in part.footprints)
    return Revolutions(
        time=np.concatenate([part.time for part in parts]),
        position=np.concatenate([part.position for part in parts]),
        velocity=np.concatenate([part.velocity for part in parts]),
        source=np.concatenate([part.source for part in parts]),
        row=np.concatenate([part.row for part in parts]),
        footprints={name: np.concatenate([padded(part, name) for part in parts]) for name in names},
    )


def is_flag(name: str) -> bool:
    return "_flag" in name


def _missing(name: str) -> np.generic:
    return np.uint16(0) if is_flag(name) else np.float32("nan")


def no_revolutions() -> Revolutions:
    footprints: dict[str, Array] = {
        "tb_lat": np.empty((0, 1), np.float32),
        "tb_time_seconds": np.empty((0, 1)),
    }
    states = np.empty((0, 3))
    return Revolutions(np.empty(0), states, states, np.empty(0, object), np.empty(0, int), footprints)
