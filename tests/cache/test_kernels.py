"""A damaged or unwritable kernel cache costs a compilation, and nothing else."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import logging, resource, signal, sys
from foreshore.jit import kernel

logging.basicConfig()

@kernel
def triple(x):
    return 3 * x

if sys.argv[1:]:
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(triple(14), "loaded" if triple.stats.cache_hits else "compiled")
assert ("numba.np.arraymath" in sys.modules) != bool(triple.stats.cache_hits), "only compiling needs it"
"""


CALLER = """
import sys
from foreshore.jit import kernel

@kernel
def triple(x):
    return 3 * x

@kernel
def ninefold(x):
    return triple(triple(x))

print(triple(14), len(triple.stats.cache_hits), *[ninefold(int(x)) for x in sys.argv[1:]])
"""


def zeros_in_the_machine_code(content):
    start = content.index(b"\x7fELF") + 64
    return content[:start] + bytes(64) + content[start + 64 :]


DAMAGE = [
    ("*.nb?", lambda content: b""),
    ("*.nbi", lambda content: content[:-20]),
    ("*.nbc", lambda content: bytes(len(content))),
    ("*.nbc", zeros_in_the_machine_code),
]


def start(folder, *arguments):
    if not (program := folder / "program.py").exists():
        program.write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, program, *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return result.stdout.strip(), result.stderr.splitlines()


@pytest.mark.slow
def test_each_kind_of_damage_is_said_and_mended(tmp_path):
    assert start(tmp_path) == ("42 compiled", [])
    for pattern, damage in DAMAGE:
        for path in tmp_path.rglob(pattern):
            path.write_bytes(damage(path.read_bytes()))
        printed, (warning,) = start(tmp_path)
        assert printed == "42 compiled"
        assert "is damaged" in warning
    assert start(tmp_path) == ("42 loaded", [])


@pytest.mark.slow
def test_a_loaded_kernel_can_be_called_by_one_that_is_yet_to_be_compiled(tmp_path):
    (tmp_path / "program.py").write_text(CALLER)
    assert start(tmp_path) == ("42 0", [])
    for _ in range(2):
        assert start(tmp_path, "5") == ("42 1 45", [])


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_said_and_done_without(tmp_path):
    printed, (warning,) = start(tmp_path, "with no room")
    assert printed == "42 compiled"
    assert "cannot be written" in warning
