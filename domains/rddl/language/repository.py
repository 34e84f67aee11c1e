"""Find the problems of rddlrepository, which are named as in `SysAdmin_MDP_ippc2011/1`."""

import difflib
import importlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from domains.core.errors import InputError, require
from domains.core.text import FilePath

_REPOSITORY_NAME = re.compile(r"([\w-]+)/([0-9]+)")
# rddlrepository does not list this problem, which has a folder and a domain for each instance.
_WILDLIFE = "WildlifePreserve_ippc2018"
_WILDLIFE_FOLDER = "competitions/IPPC2018/WildlifePreserve"


def is_in_repository(name: FilePath) -> bool:
    """Tell whether a name has the form `PROBLEM/NUMBER` and is not a file."""
    return bool(_REPOSITORY_NAME.fullmatch(str(name))) and not Path(name).is_file()


def repository_place(file: str) -> str | None:
    """Return a file's path inside rddlrepository's archive, or None if it is not from there."""
    _, archive, inside = Path(file).as_posix().rpartition("/rddlrepository/archive/")
    return inside if archive else None


def is_wildlife_preserve(file: str) -> bool:
    place = repository_place(file)
    return place is not None and place.startswith(_WILDLIFE_FOLDER)


def repository_file(name: str) -> Path:
    """Find the instance file of rddlrepository's `PROBLEM/NUMBER`. Its domain is beside it."""
    problem, number = name.split("/")
    folders = repository_folders()
    if problem not in folders:
        close = difflib.get_close_matches(problem, folders, cutoff=0.4)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"{name} is not a file, and rddlrepository has no {problem}{hint}")
    paths = _repository_files(problem)
    listed = ", ".join(map(str, repository_numbers(problem)))
    require(number in paths, f"{problem} has no instance {number}; it has {listed}")
    return paths[number]


def repository_numbers(problem: str) -> list[int]:
    return sorted(map(int, _repository_files(problem)))


def _repository_files(problem: str) -> dict[str, Path]:
    pattern = "p*/instance*.rddl" if problem == _WILDLIFE else "instance*.rddl"
    paths = repository_folders()[problem].glob(pattern)
    return {path.stem.removeprefix("instance"): path for path in paths}


@cache
def repository_folders() -> dict[str, Path]:
    """Find each problem's folder. rddlrepository's own manager would write into site-packages."""
    spec = find_spec("rddlrepository")
    if spec is None:
        raise InputError(
            "a named RDDL problem needs rddlrepository: pip install 'mdp-runner[rddl]'"
        )
    root = Path(str(spec.origin)).parent
    folders = {}
    for path in sorted(root.glob("archive/**/domain.rddl")):
        if path.with_name("__init__.py").exists():
            module = ".".join(path.parent.relative_to(root.parent).parts)
            info = importlib.import_module(module).info
            name = "_".join(part for part in (info["name"], info["context"]) if part)
            folders[name] = path.parent
    folders[_WILDLIFE] = root / "archive" / _WILDLIFE_FOLDER
    return folders
