"""Classes that users name by import path: finding them, and the source that they depend on."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

from domains import InputError
from domains.compiled.sources import LIBRARIES, digest_of_files, file_of, imports_of, library_digest
from runner.command import ROOT
from runner.config.digests import INSTALLED, OWN_PACKAGES
from runner.config.parcels import parcel_at
from runner.own_folder import alias_of


def is_import_path(name: str) -> bool:
    return ":" in name or "." in name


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
    modules = parcel.by_name if (parcel := parcel_at(path)) else [path.replace(":", ".")]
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
    """Of the libraries' code that these depend on, and of the users' own modules."""
    users = [
        [file for place in sources_of(path) for file in _files(place)] for path in import_paths
    ]
    own = [file_of(kind) for kind in classes if kind.__module__.partition(".")[0] in LIBRARIES]
    library = library_digest(*own, *(file for files in users for file in files))
    objects = [parcel.code[:8] for parcel in map(parcel_at, import_paths) if parcel]
    return "+".join([library, *(digest_of_files(files)[:8] for files in users), *objects])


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
