"""Describe, as JSON values, what outside programs can rely on.

scripts/pin_release.py runs these functions on a release, and the tests run them on today's code.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
import textwrap
import tomllib

import h5py
from prometheus_client.parser import text_string_to_metric_families

import foreshore
from foreshore_service.cli.main import build_parser

_PROTOCOLS = ("__enter__", "__exit__", "__iter__", "__len__", "__getitem__", "__contains__")


def commands(parser=None, words="foreshore"):
    """Each command's flags by every spelling, and its positional arguments in order."""
    flags, positionals, found = {}, [], {}
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= commands(command, f"{words} {name}")
            continue
        argument = {
            "values": 1 if action.nargs is None else action.nargs,
            "required": action.required,
            "choices": action.choices and list(action.choices),
            "default": action.default,
        }
        argument = json.loads(json.dumps(argument, default=str))
        flags |= dict.fromkeys(action.option_strings, argument)
        if not action.option_strings:
            positionals.append(argument)
    return {words: {"flags": flags, "positionals": positionals}} | found


def public_names():
    """Each public name's parameters, and for a class also its bases, attributes and methods."""
    names = {}
    for name in foreshore.__all__:
        value = getattr(foreshore, name)
        names[name] = {"parameters": parameters(value)}
        if inspect.isclass(value):
            members = [m for m in dir(value) if not m.startswith("_") or m in _PROTOCOLS]
            bases = [b for b in value.__mro__[1:] if b.__name__ in foreshore.__all__ or not _is_ours(b)]
            names[name] |= {
                "bases": [base.__name__ for base in bases],
                "attributes": sorted({*members, *_instance_attributes(value)}),
                "methods": {m: parameters(getattr(value, m)) for m in members if _is_method(value, m)},
            }
    return names


def settings_keys(printed):
    """Every key in what `check-config` printed, whether or not it is set."""
    return sorted({*tomllib.loads(printed), *re.findall(r"^# (\w+) is not set", printed, re.M)})


def fields(path):
    """The type, rank, units and fill of each dataset in a file, and the names of its Metadata."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            described = {key: str(item.attrs[key]) for key in ("units", "_FillValue") if key in item.attrs}
            found[name] = {"type": str(item.dtype), "rank": item.ndim} | described
        elif name.startswith("Metadata/"):
            found[name] = dict.fromkeys(item.attrs, "attribute")

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def routes(service):
    """The status of each route of a running service."""
    return {route: service.get(route)[0] for route in ("/metrics", "/healthz", "/readyz")}


def metrics(service):
    """The type and the series of each metric of a running service, without buckets and the version."""
    found = {}
    for family in text_string_to_metric_families(service.get("/metrics")[1]):
        series = {
            sample.name + "".join(f" {k}" if k in ("le", "version") else f" {k}={v}" for k, v in labels)
            for sample in family.samples
            for labels in [sorted(sample.labels.items())]
        }
        found[family.name] = {"type": family.type, "series": sorted(series)}
    return found


def _is_ours(value):
    return value.__module__.partition(".")[0] == "foreshore"


def _is_method(owner, name):
    return inspect.isfunction(member := getattr(owner, name)) and _is_ours(member)


def parameters(value):
    """The name, kind and default of each parameter of a function or class."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # the version, or an exception with the built-in constructor
        return []
    return [
        {"name": p.name, "kind": p.kind.name} | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in found
    ]


def _instance_attributes(owner):
    if dataclasses.is_dataclass(owner):
        return [field.name for field in dataclasses.fields(owner)]
    return [
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
        and not node.attr.startswith("_")
    ]
