"""Which modules are the user's, where their sources lie, and a digest of each source."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from domains.compiled.sources import LIBRARIES, imports_of
from runner.own_folder import alias_of

OWN_PACKAGES = (*LIBRARIES, "runner")
INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]


def is_local(module: str | None) -> bool:
    """Say whether a module is a notebook, a script or a user's file, and not a library."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = vars(sys.modules[module]).get("__file__")
    return bool(file) and module.partition(".")[0] not in OWN_PACKAGES and not is_installed(file)


@cache
def is_installed(file: str) -> bool:
    return "-packages" in file or any(map(Path(file).resolve().is_relative_to, INSTALLED))


def local_modules() -> list[str]:
    """List the user's modules that this process has imported."""
    loaded = [name for name, module in list(sys.modules.items()) if isinstance(module, ModuleType)]
    return [name for name in loaded if not name.startswith("__") and is_local(name)]


def find_sources(modules: Iterable[str]) -> dict[str, Path]:
    """Find the top-level module or package of each module, and the local ones that they import."""
    named = {module.partition(".")[0] for module in modules} - {"__main__"}
    pending = sorted(named)
    found: dict[str, Path] = {}
    while pending:
        name = pending.pop()
        name = alias_of(name) or name if found else name
        place = None if name in found or name in OWN_PACKAGES else _locate(name)
        if place and (name in named or not is_installed(str(place))):
            found[name] = place
            imported = (module for file in source_files(place) for module, _ in imports_of(file))
            pending += [module.partition(".")[0] for module in imported]
    return found


def source_files(place: Path) -> list[Path]:
    return sorted(place.rglob("*.py")) if place.is_dir() else [place]


@cache
def digest_of_syntax(source: bytes) -> str:
    """Digest a module without its comments and layout. Docstrings count: code can read them.

    `ast.dump` would not do, since versions of Python differ in the empty fields that it shows.
    """
    with suppress(SyntaxError, ValueError, RecursionError):  # it may never be imported
        source = "\n".join(ascii(_outline(node)) for node in ast.walk(ast.parse(source))).encode()
    return hashlib.sha256(source).hexdigest()[:16]


def _outline(node: ast.AST) -> list[object]:
    """List a node's kind and the fields that are not empty. Of a child, only its kind is listed."""
    outline: list[object] = [type(node).__name__]
    for name, value in ast.iter_fields(node):
        items = value if isinstance(value, list) else [] if value is None else [value]
        if items:
            shown = [type(item).__name__ if isinstance(item, ast.AST) else item for item in items]
            outline.append((name, shown))
    return outline


def _locate(name: str) -> Path | None:
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            if spec.submodule_search_locations:
                return Path(next(iter(spec.submodule_search_locations))).resolve()
            if spec.origin and spec.origin.endswith(".py"):
                return Path(spec.origin).resolve()
    return None
