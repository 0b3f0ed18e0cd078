"""A subscriber's place in the stream, on disk."""

import json
from pathlib import Path
from typing import NamedTuple

from foreshore.errors import InputError, describe
from foreshore.formats.storage.durable import write_file
from foreshore.stream.wire import WireError, get, get_text, parse_object

_VERSION = 1


class Cursor(NamedTuple):
    """The identity of a daemon's stream, and how far along it a subscriber has got."""

    stream: str
    sequence: int  # every tile of the products up to this one has been dealt with
    mark: str | None = None  # that product's; in a restored history, the same number has another mark


def read_cursor(path: Path) -> Cursor | None:
    """Read a cursor file. Return None if there is none, and raise InputError if it is unusable."""
    try:
        saved = parse_object(path.read_bytes())
        if get(saved, "version", int) > _VERSION:
            raise InputError(path, f"this cursor is version {saved['version']}: upgrade foreshore to read it")
        return Cursor(get(saved, "stream", str), get(saved, "sequence", int), get_text(saved, "mark"))
    except FileNotFoundError:  # a first run
        return None
    except (OSError, WireError) as error:
        raise InputError(path, f"not a cursor ({describe(error)}); delete it to start afresh") from error


def write_cursor(path: Path, cursor: Cursor) -> None:
    """Replace the cursor file in one step, so that a crash leaves the old place or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, json.dumps({"version": _VERSION, **cursor._asdict()}).encode() + b"\n")
