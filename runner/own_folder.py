"""Imports from a working folder whose modules may be called `domains` or `planners`, as ours are.

The user's packages are loaded as `own_domains` and `own_planners`. Code in that folder still
writes `import domains`: it gets the user's module if that has the name asked for, and otherwise
ours. Code outside the folder always gets ours.
"""

import builtins
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
FOLDER_VARIABLE = "MDP_RUNNER_OWN_FOLDER"  # for workers; relative to ROOT, or absolute
_ALIASES = {"domains": "own_domains", "planners": "own_planners"}
_places: dict[str, Path] = {}  # of the folder's packages or modules, by our name for them
_folders: list[Path] = []


def enter(folder: Path) -> None:
    """Make the folder's modules importable. Call it before importing either library."""
    folder = folder.resolve()
    if folder != ROOT:
        for name in _ALIASES:
            if place := _find(folder, name):
                _places[name] = place
    if not _places:
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
    elif not _folders:
        _folders.append(folder)
        sys.path.append(str(folder))
        sys.meta_path.insert(0, _Finder())
        os.environ[FOLDER_VARIABLE] = str(folder)


def _find(folder: Path, name: str) -> Path | None:
    """Return the package or module of this name that Python would import from the folder."""
    package = folder / name
    module = folder / f"{name}.py"
    if (package / "__init__.py").is_file():
        return package
    if module.is_file():
        return module
    return package if any(package.rglob("*.py")) else None


def is_entered() -> bool:
    return bool(_folders)


def alias_of(name: str) -> str | None:
    return _ALIASES[name] if name in _places else None


def own_import_path(path: str) -> str:
    """Return an import path as code outside the folder must write it: `own_domains.shop:Shop`."""
    match = re.fullmatch(r"(\w+)((?:\.\w+)*)[:.](\w+)", path)
    if not match or match[1] not in _places:
        return path
    top, below, name = match.groups()
    is_users = _has(top, below.split(".")[1]) if below else _defines(top, name)
    return f"own_{path}" if is_users else path


def _defines(package: str, name: str) -> bool:
    return name in vars(import_module(_ALIASES[package]))


def _has(package: str, module: str) -> bool:
    place = _places[package] / module
    return place.with_suffix(".py").is_file() or any(place.rglob("*.py"))


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name in _ALIASES:
            return PathFinder.find_spec(name, [str(ROOT)])
        folder = _folders[0]
        top = name.partition(".")[0]
        real = next((package for package in _places if _ALIASES[package] == top), top)
        if name != real and not path:
            return _alias_spec(name, real)
        if path and not all(Path(entry).is_relative_to(folder / real) for entry in path):
            return None
        spec = PathFinder.find_spec(name, path or [str(folder)])
        if not spec or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


def _alias_spec(alias: str, name: str) -> ModuleSpec | None:
    place = _places[name]
    file = place / "__init__.py" if place.is_dir() else place
    below = [str(place)] if place.is_dir() else None
    loader = _Loader(alias, str(file), stands_for=name)
    return spec_from_file_location(alias, file, loader=loader, submodule_search_locations=below)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, stands_for: str = "") -> None:
        super().__init__(name, path)
        self._stands_for = stands_for

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        if self._stands_for:
            vars(module)["__getattr__"] = self._ours
        if Path(self.path).exists():  # a package needs no __init__.py
            super().exec_module(module)

    def _ours(self, name: str) -> Any:
        if name.startswith("__") or _has(self._stands_for, name):
            raise AttributeError(name)
        return getattr(import_module(self._stands_for), name)


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    top, *below = name.split(".")
    if level or top not in _places:
        return __import__(name, globals, locals, fromlist, level)
    is_users = not below or _has(top, below[0])
    found = __import__(f"own_{name}" if is_users else name, globals, locals, fromlist)
    return found if fromlist else import_module(_ALIASES[top])
