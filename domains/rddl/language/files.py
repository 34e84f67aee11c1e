"""Finding an instance's text and its domain's, in rddlrepository or in the user's folder."""

import difflib
import importlib
import re
from functools import cache
from pathlib import Path

from domains.core.errors import InputError, require
from domains.core.text import FilePath, read_text
from domains.rddl.language.parsing import installed, parse
from domains.rddl.language.syntax import Text

_COMMENT = re.compile(r"//[^\n]*")
_REPOSITORY_NAME = re.compile(r"([\w-]+)/([0-9]+)")


def is_in_repository(name: FilePath) -> bool:
    return bool(_REPOSITORY_NAME.fullmatch(str(name))) and not Path(name).is_file()


def read_instance(name: FilePath, domain_file: FilePath | None = None) -> list[Text]:
    """The texts that make up an instance, without their comments but with their lines."""
    path = repository_file(str(name)) if is_in_repository(name) else Path(name)
    instance = _read(path)
    if domain_file is not None:
        require(
            not _declared(instance, "domain") or Path(domain_file).resolve() == path.resolve(),
            f"{path} declares its own domain, so it cannot also take one from {domain_file}",
        )
    if _declared(instance, "domain"):
        return [instance]
    if domain_file is None and is_in_repository(name):
        domain_file = path.with_name("domain.rddl")
    return [_domain_beside(path, instance) if domain_file is None else _read(domain_file), instance]


def has_instance(path: Path) -> bool:
    return bool(_declared(_read(path), "instance"))


def repository_file(name: str) -> Path:
    problem, number = name.split("/")
    folders = repository_folders()
    if problem not in folders:
        close = difflib.get_close_matches(problem, folders, cutoff=0.4)
        hint = f"; did you mean {' or '.join(close)}?" if close else ""
        raise InputError(f"{name} is not a file, and rddlrepository has no {problem}{hint}")
    numbers = repository_numbers(problem)
    listed = ", ".join(map(str, numbers))
    require(number in map(str, numbers), f"{problem} has no instance {number}; it has {listed}")
    return folders[problem] / f"instance{number}.rddl"


def repository_numbers(problem: str) -> list[int]:
    stems = (path.stem for path in repository_folders()[problem].glob("instance*.rddl"))
    return sorted(int(stem.removeprefix("instance")) for stem in stems)


@cache
def repository_folders() -> dict[str, Path]:
    """Found without rddlrepository's manager, which writes into its own installation."""
    root = Path(str(installed("rddlrepository").origin)).parent
    folders = {}
    for path in sorted(root.glob("archive/**/domain.rddl")):
        if path.with_name("__init__.py").exists():
            module = ".".join(path.parent.relative_to(root.parent).parts)
            info = importlib.import_module(module).info
            folders["_".join(filter(None, (info["name"], info["context"])))] = path.parent
    return folders


def _read(path: FilePath) -> Text:
    lines = _COMMENT.sub("", read_text(path)).split("\n")
    return Text(str(path), "\n".join(" ".join(line.split()) for line in lines))


def _declared(text: Text, block: str) -> list[str]:
    return re.findall(rf"(?<![\w-]){block}\s+([\w-]+)\s*\{{", text.contents)


def _domain_beside(path: Path, instance: Text) -> Text:
    named = re.search(r"(?<![\w-])domain\s*=\s*([\w-]+)", instance.contents)
    if named is None:
        parse(instance)  # a syntax error says more
        raise InputError(f"{path}: the file names no domain; it needs 'domain = NAME;'")
    found = []
    for other in sorted(path.parent.iterdir()):
        try:
            text = _read(other) if other.suffix.lower() == ".rddl" else None
        except InputError:  # an unreadable neighbour is not this instance's fault
            continue
        if text and named[1] in _declared(text, "domain"):
            found.append(text)
    place = f"{path}, line {instance.contents.count(chr(10), 0, named.start()) + 1}"
    advice = "name its file with domain.file"
    require(found, f"{place}: no .rddl file beside it declares the domain {named[1]}; {advice}")
    files = " and ".join(text.file for text in found)
    require(len(found) == 1, f"{place}: {files} each declare the domain {named[1]}; {advice}")
    return found[0]
