"""Granules on disk, grouped by half-orbit, for a run that is handed all its input at once."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from foreshore.datamodel.half_orbit import HalfOrbit, Rank
from foreshore.datamodel.revolutions import Granule, Revolutions, left_out
from foreshore.errors import InputError, printable
from foreshore.formats.l1b.identity import identify, is_granule
from foreshore.formats.l1b.reader import read_granule
from foreshore.formats.storage.walk import expand
from foreshore.pipeline.swath.index import merge

_LOG = logging.getLogger(__name__)


class Archive:
    """The granules among some files and folders, listed at once and read when they are asked for.

    Each file that turns out to be unusable goes to `on_refusal`, once. `further` names L1B fields to read
    besides the usual ones.
    """

    def __init__(
        self, paths: Iterable[Path], on_refusal: Callable[[InputError], None], further: Sequence[str] = ()
    ) -> None:
        self._on_refusal = on_refusal
        self._further = further
        self._files: dict[HalfOrbit, dict[Path, Rank]] = {}
        self.stamps: dict[HalfOrbit, str] = {}  # of the half-orbits read so far
        self._screened: dict[Path, dict[str, int]] = {}
        for path in dict.fromkeys(expand(paths, is_granule, "L1B_TB granule", on_refusal)):
            try:
                half_orbit, rank = identify(path)
                self._files.setdefault(half_orbit, {})[path] = rank
            except InputError as error:
                on_refusal(error)

    @property
    def half_orbits(self) -> list[HalfOrbit]:
        """The half-orbits that have a file, in time order."""
        return sorted(self._files)

    def around(self, half_orbit: HalfOrbit) -> list[Path]:
        """List every file that a half-orbit's product can draw on: its own and its two neighbours'."""
        return [path for side in (-1, 0, 1) for path in self.files(half_orbit.shifted(side))]

    def files(self, half_orbit: HalfOrbit) -> list[Path]:
        """List a half-orbit's own files, without those found unreadable so far."""
        return list(self._files.get(half_orbit, ()))

    def read(self, half_orbit: HalfOrbit) -> Iterator[Granule]:
        """Read a half-orbit's granules, the best first, without duplicates."""
        files = self._files.get(half_orbit, {})
        checksums = set()
        held: Revolutions | None = None
        for path in sorted(files, key=lambda path: (files[path], path.name), reverse=True):
            try:
                granule = read_granule(path, self._further)
                held = merge(held, granule)  # refuses one that cannot belong with the others
            except InputError as error:
                del files[path]
                self._on_refusal(InputError(path, error.cause))
                continue
            self._note_screened(path, granule)
            if granule.source.checksum not in checksums:
                checksums.add(granule.source.checksum)
                self.stamps[half_orbit] = min(granule.stamp, self.stamps.get(half_orbit, granule.stamp))
                yield granule

    def screened(self, half_orbit: HalfOrbit) -> Counter[str]:
        """Count the revolutions that were left out of a half-orbit's granules, by reason."""
        return sum((Counter(self._screened.get(path)) for path in self.files(half_orbit)), Counter())

    def refuse(self, half_orbit: HalfOrbit, cause: str) -> None:
        """Report each granule of a half-orbit that gave no product."""
        for path in self.files(half_orbit):
            self._on_refusal(InputError(path, cause))

    def _note_screened(self, path: Path, granule: Granule) -> None:
        """Remember how many revolutions the reader left out of a file, and log that the first time."""
        if path not in self._screened and (words := left_out(granule.screened)):
            _LOG.warning("%s: %s", printable(granule.source.name), words)
        self._screened[path] = granule.screened
