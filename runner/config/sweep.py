"""A config, checked once and turned into frozen cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

from domains import InputError
from domains.core.errors import number, whole
from planners.core.budget import MAX_ITERATIONS, MAX_SAMPLES, NO_BUDGET, DecisionBudget
from planners.core.episode import Episode
from runner.command import say
from runner.config.compose import BUDGET_KEYS, Config
from runner.config.files import InstanceFiles
from runner.config.groups import groups_of, resolved
from runner.config.instances import Instance, find_instances, variants
from runner.config.pickled_objects import PickledObject, object_at
from runner.config.presets import Entry, PlannerSpec
from runner.config.user_code import code_fingerprint, look_for_modules_in
from runner.config.values import blaming, duration, listed, mapping, refuse_unknown
from runner.folder.files import Place, place_of
from runner.folder.records import digest_of

MAX_EPISODES = 10**9
MAX_CELLS = 10**6
MAX_WORKERS = 10_000


@dataclass(frozen=True, eq=False)
class Cell:
    """One planner on one instance, with one budget and one seed."""

    instance: Instance
    planner: PlannerSpec
    budget: DecisionBudget
    seed: int
    setup_limit_s: float | None = None
    objects: tuple[PickledObject, ...] = field(init=False)  # so that workers get them with the cell

    def __post_init__(self) -> None:
        vars(self)["objects"] = tuple(filter(None, map(object_at, self.import_paths())))

    @property
    def window_s(self) -> float | None:
        return self.budget.window_s

    @cached_property
    def id(self) -> str:
        """A digest of all that decides the cell's results, and of what it is called."""
        instance, (algorithm, options, label) = self.instance, self.planner.identity
        identity = instance.key, algorithm, options, self.budget.iterations, self.window_s
        # Keys that came after the first release count only when set, so that cells keep their ids.
        later = {"setup_limit": self.setup_limit_s, "samples": self.budget.samples}
        given = [[key, value] for key, value in later.items() if value is not None]
        return digest_of(*identity, self.seed, instance.name, label, *given)

    def import_paths(self) -> list[str]:
        """Return the import paths of the user's classes in this cell."""
        return self.instance.import_paths + self.planner.import_paths

    def code(self) -> str:
        """Return a digest of the source code that the cell's results depend on."""
        classes = [*type(self.instance.problem).__mro__, self.planner.policy_class, Episode]
        code = code_fingerprint(classes, self.import_paths())
        return f"{code}+{self.planner.provenance()['program']}" if self.planner.is_outside else code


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


def build_sweep(config: Config, job_folder: str = "") -> Sweep:
    values = config.values
    episodes = whole("episodes", values["episodes"], 1, MAX_EPISODES)
    target_error, max_episodes = values["target_error"], episodes
    if target_error is not None:
        if (target_error := number("target_error", target_error)) <= 0:
            raise InputError(f"target_error must be above 0, not {target_error:g}")
        episodes = whole("episodes (the least number, with target_error)", episodes, 2)
        max_episodes = whole("max_episodes", values["max_episodes"], episodes, MAX_EPISODES)
    elif "max_episodes" in config.typed:
        raise InputError("max_episodes goes with target_error; did you mean episodes?")
    workers, timeout = values["workers"], values["episode_timeout"]
    workers = None if workers is None else whole("workers", workers, 0, MAX_WORKERS)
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
        episode_timeout=None
        if timeout is None
        else duration("episode_timeout", timeout, bare_unit="s"),
        on_code_change=values["on_code_change"],
        config=resolved(config),
        file=config.file,
        cells=_cells(config, whole("seed", values["seed"]), _setup_limit(values["setup_limit"])),
    )


def instances_of(config: Config) -> Iterator[tuple[dict[str, Any], list[Instance]]]:
    """Yield each group of the sweep with its instances."""
    values = config.values
    refuse_unknown("suite", [values["suite"]], ("generated", "paper"))
    folder = config.file.parent if config.file else None
    if folder:
        look_for_modules_in(folder)
    files = InstanceFiles(values["data_dir"], values["data_url"], folder or Path())
    find = partial(find_instances, files=files, only_papers=values["suite"] == "paper")
    for group in groups_of(config):
        names = [str(name) for name in listed(group["instances"])]
        if not names:
            raise InputError("no instances: set instances=[...], or pick a sweep with +sweep=NAME")
        pairs = product(variants(group["domain"]), names)
        domain = group["domain"]["name"]
        yield group, [it for options, name in pairs for it in find(domain, name, options)]
    if values["data_dir"] and values["suite"] != "paper" and not files.was_paper_used:
        say("warning: data_dir is set, but no instance comes from it; did you mean suite=paper?")


def _setup_limit(value: object) -> float | None:
    return None if value is None else duration("setup_limit", value)


def _cells(config: Config, seed: int, setup_limit_s: float | None) -> tuple[Cell, ...]:
    cells, typed = list[Cell](), mapping("planner", config.typed.get("planner"))
    asked, offered = dict[str, Any](), dict[str, None]()
    folder = config.file.parent if config.file else None
    for group, instances in instances_of(config):
        domain = group["domain"]["name"]
        entries = [Entry(it, domain, config.resolve, folder) for it in listed(group["planners"])]
        if not entries:
            raise InputError("no planners: set planners=[...]; --help lists the presets")
        asked |= group["planner"]
        offered |= {key: None for entry in entries for key in [*entry.options(), *entry.names()]}
        columns = [
            (spec, budget)
            for entry in entries
            for spec in entry.specs(group["planner"], typed)
            for budget in _budgets(entry, spec, group, config.typed)
        ]
        if len(cells) + len(instances) * len(columns) > MAX_CELLS:
            raise InputError(f"the sweep has more cells than the limit of {MAX_CELLS:,}")
        for instance, (spec, budget) in product(instances, columns):
            with blaming(f"{spec.label} on {instance.name}"):
                spec.check(instance.problem, budget.window_s)
            cells.append(Cell(instance, spec, budget, seed, setup_limit_s))
    refuse_unknown("option of these planners", asked, offered)
    return tuple({cell.id: cell for cell in cells}.values())


def _budgets(
    entry: Entry, spec: PlannerSpec, group: dict[str, Any], typed: dict[str, Any]
) -> list[DecisionBudget]:
    """Take the first that gives budgets: the command line, the entry, the sweep, the preset."""
    given = (entry.budgets or group) | {key: typed[key] for key in BUDGET_KEYS if key in typed}
    for source in (given, entry.default_budgets):
        budgets = [(key, _budget(key, it)) for key in BUDGET_KEYS for it in listed(source.get(key))]
        if usable := [budget for key, budget in budgets if key in spec.budget_kinds]:
            return usable
    return [NO_BUDGET]


def _budget(key: str, value: object) -> DecisionBudget:
    if key == "windows":
        return DecisionBudget(window_s=duration(key, value))
    if key == "samples":
        return DecisionBudget(samples=whole(key, value, 1, MAX_SAMPLES))
    return DecisionBudget(iterations=whole(key, value, 1, MAX_ITERATIONS))
