"""Finding the files under folders."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from foreshore.errors import InputError, describe


def expand(
    paths: Iterable[Path], wanted: Callable[[Path], bool], what: str, refuse: Callable[[InputError], None]
) -> Iterator[Path]:
    """Yield each path that is a file, and the wanted files under each that is a folder.

    A folder that cannot be read, or holds no `what`, goes to `refuse`.
    """

    def unreadable(error: OSError) -> None:
        refuse(InputError(error.filename, describe(error)))

    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises where permission is lacking)
            yield path
        elif found := sorted(filter(wanted, walk(path, unreadable))):
            yield from found
        else:
            refuse(InputError(path, f"this folder holds no {what}"))


def walk(folder: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield every file under a folder, outside hidden folders. Links are followed, to each folder once."""
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=on_error, followlinks=True):
        real = os.path.realpath(parent)
        folders[:] = [] if real in visited else [name for name in folders if not name.startswith(".")]
        if real not in visited:
            visited.add(real)
            yield from (Path(parent, name) for name in names)
