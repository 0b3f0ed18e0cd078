"""What a batch command says while it runs: paths on standard output, the rest on standard error."""

import sys
import time
from collections.abc import Iterable
from pathlib import Path

from tqdm import tqdm

from foreshore.errors import InputError

_EVERY = 60.0  # s between lines of progress, where there is no terminal for a bar


class Report:
    """A batch command's progress and refusals, and the exit status that follows from them."""

    def __init__(self) -> None:
        self.status = 0

    def refuse(self, error: InputError) -> None:
        """Say that an input was refused, and make the exit status 1."""
        self.status = 1
        tqdm.write(f"foreshore: {error}", file=sys.stderr)

    def follow(self, paths: Iterable[Path | None], total: int) -> None:
        """Run through `total` half-orbits, printing each one's path, if it has one, and the progress."""
        said = time.monotonic()
        for done, path in enumerate(tqdm(paths, total=total, unit=" half-orbit", disable=None), 1):
            if path:
                tqdm.write(str(path))
                sys.stdout.flush()
            if not sys.stderr.isatty() and time.monotonic() - said > _EVERY:
                said = time.monotonic()
                print(f"foreshore: {done:,} of {total:,} half-orbits done", file=sys.stderr)
