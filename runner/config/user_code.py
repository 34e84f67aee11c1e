"""Find the classes that users name by import path, and the source that those depend on."""

import ast
import hashlib
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from domains import InputError
from domains.compiled.sources import LIBRARIES, file_of, imports_of, library_digest
from runner.command import ROOT
from runner.config.digests import INSTALLED, OWN_PACKAGES
from runner.config.pickled_objects import object_at
from runner.own_folder import alias_of


def is_import_path(name: str) -> bool:
    return ":" in name or "." in name


@contextmanager
def running_user_code(doing: str) -> Iterator[None]:
    """Turn an exception into an `InputError` that says what was being done, and shows where."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{doing} failed:\n{describe_error(error)}") from None


def describe_error(error: BaseException) -> str:
    """Format a traceback from the first frame of the user's code, or whole if it has none."""
    if isinstance(error, InputError):
        return "\n".join([str(error), *getattr(error, "__notes__", ())])
    summary = traceback.TracebackException.from_exception(error)
    own = tuple(str(ROOT / package) for package in OWN_PACKAGES)
    for index, frame in enumerate(summary.stack):
        if not frame.filename.startswith((*own, "<")) and not _is_standard(frame.filename):
            del summary.stack[:index]
            break
    return "".join(summary.format()).rstrip()


def sources_of(path: str) -> list[Path]:
    """Find an import path's top-level module or package, and the local ones that it imports."""
    modules = given.by_name if (given := object_at(path)) else [path.replace(":", ".")]
    pending, found = [it.split(".")[0] for it in modules if it != "__main__"], dict[str, Path]()
    while pending:
        name = pending.pop()
        name = alias_of(name) or name if found else name
        place = None if name in found or name in OWN_PACKAGES else _locate(name)
        if place and not (found and any(map(place.is_relative_to, INSTALLED))):
            found[name] = place
            pending += [it.split(".")[0] for file in _files(place) for it, _ in imports_of(file)]
    return sorted(found.values())


def code_fingerprint(classes: Iterable[type], import_paths: list[str]) -> str:
    """Return a text that changes when the code behind some results does.

    Args:
        classes: Our own classes. Each counts with the library files that it imports.
        import_paths: The user's classes. Each counts with the modules that `sources_of` finds,
            but not with their comments or their layout.
    """
    users = [
        [file for place in sources_of(path) for file in _files(place)] for path in import_paths
    ]
    own = [file_of(kind) for kind in classes if kind.__module__.partition(".")[0] in LIBRARIES]
    library = library_digest(*own, *(file for files in users for file in files))
    objects = [given.code[:8] for given in map(object_at, import_paths) if given]
    return "+".join([library, *map(_digest_of_modules, users), *objects])


def _digest_of_modules(files: list[Path]) -> str:
    digests = (_digest_of_syntax(file.read_bytes()) for file in files)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:8]


@cache
def _digest_of_syntax(source: bytes) -> bytes:
    """Digest a module's syntax tree. Docstrings count, because code can read them.

    `ast.dump` would not do, since versions of Python differ in the empty fields that it shows.
    """
    try:
        lines = [ascii(_outline(node)) for node in ast.walk(ast.parse(source))]
    except (SyntaxError, ValueError, RecursionError):  # a package may hold files it never imports
        return hashlib.sha256(source).digest()
    return hashlib.sha256("\n".join(lines).encode()).digest()


def _outline(node: ast.AST) -> list[object]:
    """List a node's kind and the fields that are not empty. Of a child, only its kind is listed."""
    outline: list[object] = [type(node).__name__]
    for name, value in ast.iter_fields(node):
        items = value if isinstance(value, list) else [] if value is None else [value]
        if items:
            outline.append(
                (name, [type(it).__name__ if isinstance(it, ast.AST) else it for it in items])
            )
    return outline


def look_for_modules_in(folder: Path) -> None:
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))


def _is_standard(filename: str) -> bool:
    return Path(filename).is_relative_to(INSTALLED[0]) and "-packages" not in filename


def _locate(name: str) -> Path | None:
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            if spec.submodule_search_locations:
                return Path(next(iter(spec.submodule_search_locations))).resolve()
            return Path(spec.origin).resolve() if (spec.origin or "").endswith(".py") else None  # type: ignore[arg-type]
    return None


def _files(place: Path) -> list[Path]:
    return sorted(place.rglob("*.py")) if place.is_dir() else [place]
