"""The wire format: a topic, a JSON header, then one raw little-endian buffer per field (docs/stream.md)."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from foreshore.arrays import Array
from foreshore.datamodel.tile import Tile
from foreshore.errors import ForeshoreError

SCHEMA = 1
MAX_FRAME = 64 * 2**20  # bytes; a tile's largest field is under 4 MB
_TYPES = ("|u1", "<u2", "<u4", "<f4", "<f8", "|S24")
_IDENTITY = {"orbit": int, "direction": str, "grid": str, "index": int, "revision": int, "complete": bool}
_TIMES = ("observation_start", "observation_end", "arrival_time", "publication_time")

Header = dict[str, Any]
Frame = bytes | memoryview


class WireError(ForeshoreError):
    """A message does not follow the format."""


class SchemaError(ForeshoreError):
    """A message follows a later version of the format than this foreshore reads."""


class Message(NamedTuple):
    """One message of the stream. Only a tile has buffers: one for each field."""

    topic: str
    header: Header
    buffers: Sequence[Frame] = ()


def encode(stream: str, message: Message) -> list[Frame]:
    """Turn a message into ZeroMQ frames, adding the format's version and the stream's identity."""
    header = json.dumps({"schema": SCHEMA, "stream": stream, **message.header}, allow_nan=False)
    return [message.topic.encode(), header.encode(), *message.buffers]


def decode(frames: Sequence[Frame]) -> Message:
    """Turn ZeroMQ frames into a message. Raises WireError, or SchemaError for a later format."""
    if len(frames) < 2:
        raise WireError("a message needs a topic and a header")
    header = parse_object(frames[1])
    if get(header, "schema", int) > SCHEMA:
        raise SchemaError(f"the daemon speaks stream schema {header['schema']}: upgrade foreshore")
    get(header, "stream", str)
    return Message(bytes(frames[0]).decode(errors="replace"), header, frames[2:])


def tile_message(tile: Tile, digest: str) -> Message:
    """Build the message that carries a tile. Its buffers share the tile's memory."""
    header = {name: getattr(tile, name) for name in (*_IDENTITY, *_TIMES, "stamp")}
    fields = [{"name": name, "dtype": a.dtype.str, "shape": a.shape} for name, a in tile.fields.items()]
    buffers = [a.reshape(-1).view(np.uint8).data for a in tile.fields.values()]
    return Message(f"tile/{tile.grid}", header | {"digest": digest, "fields": fields}, buffers)


def parse_tile(message: Message) -> tuple[Tile, str]:
    """Return the tile in a message and its digest, having checked the header against the buffers."""
    header = message.header
    layouts = get(message.header, "fields", list)
    if len(layouts) != len(message.buffers):
        raise WireError(f"the header lists {len(layouts)} fields, but {len(message.buffers)} buffers follow")
    fields = dict(map(_parse_field, layouts, message.buffers))
    if len(fields) != len(layouts) or "cell_row" not in fields or len(set(map(len, fields.values()))) != 1:
        raise WireError("the fields are not one row each of the same cells")
    identity: dict[str, Any] = {name: get(header, name, kind) for name, kind in _IDENTITY.items()}
    if message.topic != f"tile/{identity['grid']}" or identity["direction"] not in ("A", "D"):
        raise WireError("the header's grid is not the topic's, or its direction is neither A nor D")
    identity |= {name: None if header.get(name) is None else get(header, name, float) for name in _TIMES}
    if header.get("stamp") is not None:
        identity["stamp"] = get(header, "stamp", str)
        if not re.fullmatch(r"\d{8}T\d{6}", identity["stamp"], re.ASCII):  # it goes into names of files
            raise WireError('"stamp" is not of the form YYYYMMDDThhmmss')
    return Tile(fields=fields, **identity), get(header, "digest", str)


def parse_object(frame: Frame) -> Header:
    """Parse a frame that must hold a JSON object, or raise WireError."""
    try:
        parsed = json.loads(bytes(frame))
    except (ValueError, RecursionError) as error:
        raise WireError("not JSON") from error
    if not isinstance(parsed, dict):
        raise WireError("not a JSON object")
    return parsed


def get(header: object, key: str, kind: type) -> Any:
    """Return a member of a JSON object, or raise WireError if it is missing or not of this type.

    Numbers must be finite, and integers not negative.
    """
    value: Any = header.get(key) if isinstance(header, Mapping) else None
    fits = type(value) is kind or (kind is float and type(value) is int)
    if not fits or (kind in (int, float) and not (0 if kind is int else -(2**53)) <= value < 2**53):
        raise WireError(f'"{key}" is missing, or is not a valid {kind.__name__}')
    return value


def get_text(header: Header, key: str) -> str | None:
    """Return a member that earlier releases do not send, or None. Raises WireError if it is not text."""
    return None if header.get(key) is None else str(get(header, key, str))


def _parse_field(layout: object, buffer: Frame) -> tuple[str, Array]:
    """Return a field's name and array, from its entry in the header and its buffer."""
    name, dtype, shape = get(layout, "name", str), get(layout, "dtype", str), get(layout, "shape", list)
    sized = len(shape) in (1, 2) and all(type(n) is int and 0 <= n < 2**31 for n in shape)
    if dtype not in _TYPES or not sized:
        raise WireError(f"the field {name!r} has an unknown type or shape")
    if math.prod(shape) * np.dtype(dtype).itemsize != len(buffer):
        raise WireError(f"the field {name!r} declares {shape} of {dtype}, but has {len(buffer)} bytes")
    # Aligned, and the caller's to change. ZeroMQ's large frames are both already, and need no copy.
    return name, np.require(np.frombuffer(buffer, dtype).reshape(shape), requirements=["A", "W"])
