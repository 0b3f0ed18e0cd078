"""Keys that change whenever some code, or a file, does."""

import ast
import functools
import hashlib
import importlib.util
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# Statements that may import from this package. Parsing whole files would slow every start.
_IMPORT = re.compile(r"\n *(from (?:foreshore|\.)[\w.]* import (?:\([^)]*\)|.*)|import .*foreshore.*)")


@functools.cache
def code_key(module: str) -> str:
    """Hash a module's source together with all that it imports from this package, directly or not."""
    digest = hashlib.sha256()
    names = [module]
    for name in names:
        source, imported = _source_and_imports(name)
        digest.update(source)
        names += [other for other in imported if other not in names]
    return digest.hexdigest()[:16]


def content_key(path: Path) -> str:
    """Hash a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def status_key(path: Path) -> tuple[int, ...]:
    """Give a file's size and times, without reading it. The key is empty if the file is not there.

    The change time is among them, since a copy can keep the size and the modification time of the file that
    it replaces.
    """
    try:
        status = path.stat()
    except OSError:  # whoever reads the file reports it
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@functools.cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """Hash a module's text, and list the modules of this package that its import statements name."""
    path = _file_of(module)
    if path is None:
        return b"", []
    source = path.read_bytes()
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names = []
    for statement in _IMPORT.findall("\n" + source.decode()):
        try:
            node = ast.parse(statement).body[0]
        except SyntaxError:  # a sentence in a docstring
            continue
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names.append(parent)
            if (file := _file_of(parent)) is None or file.name == "__init__.py":  # it can hold modules
                names += [f"{parent}.{alias.name}" for alias in node.names]
    return hashlib.sha256(source).digest(), [name for name in dict.fromkeys(names) if _file_of(name)]


@functools.cache
def _file_of(module: str) -> Path | None:
    """Find the source file of one of our modules or subpackages.

    It is None for any other name, and for `foreshore` itself, which only gathers the public names.
    """
    top, *parts = module.split(".")
    if top != _PACKAGE.name or not parts:
        return None
    stem = _PACKAGE.joinpath(*parts)
    return next(filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")), None)
