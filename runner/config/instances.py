"""Turns the names under `instances` into problems."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from domains.compiled.sources import LIBRARIES
from domains.core.domain import Domain, Files, Options
from domains.core.errors import InputError, flag, number, refuse_unknown, require, whole
from domains.core.imports import import_object
from domains.core.problem import Problem
from runner.config.catalogue import NOT_OPTIONS, catalogue, installed
from runner.config.pickled_objects import object_at
from runner.config.user_code import code_behind, running_user_code
from runner.config.values import blaming, combinations, format_options, mapping
from runner.identity.history import Parts
from runner.identity.instances import contents_of, key_of, plain_arguments
from runner.identity.labels import value_differences
from runner.identity.objects import Digests
from runner.identity.reads import Reads
from runner.own_folder import own_import_path

# A value of the right type for each option whose default may be null.
_KINDS = {"horizon": 1, "max_steps": 1, "finite_horizon": True}


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem, with what the user wrote to get it.

    Attributes:
        options: The domain's options that are not at their defaults.
        domain_object: Measures and draws it. `domain` is the name in the config.
        import_paths: Those of the code behind it that is not ours.
        contents: The digest that seeds its episodes.
        key: What no other instance has.
        reads: The files that making it read.
        files: The patterns of further files that it reads.
    """

    domain: str
    name: str
    source: object
    options: Options
    problem: Problem
    domain_object: Domain[Any]
    import_paths: list[str]
    contents: str
    key: str
    reads: Reads
    files: tuple[str, ...] = ()

    @property
    def variant(self) -> str:
        shown = {key.removeprefix("args."): value for key, value in self.options.items()}
        return format_options(shown)

    def definition(self) -> Parts:
        """Digest what its name stands for in this process, if no module's source says that."""
        defined = domain_named(self.domain).definition(self.source)
        if defined is None:
            return {}
        with running_user_code(f"digesting {self.name}"):
            digests = Digests(defined)
        return digests.code | {f"definition:{self.name}": digests.state}


def domain_options(name: str) -> Options:
    """Return a domain's options with their defaults."""
    refuse_unknown("domain", [str(name)], catalogue("domain"))
    keys = catalogue("domain")[name]
    return {key: value for key, value in keys.items() if key not in ("name", *NOT_OPTIONS)}


def foreign_class(name: str) -> list[str]:
    """Return the import path of a domain's class in a list, or no path if the class is ours."""
    path = _class_path(name)
    return [path] if _is_foreign(path) else []


def domain_named(name: str) -> Domain[Any]:
    return _domain_at(_class_path(name))


def own_domains() -> dict[str, Domain[Any]]:
    classes = {name: str(entry.get("class")) for name, entry in installed("domain").items()}
    return {name: _domain_at(path) for name, path in classes.items() if not _is_foreign(path)}


def _class_path(name: str) -> str:
    domains = catalogue("domain")
    refuse_unknown("domain", [str(name)], domains)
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
    defaults = domain_options(domain["name"])
    given = {key: value for key, value in domain.items() if key != "name"}
    refuse_unknown(f"option of domain {domain['name']}", given, defaults)
    arguments = mapping("domain.args", given.pop("args", None))
    given |= {f"args.{name}": value for name, value in arguments.items()}
    for chosen in combinations(given):
        yield _without_defaults(chosen, defaults)


def _without_defaults(chosen: Options, defaults: Options) -> Options:
    """Give each option the type of its default, and leave out those that are null or equal it."""
    options = {}
    for key, value in chosen.items():
        if key not in defaults:  # an argument of the user's class
            options[key] = value
        elif value is not None:
            typed = _typed_like(_KINDS.get(key, defaults[key]), f"domain.{key}", value)
            if typed != defaults[key]:
                options[key] = typed
    return options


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
    reads = Reads()
    with running_user_code("making it", reads):
        problem = maker.make(source, options)
    paths = foreign_class(domain) + maker.import_paths(source)
    reads = code_behind(paths, {}).with_kept(reads)  # the driver may be another process
    candidates = [maker, *own_domains().values()]
    homes = (home for home in candidates if isinstance(problem, home.problem_type or ()))
    domain_object = next(homes, maker)
    contents = contents_of(problem, source, is_users_code=bool(paths))
    own_name = source if isinstance(source, str) and not paths else None
    key = key_of(domain, contents, options, own_name)
    return Instance(
        domain, name, source, options, problem, domain_object, paths, contents, key, reads
    )


def require_distinct(instances: Iterable[Instance]) -> None:
    """Refuse two problems of one key, since only one of them would be played."""
    known: dict[str, Instance] = {}
    for instance in instances:
        first = known.setdefault(instance.key, instance)
        if first is not instance:
            arguments = map(plain_arguments, (instance.problem, first.problem))
            differences = ", ".join(value_differences(*arguments))
            require(
                not differences,
                f"{instance.name} has the contents and options of {first.name}, but differs from "
                f"it in {differences}; set that as an option of the domain, or run them apart",
            )
