"""Which half-orbit some data belongs to, and which of two copies of it is the better."""

from typing import NamedTuple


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
