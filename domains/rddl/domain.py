"""RDDL for the runner. A sweep's folder stores the text of each instance's files."""

from collections.abc import Iterator
from pathlib import Path

from domains.core.domain import Domain, Facts, Files, Found, Options
from domains.core.errors import require
from domains.core.ranges import names_in_range
from domains.rddl.language.files import (
    SUFFIXES,
    instance_names,
    read_instance,
    split_instance_name,
)
from domains.rddl.language.repository import is_in_repository
from domains.rddl.language.syntax import Text
from domains.rddl.problem import Rddl


class RddlDomain(Domain[Rddl]):
    problem_type = Rddl

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        domain_file = None
        if options.get("file"):
            domain_file, *others = files.matching(options["file"], SUFFIXES)
            require(not others, f"domain.file={options['file']} must be one file")
        if names := names_in_range(name, r"[\w-]+/"):
            for numbered in names:
                yield Found(numbered, _source(numbered, domain_file))
            return
        if is_in_repository(name):
            yield Found(name, _source(name, domain_file))
            return
        pattern, chosen = split_instance_name(name)
        blocks = {path: instance_names(path) for path in files.matching(pattern, SUFFIXES)}
        # Skip a folder's domain files. If it has no others, reading one explains what is missing.
        paths = [path for path in blocks if blocks[path]]
        if not paths:
            paths = list(blocks)
        for path in paths:
            if chosen:
                yield Found(f"{path.stem}/{chosen}", _source(path, domain_file, chosen))
            elif len(blocks[path]) < 2:
                yield Found(path.stem, _source(path, domain_file))
            else:
                for block in blocks[path]:
                    yield Found(f"{path.stem}/{block}", _source(path, domain_file, block))

    def make(self, source: list[dict[str, str]], options: Options) -> Rddl:
        texts = [Text(part["file"], part["text"]) for part in source]
        return Rddl(texts, **{key: value for key, value in options.items() if key != "file"})

    def known_facts(self, problem: Rddl, options: Options) -> Facts:
        score = {"group": problem.domain_name, "baselines": ["noop", "random"]}
        return {"score": score, "family": problem.domain_name}


def _source(
    instance: str | Path, domain_file: Path | None, block: str | None = None
) -> list[dict[str, str]]:
    texts = read_instance(instance, domain_file, block)
    return [{"file": file, "text": text} for file, text in texts]
