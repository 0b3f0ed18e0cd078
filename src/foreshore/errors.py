"""What foreshore raises."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path


class ForeshoreError(Exception):
    """The base of foreshore's errors. The message is one line."""


class InputError(ForeshoreError):
    """A file cannot be used: `path` says which, and `cause` why."""

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = Path(path)
        self.cause = cause

    def __str__(self) -> str:
        return printable(f"{self.path}: {self.cause}")


class RefusedError(ForeshoreError):
    """Some granules were refused (`errors`). The others were processed (`products`)."""

    def __init__(self, errors: Sequence[InputError], products: Sequence[Path]) -> None:
        super().__init__(errors, products)
        self.errors = list(errors)
        self.products = list(products)

    def __str__(self) -> str:
        return "; ".join(map(str, self.errors))


class StreamWarning(UserWarning):
    """A subscriber has missed data for good, or the daemon's state was reset."""


def printable(text: str) -> str:
    """Escape newlines, terminal controls and undecodable bytes, which a file name may hold."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def describe(error: BaseException) -> str:
    """The cause of an error in a few words, without the path that an OSError repeats."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join(str(error).split()) or type(error).__name__
