"""The flags that several commands share."""

import argparse
import contextlib
import os
import signal
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from foreshore.errors import ForeshoreError, InputError
from foreshore_service.cli.startup import importing

if TYPE_CHECKING:
    from foreshore_service.fetch.query import Moment
    from foreshore_service.settings.model import Settings


def add_commands(parser: argparse.ArgumentParser, modules: Iterable[ModuleType]) -> None:
    """Add a subcommand for each module, with the module's name, and its docstring as the help.

    A module has `add_arguments` and `run`. It imports what is slow inside `run`, so that --help is instant.
    """
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in modules:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        summary = (module.__doc__ or "").strip()
        command = commands.add_parser(
            name, help=summary.splitlines()[0], description=summary, allow_abbrev=False
        )
        module.add_arguments(command)
        if hasattr(module, "run"):
            command.set_defaults(run=module.run)


@contextlib.contextmanager
def as_settings() -> Iterator[None]:
    """Treat an unusable file in the block as wrong settings (status 2), not as refused input (status 1)."""
    try:
        yield
    except InputError as error:
        raise ForeshoreError(str(error)) from error


def add_config_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="TOML settings; flags and FORESHORE_* beat it"
    )


def add_stream_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the stream's two addresses."""
    parser.add_argument("--publish", metavar="ADDRESS", help="default: tcp://127.0.0.1:5570")
    parser.add_argument("--replay", metavar="ADDRESS", help="default: tcp://127.0.0.1:5571")


def catch_signals() -> list[int]:
    """Stop SIGTERM, SIGINT and SIGHUP from ending the process, and return the list that collects them."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    return signals


def add_region_flag(parser: argparse.ArgumentParser, what: str) -> None:
    """Add --region, whose four numbers `parse_region` checks. `what` begins its help."""
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("SOUTH", "NORTH", "WEST", "EAST"),
        help=f"{what}; in degrees, and it may cross 180",
    )


def add_processing_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags of the commands that make products."""
    add_config_flag(parser)
    parser.add_argument("--grids", metavar="LIST", help="any of global,north,south (default: all)")
    add_region_flag(parser, "make only the cells whose centres lie in this box")
    parser.add_argument(
        "--diagnostics",
        action=argparse.BooleanOptionalAction,
        help="also write each cell's footprints, weights and regularisation",
    )
    parser.add_argument(
        "--all-fields",
        action=argparse.BooleanOptionalAction,
        help="also write the remaining fields of NASA's layout, such as UTC times and centroids",
    )
    parser.add_argument("--points", type=int, metavar="N", help="footprints per cell (default: 6)")
    parser.add_argument("--threads", type=int, metavar="N", help="default: one per core")


def settings_from(arguments: argparse.Namespace) -> "Settings":
    """Load the settings from the parsed flags, the environment and the settings file."""
    with importing():
        from foreshore_service.settings.loading import load_settings
        from foreshore_service.settings.model import Settings

    flags = {key: value for key, value in vars(arguments).items() if key in Settings.model_fields}
    return load_settings(arguments.config, flags, os.environ)


def required_folder(settings: "Settings", name: str) -> Path:
    """Give the folder of the setting `name`, or raise UsageError with the ways to set it."""
    from foreshore_service.errors import UsageError

    folder: Path | None = getattr(settings, name)
    if folder is None:
        ways = f"--{name.removeprefix('soil_')}, FORESHORE_{name.upper()} or {name} in --config"
        raise UsageError(f"the {name} folder is not set: give {ways}")
    return folder.absolute()


def moment(flag: str, text: str) -> "Moment":
    """Parse the time that --since or --until gives. A bare date in --until includes that whole day."""
    from foreshore_service.errors import UsageError
    from foreshore_service.fetch.query import parse_moment

    try:
        return parse_moment(text, time.time(), end_of_day=flag == "--until")
    except ValueError as error:
        raise UsageError(f"{flag} {text!r}: {error}") from None


def positive(text: str) -> int:
    """Parse a flag's whole number above zero."""
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def whole_number(text: str) -> int:
    """Parse a flag's whole number, which may be zero."""
    return 0 if text == "0" else positive(text)
