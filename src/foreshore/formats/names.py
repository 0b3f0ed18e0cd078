"""Half-orbits, and what the names of granules and products say about them."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

# How the names of our files begin.
PRODUCT, OCEAN = "SMAP_L1C_TB_E", "SMAP_L1C_TB_OCEAN"
SOIL, ACTIVE_PASSIVE = "SMAP_L2_SM_P_E", "SMAP_L2_SM_AP"
RELEASE = "F00001"  # where NASA puts R or N: F marks a foreshore product, the digits its algorithm
LAST_ORBIT = 99_999  # names hold five digits

_GRANULE = re.compile(
    r"SMAP_L1B_TB(?:_NRT)?_(\d{5})_([AD])_(\d{8}T\d{6})_([A-Z])(\d{5})_(\d{3})(?!\d).*\.h5", re.ASCII
)


class HalfOrbit(NamedTuple):
    """Sorts in time order, since A precedes D within an orbit."""

    orbit: int
    direction: str  # "A" or "D"

    @property
    def number(self) -> int:
        """Counts half-orbits: neighbours differ by one."""
        return 2 * self.orbit + (self.direction == "D")

    @classmethod
    def from_number(cls, number: int) -> "HalfOrbit":
        return cls(number // 2, "AD"[number % 2])

    def shifted(self, half_orbits: int) -> "HalfOrbit":
        return self.from_number(self.number + half_orbits)

    def __str__(self) -> str:
        return f"{self.orbit:05d}_{self.direction}"


class Rank(NamedTuple):
    """Which of two copies of a revolution wins: the greater. The default is that of a nameless granule."""

    standard: bool = False
    release: int = 0
    counter: int = 0
    stamp: str = ""


class GranuleName(NamedTuple):
    half_orbit: HalfOrbit
    rank: Rank


def parse_granule_name(name: str) -> GranuleName | None:
    match = _GRANULE.fullmatch(name)
    if not match:
        return None
    orbit, direction, stamp, kind, release, counter = match.groups()
    rank = Rank(kind == "R" and "_NRT_" not in name, int(release), int(counter), stamp)
    return GranuleName(HalfOrbit(int(orbit), direction), rank)


def granule_name(half_orbit: HalfOrbit, rank: Rank) -> str:
    nrt, kind = ("", "R") if rank.standard else ("_NRT", "N")
    return f"SMAP_L1B_TB{nrt}_{half_orbit}_{rank.stamp}_{kind}{rank.release:05d}_{rank.counter:03d}.h5"


def could_be_granule(name: str) -> bool:
    """False for hidden and temporary files, sidecars and SMAP's other products. A renamed granule passes."""
    if name.startswith((".", "#", "~")) or not name.lower().endswith(".h5"):
        return False
    return not name.startswith("SMAP_") or (name.startswith("SMAP_L1B_TB_") and "_TB_E_" not in name)


def product_name(half_orbit: HalfOrbit, stamp: str, counter: int, kind: str = PRODUCT) -> str:
    return f"{kind}_{half_orbit}_{stamp}_{RELEASE}_{counter:03d}.{'nc' if kind == OCEAN else 'h5'}"


def companions(product: Path) -> dict[str, Path]:
    """The files that the daemon can put beside a product."""
    ocean = product.with_name(product.name.replace(PRODUCT, OCEAN)).with_suffix(".nc")
    return {"quicklook": product.with_suffix(".png"), "ocean": ocean}


def last_counters(folder: Path, kind: str = PRODUCT) -> Counter[HalfOrbit]:
    """The highest counter among each half-orbit's files of one kind in a folder; 0 if it has none."""
    pattern = re.compile(rf"{kind}_(\d{{5}})_([AD])_\w+_F\d+_(\d+)\.\w+", re.ASCII)
    counters = Counter[HalfOrbit]()
    for match in filter(None, map(pattern.fullmatch, os.listdir(folder))):  # noqa: PTH208 (five times as fast)
        half_orbit = HalfOrbit(int(match[1]), match[2])
        counters[half_orbit] = max(counters[half_orbit], int(match[3]))
    return counters
