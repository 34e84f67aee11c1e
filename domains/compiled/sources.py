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
_FORMATTED_IMPORT = re.compile(rb"(?m)^ *((?:from \S+ )?import (?:\([^)]*\)|.*))")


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
        found += {_home(*imported) for imported in imports_of(file)} - {*found, _ROOT}
    return digest_of_files(sorted(filter(_is_ours, set(found))))


def imports_of(file: Path) -> list[tuple[str, str]]:
    """List a file's absolute imports, each as a module and the name taken from it, if any."""
    text = file.read_bytes()
    # Parsing our own files whole would add a third of a second to every start.
    pieces = _FORMATTED_IMPORT.findall(text) if _is_ours(file) else [text]
    return [found for piece in pieces for found in _imports(piece)]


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
    place = _ROOT.joinpath(*module.split("."))
    files = place / f"{name}.py", place.with_suffix(".py"), place / "__init__.py"
    file = next(filter(Path.is_file, files if module.partition(".")[0] in LIBRARIES else ()), _ROOT)
    handed_on = [it for it in imports_of(file) if it[1] == name] if file == files[2] else []
    return _home(*handed_on[0]) if handed_on else file
