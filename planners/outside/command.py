"""A planner's command line: its `{placeholders}`, and the files that make up its program."""

import glob
import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

_PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
_SCRIPT = re.compile(r"[^-{][^{\n]*\.(py|[cm]?js|ts|jar|jl|sh|rb|pl|lua|R|lisp)")
# These differ from one machine to the next, and are not the planner.
_INTERPRETER = re.compile(r"(python|pypy|node|java|julia|ruby|perl|lua|Rscript|(ba)?sh|env)[\d.]*")


def placeholders(texts: Iterable[str]) -> list[str]:
    """List the names in braces."""
    return [match[1] for text in texts for match in _PLACEHOLDER.finditer(text)]


def fill(text: str, values: Mapping[str, object]) -> str:
    """Replace each `{name}` that has a value, and expand `~/`. Other braces stay."""

    def value_of(match: re.Match[str]) -> str:
        value = values.get(match[1])
        if value is None:
            return match[0]
        return str(value).lower() if isinstance(value, bool) else _with_home(str(value))

    return _PLACEHOLDER.sub(value_of, _with_home(text))


def _with_home(text: str) -> str:
    return f"{Path.home()}{text[1:]}" if text.startswith("~/") else text


def find_executable(name: str, directory: Path) -> Path | None:
    """Find a program as the system will: on the PATH, unless its name has a slash."""
    found = shutil.which(directory / name if "/" in name else name)
    return Path(found) if found else None


def is_interpreter(executable: Path) -> bool:
    return bool(_INTERPRETER.fullmatch(executable.name))


def scripts_among(arguments: Iterable[str], directory: Path) -> list[str]:
    """List the arguments that name code: scripts by their suffix, and executable files.

    Other files may be logs that the planner writes, so they cannot count as its program.
    """

    def is_code(argument: str) -> bool:
        path = directory / argument
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a very long argument)
            is_program = os.access(path, os.X_OK) and not is_interpreter(path)
            return is_program or bool(_SCRIPT.fullmatch(argument))
        return bool(_SCRIPT.fullmatch(argument)) and not re.search(r"[\s=]", argument)

    return list(filter(is_code, arguments))


def files_at(pattern: str, directory: Path) -> list[Path]:
    """List the files of a path, a folder or a pattern such as `bin/**/*.class`."""
    places = [directory / pattern]
    if not places[0].exists():
        found = glob.glob(pattern, root_dir=directory, recursive=True)  # noqa: PTH207
        places = [directory / name for name in found]
    inside = [file for place in places for file in [place, *place.rglob("*")]]
    return sorted({file for file in inside if file.is_file() and file.suffix != ".pyc"})


def digest_of_files(files: Iterable[Path]) -> str:
    """Return a digest of the files' contents, wherever they lie."""
    digests = [_digest(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:12]


@cache
def _digest(file: Path, *_size_and_time: int) -> str:
    with file.open("rb") as contents:
        return hashlib.file_digest(contents, "sha256").hexdigest()
