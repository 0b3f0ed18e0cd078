"""Finding things in a granule's file, whatever a subsetter or a download tool has done to it."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import h5py

from foreshore.errors import InputError
from foreshore.formats.l1b.wrappers import unwrapped
from foreshore.formats.storage import hdf5_read

# A real granule is 40 MB, with 779 revolutions of 241 slots: the limits are over twenty times that.
MAX_BYTES = 2**31
MAX_FOOTPRINTS = 4_000_000

FOOTPRINTS, SPACECRAFT = "Brightness_Temperature", "Spacecraft_Data"


class GranuleFile:
    """An open granule, with NASA's groups or with those flattened into names, as OPeNDAP does."""

    def __init__(self, file: h5py.File, inner_name: str = "") -> None:
        self.file = file
        self.inner_name = inner_name  # its name in the archive that it came in
        self._flat_datasets = _by_plain_name(file)

    def has_group(self, group: str) -> bool:
        """Tell whether the file has a group, or datasets whose names show that they came from it."""
        flattened = any(name.startswith(f"{group}_") for name in self._flat_datasets)
        return flattened or hdf5_read.find(self.file, group) is not None

    def find(self, group: str, name: str) -> h5py.Dataset | None:
        """Find a numeric dataset that is safe to read; None if the file lacks it."""
        flat = self._flat_datasets.get(_plain(f"{group}/{name}")) or self._flat_datasets.get(name)
        dataset = hdf5_read.find_numbers(self.file, f"{group}/{name}", MAX_FOOTPRINTS)
        return (
            hdf5_read.find_numbers(self.file, flat, MAX_FOOTPRINTS) if dataset is None and flat else dataset
        )

    def dataset(self, group: str, name: str) -> h5py.Dataset:
        """Find a numeric dataset that must be there, or raise ContentError."""
        dataset = self.find(group, name)
        if dataset is None:
            raise hdf5_read.ContentError(f"it lacks the field {group}/{name}")
        return dataset

    def attribute(self, group: str, name: str) -> str | None:
        """Read a group's attribute as text, or None. Flattening turns these into attributes of the file."""
        if (value := hdf5_read.attribute(self.file, group, name)) is not None:
            return value
        flat = _by_plain_name(self.file.attrs).get(_plain(f"{group}/{name}"))
        return hdf5_read.text_attribute(self.file, flat) if flat else None


@contextlib.contextmanager
def open_granule(path: Path, shown_as: Path | None = None) -> Iterator[GranuleFile]:
    """Open a granule, compressed or not. Whatever goes wrong becomes an InputError naming `shown_as`."""
    with hdf5_read.explained(path, shown_as):
        check_size(shown_as or path, path.stat().st_size)
        with (
            unwrapped(path, MAX_BYTES) as (content, inner_name),
            hdf5_read.opened(path, shown_as, content) as file,
        ):
            yield GranuleFile(file, inner_name)


def check_size(path: Path, size: int) -> None:
    """Raise InputError if a file of `size` bytes is too large to be a granule."""
    if size > MAX_BYTES:
        raise InputError(path, f"it has {size:,} bytes, over the limit of {MAX_BYTES:,}")


def _by_plain_name(names: Iterable[str | bytes]) -> dict[str, str]:
    return {_plain(name): name for name in names if isinstance(name, str)}


def _plain(name: str) -> str:
    """Rewrite a path with one underscore for each of the separators that flattening tools use."""
    return re.sub(r"(%2F|[_./])+", "_", name).strip("_")
