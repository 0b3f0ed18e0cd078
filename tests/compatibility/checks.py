"""Comparisons of a release's interface and files with today's."""

import base64
import json
from pathlib import Path

from tests.support.daemon import run

RELEASES = Path(__file__).with_name("releases")
PINNED = sorted(path.name for path in RELEASES.iterdir())


def lost(old, new, where=""):
    """List what `old` has that `new` lacks or has changed. Dictionaries and lists may have grown."""
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{where}/{key} is gone" for key in old if key not in new]
        return gone + [line for k in old if k in new for line in lost(old[k], new[k], f"{where}/{k}")]
    if isinstance(old, list) and isinstance(new, list):
        return [f"{where} lacks {item!r}" for item in old if item not in new]
    return [] if old == new else [f"{where} was {old!r}, and is {new!r}"]


def succeed(*words, **settings):
    """Run a command with these settings, require success, and give what it printed."""
    result = run(*words, env={f"FORESHORE_{key.upper()}": str(value) for key, value in settings.items()})
    assert result.returncode == 0, result.stderr
    return result.stdout


def only_file(folder):
    """The one product, of any kind, in a folder."""
    (path,) = folder.glob("SMAP_*")
    return path


def recorded_messages(stored):
    """The release's stream messages, each a list of frames."""
    messages = json.loads((stored / "stream.json").read_text())
    return [[base64.b64decode(frame) for frame in message] for message in messages]


def assert_holds(fields, expected):
    """Require every expected array among the fields, bit for bit."""
    assert expected
    for name, values in expected.items():
        assert (fields[name].dtype, fields[name].tobytes()) == (values.dtype, values.tobytes()), name
