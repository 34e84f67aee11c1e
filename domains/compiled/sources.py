"""Finds the files of `domains` and `planners` that some code depends on, by reading its imports."""

import ast
import hashlib
import inspect
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

LIBRARIES = ("domains", "planners")
_ROOT = Path(__file__).resolve().parents[2]
_FIRST_DEFINITION = re.compile(rb"\n\n\n(?:def |class |@)")


def file_of(thing: type) -> Path:
    return _resolved(inspect.getfile(thing))


@cache
def _resolved(file: str) -> Path:
    return Path(file).resolve()


def digest_of_files(files: Iterable[Path]) -> str:
    texts = (file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()[:16]


@cache
def library_digest(*files: Path) -> str:
    """Return a digest of the library files that these files are, or import at any depth."""
    found = list(files)
    for file in found:
        imported = _imported_by_ours(file) if _is_ours(file) else _homes(file.read_bytes())
        found += imported - set(found)
    return digest_of_files(sorted(filter(_is_ours, set(found))))


@cache
def _imported_by_ours(file: Path) -> set[Path]:
    """Our files import the libraries only before their first definition, so read no further."""
    return _homes(_FIRST_DEFINITION.split(file.read_bytes(), maxsplit=1)[0])


def _homes(text: bytes) -> set[Path]:
    return {_home(*imported) for imported in _imports(text)} - {_ROOT}


def imports_of(file: Path) -> list[tuple[str, str]]:
    """List a file's absolute imports, each as a module and the name taken from it, if any."""
    return _imports(file.read_bytes())


@cache
def _is_ours(file: Path) -> bool:
    return str(file).startswith(tuple(f"{_ROOT / top}{os.sep}" for top in LIBRARIES))


@cache
def _imports(text: bytes) -> list[tuple[str, str]]:
    found = []
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                found += [(alias.name, "") for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                found += [(node.module, alias.name) for alias in node.names]
    return found


@cache
def _home(module: str, name: str) -> Path:
    """Find the file that defines a name, past re-exports. Return the root if it is not ours."""
    if module.partition(".")[0] not in LIBRARIES:
        return _ROOT
    place = _ROOT.joinpath(*module.split("."))
    for file in (place / f"{name}.py", place.with_suffix(".py")):
        if file.is_file():
            return file
    package = place / "__init__.py"
    if not package.is_file():
        return _ROOT
    for source, imported in imports_of(package):
        if imported == name:
            return _home(source, name)
    return package
