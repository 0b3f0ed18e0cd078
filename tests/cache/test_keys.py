"""The kernel cache never serves machine code that was compiled from other source."""

import pytest

from foreshore.cache import keys

IMPORTS = [
    "from foreshore.sub.constants import GAIN",
    "from foreshore.sub import constants as c",
    "from foreshore.sub import (\n    other,\n    constants,\n)",
    "import foreshore.sub.constants",
    "import os, foreshore.sub.constants",
    "from . import constants",
    "from ..sub.constants import GAIN",
    "if True:\n    from foreshore.sub.other import GAIN",
]


@pytest.fixture
def key_with(tmp_path, monkeypatch):
    """Gives the cache key of a kernel's module, after writing some files of a stand-in package."""
    (tmp_path / "foreshore/sub").mkdir(parents=True)
    monkeypatch.setattr(keys, "_PACKAGE", tmp_path / "foreshore")

    def forget():
        keys.code_key.cache_clear()
        keys._source_and_imports.cache_clear()
        keys._file_of.cache_clear()

    def key(**files):
        for name, text in files.items():
            (tmp_path / f"foreshore/sub/{name}.py").write_text(text)
        forget()
        return keys.code_key("foreshore.sub.kernels")

    yield key
    forget()


@pytest.mark.parametrize("statement", IMPORTS)
def test_the_key_follows_every_form_of_import_and_nothing_else(key_with, statement):
    before = key_with(kernels=statement, constants="GAIN = 1", other="from .constants import GAIN", apart="")
    assert key_with(apart="GAIN = 3") == before
    assert key_with(constants="GAIN = 2") != before
