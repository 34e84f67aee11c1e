"""Runs the code that users name by import path, and finds the modules that it lives in."""

import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from domains import InputError
from runner.command import ROOT
from runner.config.pickled_objects import object_at
from runner.identity.code import Code
from runner.identity.history import Parts
from runner.identity.modules import INSTALLED, OWN_PACKAGES
from runner.identity.reads import Reads, watching


def is_import_path(name: str) -> bool:
    return ":" in name or "." in name


@contextmanager
def running_user_code(doing: str, reads: Reads | None = None) -> Iterator[None]:
    """Watch what it reads, and turn an exception into an `InputError` that shows its place."""
    try:
        with watching(reads or Reads()):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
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


def without_place(message: str) -> str:
    """Cut the step and the episode from an error, so that the same one is known elsewhere."""
    return re.split(r"\n(?:at step|in episode) \d", message)[0]


def modules_behind(paths: Iterable[str]) -> list[str]:
    """List the modules whose sources count for some import paths. An object's class is no file."""
    modules: list[str] = []
    for path in paths:
        given = object_at(path)
        modules += given.by_name if given else [path.replace(":", ".")]
    return modules


def code_behind(paths: list[str], ours: Parts) -> Code:
    """Find the code of some import paths, beside some parts of our own."""
    objects = list(filter(None, map(object_at, paths)))
    classes = {part: digest for given in objects for part, digest in given.code.items()}
    holders = [module for given in objects for module in given.by_value]
    return Code(modules_behind(paths), ours | classes, holders)


def look_for_modules_in(folder: Path) -> None:
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))


def _is_standard(filename: str) -> bool:
    return Path(filename).is_relative_to(INSTALLED[0]) and "-packages" not in filename
