"""Turns the names under `instances` into problems."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from domains.compiled.renamed import new_name, with_old_names
from domains.compiled.sources import LIBRARIES
from domains.core.domain import Domain, Files, Options
from domains.core.errors import InputError, flag, number, require, whole
from domains.core.imports import import_object
from domains.core.problem import Problem
from runner.config.catalogue import NOT_OPTIONS, catalogue, installed
from runner.config.pickled_objects import object_at
from runner.config.user_code import running_user_code
from runner.config.values import blaming, combinations, format_options, mapping, refuse_unknown
from runner.folder.records import digest_of
from runner.own_folder import own_import_path

_KINDS = {
    "horizon": 1,
    "max_steps": 1,
    "finite_horizon": True,
}  # of options whose default may be null


@dataclass(frozen=True, eq=False)
class Instance:
    domain: str
    name: str
    source: object
    options: Options  # without the defaults
    problem: Problem
    domain_object: Domain[Any]  # measures and draws it; `domain` is the name in the config
    import_paths: list[str]  # of the code behind it that is not ours
    contents: str  # a digest

    @cached_property
    def key(self) -> str:
        options = self.options if foreign_class(self.domain) else with_old_names(self.options)
        return digest_of(self.domain, self.contents, options)

    @property
    def variant(self) -> str:
        return format_options({key.removeprefix("args."): v for key, v in self.options.items()})


def domain_options(name: str) -> Options:
    """Return a domain's options with their defaults."""
    refuse_unknown("domain", [str(name)], catalogue("domain"))
    return {k: v for k, v in catalogue("domain")[name].items() if k not in ("name", *NOT_OPTIONS)}


def accepted_options(name: str, given: Options) -> Options:
    """`domain_options`, each under its old name if that is the one given."""
    defaults = domain_options(name)
    old = {new_name(key): key for key in given if key not in defaults}
    return {old.get(key, key): value for key, value in defaults.items()}


def foreign_class(name: str) -> list[str]:
    """Return the import path of a domain's class in a list, or no path if the class is ours."""
    path = _class_path(name)
    return [path] if _is_foreign(path) else []


def domain_named(name: str) -> Domain[Any]:
    return _domain_at(_class_path(name))


def _class_path(name: str) -> str:
    refuse_unknown("domain", [str(name)], domains := catalogue("domain"))
    require("class" in domains[name], f"{domains.paths[name]} names no class")
    return own_import_path(str(domains[name]["class"]))


def _is_foreign(path: str) -> bool:
    return path.partition(".")[0] not in LIBRARIES


@cache
def _domain_at(path: str) -> Domain[Any]:
    with running_user_code(f"loading {path}"):
        domain = import_object(path)()
    require(isinstance(domain, Domain), f"{path} is not a Domain")
    return domain


def variants(domain: Options) -> Iterator[Options]:
    """Yield each combination of a domain's swept options, without those at their default."""
    defaults = accepted_options(domain["name"], domain)
    given = {key: value for key, value in domain.items() if key != "name"}
    refuse_unknown(f"option of domain {domain['name']}", given, defaults)
    given |= {f"args.{k}": v for k, v in mapping("domain.args", given.pop("args", None)).items()}
    for chosen in combinations(given):
        typed = {
            key: _typed_like(_KINDS.get(new_name(key), defaults[key]), f"domain.{key}", value)
            if key in defaults
            else value
            for key, value in chosen.items()
            if value is not None or key not in defaults
        }
        yield {k: v for k, v in typed.items() if k not in defaults or v != defaults[k]}


def _typed_like(default: object, key: str, value: object) -> object:
    if isinstance(default, str):
        return str(value)
    if isinstance(default, int):
        return flag(key, value) if isinstance(default, bool) else whole(key, value)
    return number(key, value)


def find_instances(
    domain: str, name: str, options: Options, files: Files, only_papers: bool
) -> Iterator[Instance]:
    with running_user_code(f"importing {name}"):
        name = own_import_path(name)
    for found in domain_named(domain).find(name, options, files):
        if given := object_at(found.source):
            found = found._replace(name=given.label, place=given.label)
        if only_papers and found.is_stand_in:
            raise InputError(f"suite=paper, but {found.name} is not one of the paper's instances")
        with blaming(found.place or found.name):
            yield make_instance(domain, found.name, found.source, options)


def make_instance(domain: str, name: str, source: object, options: Options) -> Instance:
    maker = domain_named(domain)
    with running_user_code("making it"):
        problem = maker.make(source, options)
    paths, contents = foreign_class(domain) + maker.import_paths(source), problem.identity_digest()
    classes = [str(entry.get("class")) for entry in installed("domain").values()]
    own = [maker, *(_domain_at(path) for path in classes if not _is_foreign(path))]
    domain_object = next((d for d in own if isinstance(problem, d.problem_type or ())), maker)
    contents = digest_of(source, contents) if paths else contents
    return Instance(domain, name, source, options, problem, domain_object, paths, contents)
