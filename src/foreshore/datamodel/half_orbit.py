"""Which half-orbit some data belongs to, and which of two copies of it is the better."""

from typing import NamedTuple


class HalfOrbit(NamedTuple):
    """One pass from pole to pole: ascending ("A") or descending ("D").

    Half-orbits sort in time order, since A precedes D within an orbit.
    """

    orbit: int
    direction: str  # "A" or "D"

    @property
    def number(self) -> int:
        """Its place in the count of all half-orbits, in which neighbours differ by one."""
        return 2 * self.orbit + (self.direction == "D")

    @classmethod
    def from_number(cls, number: int) -> "HalfOrbit":
        """Return the half-orbit that has this `number`."""
        return cls(number // 2, "AD"[number % 2])

    def shifted(self, half_orbits: int) -> "HalfOrbit":
        """Return the half-orbit that comes so many later, or earlier if that is negative."""
        return self.from_number(self.number + half_orbits)

    def __str__(self) -> str:
        return f"{self.orbit:05d}_{self.direction}"


class Rank(NamedTuple):
    """How good a granule is, going by its name. Of two copies of a footprint, the greater rank wins.

    The members are compared in order. The default is the rank of a granule that has lost NASA's name.
    """

    standard: bool = False  # False for a near-real-time granule
    release: int = 0  # NASA's processing version: 19240 in R19240
    counter: int = 0  # how many times NASA has made this granule under that release
    stamp: str = ""  # the time in its name
