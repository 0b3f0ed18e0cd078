"""The errors and warnings that foreshore raises, and helpers that word their causes."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

# What a download tool leaves of a link's query: anything after a file's ending, or `?key=` anywhere.
_QUERY = re.compile(r"(\.\w+)(\?|%3F|@(?=[\w-]+=)).*|(\?|%3F)[\w-]+(=|%3D).*", re.ASCII | re.DOTALL)


class ForeshoreError(Exception):
    """The base class of foreshore's own errors. The message is one line."""


class InputError(ForeshoreError):
    """A file cannot be used. The message reads "path: cause".

    Parameters
    ----------
    path : str or path-like
        The file or folder.
    cause : str
        What is wrong with it, in a few words.

    Attributes
    ----------
    path : pathlib.Path
        The file or folder.
    cause : str
        What is wrong with it.
    """

    def __init__(self, path: str | PathLike[str], cause: str) -> None:
        super().__init__(path, cause)
        self.path = Path(path)
        self.cause = cause

    def __str__(self) -> str:
        return printable(f"{shown_path(self.path)}: {self.cause}")


class RefusedError(ForeshoreError):
    """Some granules were refused. It is raised after the others have been processed.

    Parameters
    ----------
    errors : sequence of InputError
        One for each file or folder that was refused.
    products : sequence of pathlib.Path
        The products that were made from the rest.

    Attributes
    ----------
    errors : list of InputError
        One for each file or folder that was refused.
    products : list of pathlib.Path
        The products that were made from the rest. It may be empty.
    """

    def __init__(self, errors: Sequence[InputError], products: Sequence[Path]) -> None:
        super().__init__(errors, products)
        self.errors = list(errors)
        self.products = list(products)

    def __str__(self) -> str:
        return "; ".join(map(str, self.errors))


class NothingFoundError(ForeshoreError):
    """A request was sound, but the files hold nothing for it."""


class NoUsableFileError(NothingFoundError):
    """Every file was refused. Each one's cause has been given already."""

    def __init__(self, message: str = "no file could be used") -> None:
        super().__init__(message)


class StreamWarning(UserWarning):
    """A subscriber has missed data for good, the daemon's state was reset, or the daemon is out of reach.

    The subscriber carries on. To stop instead, use ``warnings.simplefilter("error", StreamWarning)``.

    Attributes
    ----------
    outage : bool
        True if the trouble can pass: the daemon is silent, refuses the subscriber, or cannot replay.
        False for a loss or a reset.
    """

    outage = False


def printable(text: str) -> str:
    """Escape newlines, terminal controls and undecodable bytes, which a file name may hold."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def without_query(name: str) -> str:
    """Strip from a file's name the `?token=…` that wget leaves on it, which may be a secret."""
    return _QUERY.sub(r"\1", name)


def shown_path(path: str | PathLike[str]) -> str:
    """Give a path as messages and logs show it: without any `?token=…` on the file's name."""
    return str(Path(path).parent / without_query(Path(path).name))


def describe(error: BaseException) -> str:
    """Give the cause of an error in a few words, without the path that an OSError repeats."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return " ".join(str(error).split()) or type(error).__name__


@contextlib.contextmanager
def needing_extra(extra: str, what: str) -> Iterator[None]:
    """Turn a failed import in the block into advice to install the extra that `what` needs."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ForeshoreError(
            f'{what} needs {error.name}: run pip install ".[{extra}]" in foreshore\'s folder'
        ) from error
