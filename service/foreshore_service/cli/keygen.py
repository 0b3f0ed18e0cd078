"""Make a CURVE key pair, for a daemon or a subscriber on another host."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", help="writes NAME.key and NAME.key_secret")
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )


def run(arguments: argparse.Namespace) -> int:
    from foreshore.stream.keys import write_keys

    public, secret = write_keys(arguments.output, arguments.name)
    print(f"{public}: the public key, for the other side\n{secret}: the secret key, which stays on this host")
    return 0
