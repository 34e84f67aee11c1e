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
    for name in _ALIASES if folder != ROOT else ():
        choices = folder / name / "__init__.py", folder / f"{name}.py"
        file = next(filter(Path.is_file, choices), None)
        if file or any((folder / name).rglob("*.py")):
            _places[name] = choices[1] if file == choices[1] else folder / name
    if not _places:
        sys.path[:0] = [] if str(folder) in sys.path else [str(folder)]
    elif not _folders:
        _folders.append(folder)
        sys.path.append(str(folder))
        sys.meta_path.insert(0, _Finder())
        os.environ[FOLDER_VARIABLE] = str(folder)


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
    is_own = _has(top, below.split(".")[1]) if below else name in vars(import_module(_ALIASES[top]))
    return f"own_{path}" if is_own else path


def _has(package: str, module: str) -> bool:
    place = _places[package] / module
    return place.with_suffix(".py").is_file() or any(place.rglob("*.py"))


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name in _ALIASES:
            return PathFinder.find_spec(name, [str(ROOT)])
        folder, top = _folders[0], name.partition(".")[0]
        real = next((it for it in _places if _ALIASES[it] == top), top)
        if name != real and not path:
            return _alias_spec(name, real)
        if path and not all(Path(it).is_relative_to(folder / real) for it in path):
            return None
        spec = PathFinder.find_spec(name, path or [str(folder)])
        if not spec or not isinstance(spec.loader, SourceFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


def _alias_spec(alias: str, name: str) -> ModuleSpec | None:
    place = _places[name]
    file, below = (place / "__init__.py", [str(place)]) if place.is_dir() else (place, None)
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
    is_own = not below or _has(top, below[0])
    found = __import__(f"own_{name}" if is_own else name, globals, locals, fromlist)
    return found if fromlist else import_module(_ALIASES[top])
