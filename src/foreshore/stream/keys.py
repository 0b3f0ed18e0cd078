"""CURVE keys, in ZeroMQ's own certificate files."""

import os
import re
from pathlib import Path

import zmq
from zmq.utils import z85

from foreshore.errors import InputError, describe


def read_key(path: Path, kind: str) -> bytes:
    """Read the "public" or the "secret" key from a certificate file, as 40 characters."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(path, describe(error)) from error
    match = re.search(rf"^\s*{kind}-key\s*=\s*[\"']?([^\s\"']{{40}})[\"']?\s*$", text, re.M)
    if not match or not set(match[1].encode()) <= set(z85.Z85CHARS):
        raise InputError(path, f"it holds no {kind} key; `foreshore keygen` makes a pair")
    return match[1].encode()


def write_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Make a pair: NAME.key to hand out, and NAME.key_secret, which only its owner can read."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    paths = folder / f"{name}.key", folder / f"{name}.key_secret"
    for path in filter(Path.exists, paths):
        raise InputError(path, "it exists, and a key is never overwritten")
    folder.mkdir(parents=True, exist_ok=True)
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    with os.fdopen(os.open(paths[1], os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(f'{certificate}    secret-key = "{secret}"\n')
    paths[0].write_text(certificate)
    return paths
