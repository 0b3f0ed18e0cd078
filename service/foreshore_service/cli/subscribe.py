"""Print a line for each tile on the stream, or save the tiles."""

import argparse
import json
import signal
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from foreshore.errors import ForeshoreError, StreamWarning
from foreshore_service.cli.flags import positive

if TYPE_CHECKING:
    from foreshore import Tile

_PUBLISH, _REPLAY = "tcp://127.0.0.1:5570", "tcp://127.0.0.1:5571"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--publish", default=_PUBLISH, metavar="ADDRESS", help="default: %(default)s")
    parser.add_argument(
        "--replay",
        metavar="ADDRESS",
        help=f"default: {_REPLAY} with the default --publish, or else none (live only)",
    )
    parser.add_argument("--grids", metavar="LIST", help="any of global,north,south (default: all)")
    parser.add_argument(
        "--start", choices=["earliest", "latest"], default="earliest", help="default: %(default)s"
    )
    parser.add_argument("--cursor", type=Path, metavar="FILE", help="keep the place in the stream here")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help="save each tile's newest revision as .npz"
    )
    parser.add_argument("--json", action="store_true", help="print JSON lines")
    parser.add_argument("--count", type=positive, metavar="N", help="stop after N tiles")
    parser.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="stop after this long without a tile"
    )
    parser.add_argument("--server-key", type=Path, metavar="FILE", help="the daemon's public CURVE key")
    parser.add_argument("--client-key", type=Path, metavar="FILE", help="this client's secret CURVE key")


def run(arguments: argparse.Namespace) -> int:
    from foreshore import Subscriber

    replay = arguments.replay or (_REPLAY if arguments.publish == _PUBLISH else None)
    options = {
        key: getattr(arguments, key) for key in ("grids", "start", "cursor", "server_key", "client_key")
    }
    try:
        subscriber = Subscriber(arguments.publish, replay, **options)
    except ValueError as error:
        raise ForeshoreError(str(error)) from error
    warnings.simplefilter("ignore", StreamWarning)  # each is also logged
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    live_only = "" if replay else " (live only: give --replay to miss nothing)"
    print(f"Waiting for tiles from {arguments.publish}{live_only}", file=sys.stderr)
    with subscriber:
        received = 0
        while received != arguments.count and (tile := subscriber.receive(arguments.timeout)):
            if arguments.output:
                _save(tile, arguments.output)
            print(json.dumps(_summary(tile)) if arguments.json else _line(tile), flush=True)
            received += 1
    return 0


def _summary(tile: "Tile") -> dict[str, object]:
    """Give a tile's description without its arrays, for --json."""
    return {key: value for key, value in vars(tile).items() if key != "fields"} | {"cells": tile.cells}


def _line(tile: "Tile") -> str:
    """Describe a tile in one line for people."""
    latency = (tile.publication_time or 0) - (tile.arrival_time or 0)
    return (
        f"{tile.orbit:05d}_{tile.direction} {tile.grid:6} tile {tile.index:2} revision {tile.revision} "
        f"{'complete  ' if tile.complete else 'incomplete'} {tile.cells:6} cells, "
        f"{latency:.2f} s after arrival"
    )


def _save(tile: "Tile", folder: Path) -> None:
    """Save a tile as .npz, in place of any earlier revision."""
    import numpy as np

    from foreshore.formats.storage.durable import put_in_place, sync, temporary_name

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{tile.orbit:05d}_{tile.direction}_{tile.grid}_{tile.index:02d}.npz"
    with temporary_name(path).open("wb") as file:
        np.savez(file, allow_pickle=False, revision=tile.revision, complete=tile.complete, **tile.fields)
    sync(temporary_name(path))
    put_in_place(path)
