"""A config, checked once and turned into frozen cells."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

from domains import InputError
from domains.core.errors import number, refuse_unknown, require, whole
from planners.core.budget import NO_BUDGET, DecisionBudget
from runner.command import as_typed, say
from runner.config.algorithms import PlannerSpec
from runner.config.budgets import budget_at
from runner.config.compose import BUDGET_KEYS, Config
from runner.config.conditions import NO_CONDITIONS, Conditions, conditions_at
from runner.config.files import InstanceFiles, declared_files
from runner.config.groups import groups_of, resolved
from runner.config.instances import (
    Instance,
    domain_options,
    find_instances,
    require_distinct,
    variants,
)
from runner.config.pickled_objects import PickledObject, object_at
from runner.config.presets import Entry
from runner.config.user_code import code_behind, look_for_modules_in
from runner.config.values import blaming, listed, mapping
from runner.folder.files import Place, place_of
from runner.identity.cells import WALL, CellIdentity
from runner.identity.code import Code
from runner.identity.objects import library_parts
from runner.identity.reads import Reads

MAX_EPISODES = 10**9
MAX_CELLS = 10**6
MAX_WORKERS = 10_000
_TOO_MANY_CELLS = f"the sweep has more cells than the limit of {MAX_CELLS:,}"

Finder = Callable[[list[Any]], list[Instance]]


@dataclass(frozen=True, eq=False)
class Cell:
    """One planner on one instance, with one budget and one seed.

    Attributes:
        conditions: What else it is played under.
        saved_id: Its id in a folder that knows it by another than its own.
        run: For a worker, which of its runs to set up, if it has runs.
    """

    instance: Instance
    planner: PlannerSpec
    budget: DecisionBudget
    seed: int
    conditions: Conditions = NO_CONDITIONS
    saved_id: str | None = None
    run: int | None = None
    objects: tuple[PickledObject, ...] = field(init=False)  # so that workers get them with the cell

    def __post_init__(self) -> None:
        vars(self)["objects"] = tuple(filter(None, map(object_at, self.import_paths())))

    @property
    def window_s(self) -> float | None:
        return self.budget.window_s

    @property
    def setup_limit_s(self) -> float | None:
        return self.conditions.setup_limit_s

    @property
    def clock(self) -> str:
        return self.conditions.clock if self.window_s else WALL

    @cached_property
    def id(self) -> str:
        return self.saved_id or self.identity().digest()

    def identity(self) -> CellIdentity:
        return CellIdentity(
            domain=self.instance.domain,
            instance=self.instance.name,
            variant=self.instance.variant,
            planner=self.planner.label,
            iterations=self.budget.iterations,
            samples=self.budget.samples,
            window_s=self.window_s,
            seed=self.seed,
            instance_key=self.instance.key,
            algorithm=self.planner.algorithm,
            options=self.planner.options,
            setup_limit_s=self.setup_limit_s,
            clock=self.clock,
            varies_by_budget=self.planner.varies_by_budget,
            varies_by_instance=self.planner.varies_by_instance,
        )

    def import_paths(self) -> list[str]:
        """Return the import paths of the user's classes in this cell."""
        return self.instance.import_paths + self.planner.import_paths

    def code(self) -> Code:
        """Find the code that the cell's results depend on."""
        ours = library_parts(*type(self.instance.problem).__mro__) | self.planner.own_parts()
        return code_behind(self.import_paths(), ours)

    @property
    def code_key(self) -> tuple[object, ...]:
        """What cells have in common whose `code` is the same."""
        program = repr(self.planner.options) if self.planner.kind.has_own_process else None
        return type(self.instance.problem), self.planner.algorithm, program, *self.import_paths()

    def declared_reads(self) -> Reads:
        """Digest the files that the user has named under `files`."""
        reads = Reads()
        reads.declare(self.instance.files + self.planner.files)
        return reads


@dataclass(frozen=True)
class Sweep:
    name: str
    out: Place
    cells: tuple[Cell, ...]
    episodes: int
    target_error: float | None
    max_episodes: int
    workers: int | None
    address: str | None
    episode_timeout: float | None
    on_code_change: str
    config: dict[str, Any]
    file: Path | None

    @property
    def known_cells(self) -> tuple[Cell, ...]:
        """Cells that need all the problems and all the code that a run needs."""
        return self.cells

    @property
    def objects(self) -> set[PickledObject]:
        return {given for cell in self.known_cells for given in cell.objects}


