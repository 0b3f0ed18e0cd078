"""Commands, flags and Python names of a pinned release still take the same calls."""

import pytest

from tests.compatibility import listing
from tests.compatibility.checks import lost

WIDER = {1: ("?", "+", "*"), "?": ("*",), "+": ("*",)}  # numbers of values that admit the old number


def argument_breaks(old, new):
    """List why a command line that suited an argument may now fail, or mean something else."""
    problems = lost(old["default"], new["default"], "default") if not old["required"] else []
    if new["values"] not in (old["values"], *WIDER.get(old["values"], ())):
        problems.append("it takes another number of values")
    if new["required"] and not old["required"]:
        problems.append("it is now required")
    if new["choices"]:
        problems += lost(old["choices"], new["choices"], "choices")
    return problems


def call_breaks(old, new):
    """List why a call that suited some parameters may now fail, or mean something else."""
    problems = []
    by_name = {parameter["name"]: parameter for parameter in new}
    for place, parameter in enumerate(old):
        name = parameter["name"]
        today = by_name.pop(name, {})
        if parameter["kind"] == "KEYWORD_ONLY" and today.get("kind") == "POSITIONAL_OR_KEYWORD":
            today = today | {"kind": "KEYWORD_ONLY"}
        problems += lost(parameter, today, name)
        if parameter["kind"].startswith("POSITIONAL") and today and new.index(today) != place:
            problems.append(f"{name} has moved")
    added = [p for p in by_name.values() if "default" not in p and not p["kind"].startswith("VAR_")]
    return problems + [f"{parameter['name']} is new and required" for parameter in added]


def test_commands_take_the_same_flags_and_arguments(listed):
    commands = listing.commands()
    for words, old in listed["commands"].items():
        new = commands[words]
        for flag, argument in old["flags"].items():
            assert flag in new["flags"], words
            assert not argument_breaks(argument, new["flags"][flag]), (words, flag)
        count = len(old["positionals"])
        for pair in zip(old["positionals"], new["positionals"][:count], strict=True):
            assert not argument_breaks(*pair), words
        added = [new["flags"][flag] for flag in new["flags"].keys() - old["flags"].keys()]
        assert not [a for a in added + new["positionals"][count:] if a["required"] and a["values"] != "*"]


def test_public_names_take_the_same_calls(listed):
    names = listing.public_names()
    for name, old in listed["names"].items():
        new = names[name]
        assert not call_breaks(old["parameters"], new["parameters"]), name
        for part in ("bases", "attributes"):
            assert not lost(old.get(part, []), new.get(part, []), f"{name}/{part}")
        for method, parameters in old.get("methods", {}).items():
            assert not call_breaks(parameters, new["methods"][method]), (name, method)


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda a, b=1, c=2, *, d=3: None, False),
        (lambda a, c=2, b=1: None, True),
        (lambda a, b=2: None, True),
        (lambda a, b: None, True),
        (lambda a: None, True),
        (lambda a, *, b=1: None, True),
        (lambda a, b=1, *, c: None, True),
    ],
)
def test_a_signature_may_only_grow(today, breaks):
    assert bool(call_breaks(listing.parameters(lambda a, b=1: None), listing.parameters(today))) == breaks


def test_a_listing_may_only_grow():
    old = {"metric": {"type": "gauge", "series": ["a"]}}
    assert not lost(old, {"metric": {"type": "gauge", "series": ["b", "a"]}, "other": {}})
    assert len(lost(old, {"metric": {"type": "counter", "series": []}})) == 2
    assert lost(old, {}) == ["/metric is gone"]
