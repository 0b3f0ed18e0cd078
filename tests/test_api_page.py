"""The API page is current, and leaves nothing public undescribed."""

import pytest

from scripts.build_api_page import PAGE, build_page, parse, public_objects, signature

PUBLIC = dict(public_objects())


def test_the_page_is_what_the_docstrings_give():
    assert PAGE.read_text(encoding="utf-8") == build_page(), "run python scripts/build_api_page.py"


def test_methods_count_as_public():
    assert {"process", "Subscriber", "Subscriber.receive"} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_described(name):
    docstring, call = parse(PUBLIC[name]), signature(PUBLIC[name])
    assert docstring.short_description
    described = {
        word.strip(" *")
        for entry in docstring.params
        if entry.description
        for word in entry.arg_name.split(",")
    }
    assert set(call.parameters if call else ()) <= described


def test_a_sentence_about_a_default_is_not_taken_for_its_value():
    page = build_page()
    assert "- `timeout` (float, optional): " in page
    assert "- `points` (int, default 6): " in page
