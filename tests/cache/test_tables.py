"""A table is derived once, and no fault of its file costs more than deriving it again."""

import os

import numpy as np
import pytest

from foreshore.cache import folder, tables

TABLE = np.arange(1000).astype(np.uint8)


@pytest.fixture
def derives(tmp_path, monkeypatch):
    """Asks for a table in an empty cache of its own, checks it, and tells whether it had to be derived."""
    monkeypatch.setattr(tables, "cache_root", lambda: tmp_path)
    monkeypatch.setattr(folder, "_said", set())

    def ask(inputs="", module="foreshore.arrays"):
        calls = []
        table = tables.cached_table("ramp", module, inputs, lambda: calls.append(1) or TABLE)
        np.testing.assert_array_equal(table, TABLE, strict=True)
        return bool(calls)

    return ask


def test_a_table_is_derived_again_only_for_other_inputs_or_other_code(derives, caplog):
    assert [derives(), derives()] == [True, False]
    assert derives(inputs="another mask")
    assert derives(module="foreshore.errors")
    assert not derives()
    assert not caplog.messages


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: bytes(4), lambda old: old[:-20], lambda old: old[:9] + bytes(9) + old[18:]],
)
def test_damage_is_said_and_mended(derives, tmp_path, caplog, damage):
    derives()
    (path,) = tmp_path.glob("tables/*")
    path.write_bytes(damage(path.read_bytes()))
    assert [derives(), derives()] == [True, False]
    (warning,) = caplog.messages
    assert "is damaged" in warning


def test_a_cache_that_cannot_be_written_is_said_once_and_done_without(derives, tmp_path, caplog):
    (tmp_path / "tables").write_text("in the way")
    assert [derives(), derives()] == [True, True]
    (warning,) = caplog.messages
    assert "cannot be written" in warning


def test_the_lack_of_any_folder_is_said_once_with_its_remedy(derives, monkeypatch, caplog):
    monkeypatch.setattr(tables, "cache_root", lambda: None)
    assert [derives(), derives()] == [True, True]
    (warning,) = caplog.messages
    assert "NUMBA_CACHE_DIR" in warning


def test_only_the_last_used_files_stay_and_no_abandoned_part(derives, tmp_path):
    derives("often used")
    abandoned, unfinished = (tmp_path / f"tables/.ramp.{n}.part" for n in range(2))
    abandoned.touch()
    os.utime(abandoned, (0, 0))
    unfinished.touch()
    for number in range(6):
        for path in tmp_path.glob("tables/ramp.*"):  # so that the clock's tick does not matter
            os.utime(path, (0, path.stat().st_mtime - 10))
        assert [derives(str(number)), derives("often used")] == [True, False]
    assert len(list(tmp_path.glob("tables/ramp.*"))) == 4
    assert (abandoned.exists(), unfinished.exists()) == (False, True)
