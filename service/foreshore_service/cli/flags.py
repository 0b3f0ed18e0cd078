"""The flags that several commands share."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from foreshore_service.settings import Settings


def add_engine_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="TOML settings; flags and FORESHORE_* beat it"
    )
    parser.add_argument("--grids", metavar="LIST", help="any of global,north,south (default: all)")
    parser.add_argument(
        "--diagnostics",
        action=argparse.BooleanOptionalAction,
        help="also write each cell's footprints, weights and regularisation",
    )
    parser.add_argument("--points", type=int, metavar="N", help="footprints per cell (default: 6)")
    parser.add_argument("--threads", type=int, metavar="N", help="default: one per core")


def settings_from(arguments: argparse.Namespace) -> "Settings":
    from foreshore_service.configuration import load_settings
    from foreshore_service.settings import Settings

    flags = {key: value for key, value in vars(arguments).items() if key in Settings.model_fields}
    return load_settings(arguments.config, flags, os.environ)


def required_folder(settings: "Settings", name: str) -> Path:
    from foreshore_service.configuration import UsageError

    folder: Path | None = getattr(settings, name)
    if folder is None:
        raise UsageError(
            f"the {name} folder is not set: give --{name}, FORESHORE_{name.upper()} or {name} in --config"
        )
    return folder.absolute()


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def whole_number(text: str) -> int:
    return 0 if text == "0" else positive(text)
