"""Write docs/api.md from the NumPy-style docstrings of the names in `foreshore.__all__`.

Run it after changing one of those docstrings: python scripts/build_api_page.py
"""

import inspect
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import docstring_parser

import foreshore

PAGE = Path(__file__).parents[1] / "docs/api.md"
INTRODUCTION = """# Python API

<!-- Made from the docstrings by scripts/build_api_page.py. Edit those, and run it again. -->

Import these names from `foreshore` itself: its subpackages are internal. `foreshore.__version__` is the
installed version. [Using it](usage.md) and [Stream](stream.md) have worked examples."""
HEADINGS = {"param": "Parameters", "attribute": "Attributes"}  # the parser's other names serve as they are


def public_objects() -> Iterator[tuple[str, Any]]:
    """Yield each public function and class by name, with a class's own public members after it."""
    for name in sorted(set(foreshore.__all__) - {"__version__"}, key=_errors_last):
        public = getattr(foreshore, name)
        yield name, public
        if inspect.isclass(public):
            for member_name, member in vars(public).items():
                is_code = inspect.isroutine(member) or isinstance(member, property)
                if is_code and not member_name.startswith("_"):
                    yield f"{name}.{member_name}", getattr(public, member_name)


def parse(public: Any) -> docstring_parser.Docstring:
    """Parse an object's own docstring, never one that it inherits."""
    return docstring_parser.parse(public.__doc__ or "", docstring_parser.Style.NUMPYDOC)


def signature(public: Any) -> inspect.Signature | None:
    """Return how an object is called, without `self` and annotations, or None if it defines no call."""
    function = vars(public).get("__init__") if inspect.isclass(public) else public
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])


def build_page() -> str:
    """Return the whole page as Markdown."""
    objects = dict(public_objects())
    contents = ", ".join(f"[`{name}`](#{name.lower()})" for name in objects if "." not in name)
    paragraphs = [text for name, public in objects.items() for text in _describe(name, public)]
    return "\n\n".join([INTRODUCTION, contents, *paragraphs]) + "\n"


def _errors_last(name: str) -> tuple[bool, bool, str]:
    """Order names as functions, then classes, then errors and warnings."""
    return name.endswith(("Error", "Warning")), name[0].isupper(), name


def _describe(name: str, public: Any) -> Iterator[str]:
    """Yield the paragraphs about one object: its heading, its call, its description and its sections."""
    docstring = parse(public)
    yield f"{'###' if '.' in name else '##'} {name}"
    is_made_by_users = not inspect.isclass(public) or any(p.args[0] == "param" for p in docstring.params)
    if is_made_by_users and (call := signature(public)) is not None:
        yield f"`{name}{call}`"
    yield from filter(None, [docstring.short_description, docstring.long_description])
    for kind, entries in groupby(docstring.meta, lambda entry: entry.args[0]):
        yield f"**{HEADINGS.get(kind, kind.replace('_', ' ').capitalize())}**"
        yield "\n".join(map(_entry, entries))


def _entry(entry: docstring_parser.DocstringMeta) -> str:
    """Format one parameter, attribute, result or error as a list item. Free text stays as it is."""
    if isinstance(entry, docstring_parser.common.DocstringExample):
        snippet = (entry.snippet or "").replace("  # doctest: +SKIP", "")
        return f"```pycon\n{snippet}\n```\n{entry.description or ''}".strip()
    if isinstance(entry, docstring_parser.DocstringParam):
        details = ", ".join(filter(None, [entry.type_name, _default(entry)]))
        label = f"`{entry.arg_name}` ({details})" if details else f"`{entry.arg_name}`"
    elif type_name := getattr(entry, "type_name", None):
        label = f"`{type_name}`"
    else:
        return entry.description or ""
    return f"- {label}: {' '.join((entry.description or '').split())}"


def _default(entry: docstring_parser.DocstringParam) -> str:
    """Say what a parameter's first line says of leaving it out: "default 6", "optional" or nothing."""
    # The parser also takes the word after "By default" in a description for a value, which it is not.
    if entry.default and f"default {entry.default}" not in (entry.description or ""):
        return f"default {entry.default}"
    return "optional" if entry.is_optional else ""


if __name__ == "__main__":
    PAGE.write_text(build_page(), encoding="utf-8")
