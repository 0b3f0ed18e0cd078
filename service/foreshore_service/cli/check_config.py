"""Check the settings and the files that they name, and print those in force as TOML."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from foreshore.errors import InputError
from foreshore_service.cli.flags import add_config_flag, as_settings, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", metavar="FILE", help="the same as --config")
    add_config_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    from foreshore.earth.mask_file import read_mask
    from foreshore.instrument.pattern import Pattern
    from foreshore.soil.ancillary import Ancillary
    from foreshore.stream.keys import read_key
    from foreshore_service.daemon.send.sockets import Gate
    from foreshore_service.settings.loading import FORMAT

    arguments.config = arguments.config or arguments.file
    settings = settings_from(arguments)
    with as_settings():
        Gate(settings.server_key, settings.client_keys).close()
        for path, read in (
            (settings.mask, read_mask),
            (settings.antenna_pattern, Pattern.read),
            (settings.soil_ancillary, Ancillary),
        ):
            if path:
                read(path)
        if settings.soil_server_key and settings.soil_client_key:
            read_key(settings.soil_server_key, "public")
            read_key(settings.soil_client_key, "secret")
        if settings.geos and not settings.geos.is_dir():
            raise InputError(settings.geos, "the GEOS folder does not exist")
    print(f"format = {FORMAT}")
    for key, value in settings:
        print(f"# {key} is not set" if value is None else f"{key} = {_toml(value)}")
    return 0


def _toml(value: Any) -> str:
    """Write a setting's value in TOML's syntax."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key} = {_toml(item)}' for key, item in value.items())}}}"
    return repr(value) if isinstance(value, float) else json.dumps(value, default=str, ensure_ascii=False)