@dataclass(frozen=True)
class Group:
    """A part of a sweep that has one domain.

    Attributes:
        keys: All its keys.
        typed: The keys that the command line set.
        find: Finds further instances of its domain, by their names.
    """

    keys: dict[str, Any]
    typed: dict[str, Any]
    instances: list[Instance]
    entries: list[Entry]
    find: Finder

    @property
    def typed_options(self) -> dict[str, Any]:
        return mapping("planner", self.typed.get("planner"))


def _plain_cells(config: Config, seed: int, conditions: Conditions) -> Iterator[Cell]:
    require(
        not any(group["tune"] for group in groups_of(config)),
        f"the keys under tune go with the command `{as_typed('tune')}`, or with runner.tune",
    )
    for group in groups_with_entries(config):
        columns: list[Column] = []
        for entry in group.entries:
            columns += _columns(entry, group, conditions)
        yield from cells_of(group.instances, columns, seed)


def build_sweep(
    config: Config,
    job_folder: str = "",
    find_cells: Callable[[Config, int, Conditions], Iterator[Cell]] = _plain_cells,
) -> Sweep:
    """Check a config. `find_cells` is given it, with the seed and the conditions."""
    values = config.values
    episodes = whole("episodes", values["episodes"], 1, MAX_EPISODES)
    target_error = values["target_error"]
    max_episodes = episodes
    if target_error is not None:
        target_error = number("target_error", target_error)
        if target_error <= 0:
            raise InputError(f"target_error must be above 0, not {target_error:g}")
        episodes = whole("episodes (the least number, with target_error)", episodes, 2)
        max_episodes = whole("max_episodes", values["max_episodes"], episodes, MAX_EPISODES)
    elif "max_episodes" in config.typed:
        raise InputError("max_episodes goes with target_error; did you mean episodes?")
    conditions = conditions_at(values)
    workers = values["workers"]
    if workers is not None:
        workers = whole("workers", workers, 0, MAX_WORKERS)
    address = mapping("ray", values["ray"]).get("address")
    if address is not None and not re.fullmatch(r"auto|[\w.\[\]:-]+:\d{1,5}", str(address)):
        raise InputError(f"ray.address must be HOST:PORT or auto, not {address!r}")
    if address and workers == 0:
        raise InputError("workers=0 runs in this process, so ray.address cannot be set too")
    refuse_unknown("on_code_change", [values["on_code_change"]], ("stop", "keep", "afresh"))
    return Sweep(
        name=str(values["name"]),
        out=place_of(str(values["out"] or f"outputs/{values['name']}")) / job_folder,
        episodes=episodes,
        target_error=target_error,
        max_episodes=max_episodes,
        workers=workers,
        address=address,
        episode_timeout=conditions.episode_timeout_s,
        on_code_change=values["on_code_change"],
        config=resolved(config),
        file=config.file,
        cells=_distinct(find_cells(config, whole("seed", values["seed"]), conditions)),
    )


def _distinct(cells: Iterator[Cell]) -> tuple[Cell, ...]:
    found = list(islice(cells, MAX_CELLS + 1))
    require(len(found) <= MAX_CELLS, _TOO_MANY_CELLS)
    require_distinct(dict.fromkeys(cell.instance for cell in found))
    return tuple({cell.id: cell for cell in found}.values())


def instances_of(config: Config) -> Iterator[tuple[dict[str, Any], list[Instance]]]:
    """Yield each group of the sweep with its instances."""
    return ((keys, instances) for keys, instances, _ in _groups_with_instances(config))


