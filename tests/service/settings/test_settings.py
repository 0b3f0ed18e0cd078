import re
import tomllib
from pathlib import Path

import pytest

from foreshore_service.errors import UsageError
from foreshore_service.settings.loading import load_settings
from foreshore_service.settings.model import Settings

EXAMPLE = Path(__file__).parents[3] / "config/foreshore.toml"


def load(tmp_path, text, flags=None, **environment):
    path = tmp_path / "settings.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_settings(path, flags or {}, environment)


def test_the_example_has_every_setting_and_states_the_true_defaults(tmp_path):
    everything = re.sub(r"(?m)^# (\w+ = )", r"\1", EXAMPLE.read_text())
    assert set(tomllib.loads(everything)) - {"format"} == set(Settings.model_fields)
    assert load(tmp_path, everything).mask == tmp_path / "mask.npy"
    assert load(tmp_path, re.sub(r"(?m)^.*# example$", "", everything)) == load_settings(EXAMPLE, {}, {})


def test_flags_beat_variables_which_beat_the_file(tmp_path):
    text = 'grids = ["north"]\nthreads = 1\nrescan_seconds = 5'
    settings = load(tmp_path, text, {"threads": 3}, FORESHORE_THREADS="2", FORESHORE_GRIDS="south, global")
    assert (settings.threads, settings.grids, settings.rescan_seconds) == (3, ("south", "global"), 5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_saved_on_windows_is_read_correctly(tmp_path, encoding, newline):
    text = f'inbox = "entrée"{newline}diagnostics = true{newline}'.encode(encoding)
    assert load(tmp_path, text) == Settings(inbox=tmp_path / "entrée", diagnostics=True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("rescan_second = 1", "unknown setting 'rescan_second'; the nearest is 'rescan_seconds'"),
        ('threads = "two"', "threads = 'two': it should be a valid integer"),
        ('diagnostics = "false"', "diagnostics = 'false': it should be a valid boolean"),
        ('grids = ["polar"]', "grids = .*'global', 'north' or 'south'"),
        ("product_days = nan", "product_days = nan"),
        ('publish = "5570"', "publish = '5570': it must look like tcp://"),
        ('cmr_url = "cmr.example.org"', "cmr_url = .*it must look like https://"),
        ('login_url = "http://urs.earthdata.nasa.gov"', "must be reached by https"),
        ("fetch_region = [1, 2, 3]", "fetch_region = .*SOUTH NORTH WEST EAST"),
        ("[serve]\ninbox = 'x'", "not grouped in tables"),
        ("inbox = x", "line 1"),
        ("inbox = x\n", "line 1, column 9.*: inbox = x"),
        ("format = '1'", "format = '1' is text: write format = 1, without quotes"),
        ("threads = '2'", "a valid integer, written without quotes"),
        ("\nthreads\xa0= 2", r"line 2, column 8 has a non-breaking space \(U.00A0\)"),
        ("threads =\xa02", "line 1, column 10 has a non-breaking space"),
        ("threads = 2\xa0", "line 1, column 12 has a non-breaking space"),
        ("\u200bthreads = 2", "zero width space"),
        ("inbox = \u201cx\u201d", "left double quotation mark"),
        ("format = 2", "this version reads format 1"),
        ("server_key = 'k'", "must be set together"),
        ("# é".encode("latin-1"), "line 1 is not UTF-8"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_file_and_key(tmp_path, text, complaint):
    with pytest.raises(UsageError, match=f"settings.toml: .*{complaint}"):
        load(tmp_path, text)


@pytest.mark.parametrize("text", ["35,60,-12,5", "35 60 -12 5.0"])
def test_a_region_in_a_variable_has_commas_or_spaces(text):
    assert load_settings(None, {}, {"FORESHORE_FETCH_REGION": text}).fetch_region == (35, 60, -12, 5)


def test_a_wrong_variable_is_refused_by_name():
    with pytest.raises(UsageError, match="FORESHORE_THREADS: threads = 'many'"):
        load_settings(None, {}, {"FORESHORE_THREADS": "many"})
