"""Classes that users name by import path: finding them, and the source that they depend on."""

import ast
import hashlib
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from domains import InputError
from runner.command import ROOT

OWN_PACKAGES = ("domains", "planners", "runner")
_LIBRARIES = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]


def is_import_path(name: str) -> bool:
    return ":" in name or "." in name


def import_object(path: str) -> Any:
    """`module:Name` or `module.Name`."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    if not all(part.isidentifier() for part in [*module.split("."), name]) or name == "py":
        raise InputError(f"{path!r} is not an import path such as my_module:MyClass")
    with running_user_code(f"importing {module}"):
        try:
            imported = import_module(module)
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"{path}: no module {module!r} is here or installed") from None
    if not callable(getattr(imported, name, None)):
        raise InputError(f"{path}: {imported.__file__} has no class or function {name!r}")
    return getattr(imported, name)


@contextmanager
def running_user_code(doing: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{doing} failed:\n{describe_error(error)}") from None


def describe_error(error: BaseException) -> str:
    """The traceback from the user's own code on, or all of it if that plays no part."""
    if isinstance(error, InputError):
        return str(error)
    summary = traceback.TracebackException.from_exception(error)
    own = tuple(str(ROOT / package) for package in OWN_PACKAGES)
    for index, frame in enumerate(summary.stack):
        if not frame.filename.startswith((*own, "<")) and not _is_standard(frame.filename):
            del summary.stack[:index]
            break
    return "".join(summary.format()).rstrip()


def sources_of(path: str) -> list[Path]:
    """The top-level module or package of an import path, and those it imports that are not
    installed libraries."""
    pending, found = [path.replace(":", ".").split(".")[0]], dict[str, Path]()
    while pending:
        name = pending.pop()
        place = None if name in found or name in OWN_PACKAGES else _locate(name)
        if place and not (found and any(map(place.is_relative_to, _LIBRARIES))):
            found[name] = place
            pending += [module for file in _files(place) for module in _imports(file)]
    return sorted(found.values())


def fingerprint_of(sources: list[Path]) -> str:
    digest = hashlib.sha256()
    for file in (file for place in sources for file in _files(place)):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]


def look_for_modules_in(folder: Path) -> None:
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))


def _is_standard(filename: str) -> bool:
    return Path(filename).is_relative_to(_LIBRARIES[0]) and "-packages" not in filename


def _locate(name: str) -> Path | None:
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            if spec.submodule_search_locations:
                return Path(next(iter(spec.submodule_search_locations))).resolve()
            return Path(spec.origin).resolve() if (spec.origin or "").endswith(".py") else None  # type: ignore[arg-type]
    return None


def _files(place: Path) -> list[Path]:
    return sorted(place.rglob("*.py")) if place.is_dir() else [place]


def _imports(file: Path) -> Iterator[str]:
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.split(".")[0]