def _groups_with_instances(
    config: Config,
) -> Iterator[tuple[dict[str, Any], list[Instance], Finder]]:
    values = config.values
    refuse_unknown("suite", [values["suite"]], ("generated", "paper"))
    folder = config.file.parent if config.file else None
    if folder:
        look_for_modules_in(folder)
    files = InstanceFiles(values["data_dir"], values["data_url"], folder or Path())

    def find(domain: dict[str, Any], names: list[Any], only_papers: bool = False) -> list[Instance]:
        domain = dict(domain)
        declared: tuple[str, ...] = ()
        if domain_options(domain["name"]).get("files") == []:  # it changes no result
            declared = declared_files(domain.pop("files", None), folder)
        return [
            replace(instance, files=declared)
            for options, name in product(variants(domain), names)
            for instance in find_instances(domain["name"], str(name), options, files, only_papers)
        ]

    for group in groups_of(config):
        names = listed(group["instances"])
        if not names:
            raise InputError("no instances: set instances=[...], or pick a sweep with +sweep=NAME")
        instances = find(group["domain"], names, only_papers=values["suite"] == "paper")
        yield group, instances, partial(find, group["domain"])
    if values["data_dir"] and values["suite"] != "paper" and not files.was_paper_used:
        say("warning: data_dir is set, but no instance comes from it; did you mean suite=paper?")


def groups_with_entries(config: Config) -> Iterator[Group]:
    """Yield each group of the sweep. At the end, refuse an option that no planner has."""
    asked: dict[str, Any] = {}
    offered: dict[str, None] = {}
    folder = config.file.parent if config.file else None
    for keys, instances, find in _groups_with_instances(config):
        domain = keys["domain"]["name"]
        entries = [Entry(item, domain, config.resolve, folder) for item in listed(keys["planners"])]
        if not entries:
            raise InputError("no planners: set planners=[...]; --help lists the presets")
        asked |= keys["planner"]
        offered |= {key: None for entry in entries for key in [*entry.options(), *entry.names()]}
        yield Group(keys, config.typed, instances, entries, find)
    refuse_unknown("option of these planners", asked, offered)


class Column(NamedTuple):
    """A planner, what it may spend, and any versions of it by a pattern of instances' names."""

    planner: PlannerSpec
    budget: DecisionBudget
    conditions: Conditions = NO_CONDITIONS
    by_instance: dict[str, PlannerSpec] | None = None

    def planner_on(self, instance: Instance) -> PlannerSpec:
        if not self.by_instance:
            return self.planner
        for pattern, spec in self.by_instance.items():
            if fnmatchcase(instance.name, pattern):
                return replace(spec, label=self.planner.label)
        raise InputError(f"by_instance has options only for {', '.join(self.by_instance)}")


def cells_of(instances: list[Instance], columns: list[Column], seed: int) -> list[Cell]:
    """Make a cell of each instance and column, and check that its planner can play it."""
    require(len(instances) * len(columns) <= MAX_CELLS, _TOO_MANY_CELLS)
    cells = []
    for instance, column in product(instances, columns):
        with blaming(f"{column.planner.label} on {instance.name}"):
            spec = column.planner_on(instance)
            spec.planner().check_fit(instance.problem, column.budget.window_s)
        cells.append(Cell(instance, spec, column.budget, seed, column.conditions))
    return cells


def _columns(entry: Entry, group: Group, conditions: Conditions) -> Iterator[Column]:
    options = entry.given_options(group.keys["planner"], group.typed_options)
    for chosen, swept in entry.combinations(options):
        spec = entry.spec(chosen, swept)
        for budget in budgets_of(entry, spec, group):
            own = entry.at(budget)
            planner = spec if own is entry else own.spec(chosen, swept)
            by_instance = entry.specs_by_instance(chosen, budget)
            yield Column(planner, budget, entry.conditions(conditions), by_instance)


def budgets_of(entry: Entry, spec: PlannerSpec, group: Group) -> list[DecisionBudget]:
    """Take the first that gives budgets: the command line, the entry, the sweep, the preset."""
    typed = {key: group.typed[key] for key in BUDGET_KEYS if key in group.typed}
    for source in ((entry.budgets or group.keys) | typed, entry.default_budgets):
        budgets = [
            (key, budget_at(key, amount))
            for key in BUDGET_KEYS
            for amount in listed(source.get(key))
        ]
        usable = [budget for key, budget in budgets if key in spec.kind.budget_kinds]
        if usable:
            return usable
    return [NO_BUDGET]
