"""RDDL for the runner. An instance's source is the text of its files."""

import re
from collections.abc import Iterator
from pathlib import Path

from domains.core.domain import Domain, Facts, Files, Found, Options
from domains.core.errors import require
from domains.rddl.language.files import has_instance, is_in_repository, read_instance
from domains.rddl.language.syntax import Text
from domains.rddl.problem import Rddl

_RANGE = re.compile(r"([\w-]+/)([0-9]{1,4})\.\.([0-9]{1,4})")
_SUFFIXES = [".rddl"]


class RddlDomain(Domain[Rddl]):
    problem_type = Rddl

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        domain_file = None
        if options.get("file"):
            domain_file, *others = files.matching(options["file"], _SUFFIXES)
            require(not others, f"domain.file={options['file']} must be one file")
        if span := _RANGE.fullmatch(name):
            numbers = range(int(span[2]), int(span[3]) + 1)
            require(numbers, f"{name} is an empty range")
            names = [f"{span[1]}{number}" for number in numbers]
            yield from (Found(one, _source(one, domain_file)) for one in names)
            return
        if is_in_repository(name):
            yield Found(name, _source(name, domain_file))
            return
        paths = files.matching(name, _SUFFIXES)
        # A folder or a pattern also holds the domain's file.
        for path in [path for path in paths if has_instance(path)] or paths:
            yield Found(path.stem, _source(path, domain_file))

    def make(self, source: list[dict[str, str]], options: Options) -> Rddl:
        texts = [Text(part["file"], part["text"]) for part in source]
        return Rddl(texts, **{key: value for key, value in options.items() if key != "file"})

    def known_facts(self, problem: Rddl, options: Options) -> Facts:
        score = {"group": problem.domain_name, "baselines": ["noop", "random"]}
        return {"score": score, "family": problem.domain_name}


def _source(instance: str | Path, domain_file: Path | None) -> list[dict[str, str]]:
    return [{"file": file, "text": text} for file, text in read_instance(instance, domain_file)]
