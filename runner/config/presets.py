"""Turns the names under `planners` into planners with all their options."""

import inspect
from collections.abc import Callable, Iterator
from collections.abc import Set as AbstractSet
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import planners
from domains import InputError, Problem
from domains.core.errors import require
from domains.core.imports import check_arguments, import_object, usual_spelling
from planners.core.budget import DecisionBudget
from planners.core.planner import Informed, Planner, SearchPlanner
from planners.core.policy import Policy
from planners.core.setup import Setup
from planners.custom import CustomPolicy, check_methods
from planners.outside.agents import BaseAgent, is_agent
from planners.outside.planner import OutsidePlanner
from runner.config import outside
from runner.config.budgets import budget_at, budget_keys
from runner.config.catalogue import catalogue, installed
from runner.config.compose import BUDGET_KEYS
from runner.config.conditions import OF_AN_ENTRY, Conditions
from runner.config.files import declared_files
from runner.config.ranges import is_range
from runner.config.user_code import is_import_path, running_user_code
from runner.config.values import (
    blaming,
    combinations,
    format_options,
    listed,
    mapping,
    refuse_unknown,
)
from runner.identity.cells import digest_of
from runner.identity.history import Parts
from runner.identity.objects import library_parts
from runner.identity.reads import Reads
from runner.own_folder import own_import_path

_ALGORITHMS = {
    name: kind
    for name, kind in vars(planners).items()
    if isinstance(kind, type) and issubclass(kind, Planner)
}
_CLASSES: dict[str, type] = {**_ALGORITHMS, **outside.OUTSIDE}
_NOT_OPTIONS = ("description", "algorithm", "extends", "domains", "by_budget", *BUDGET_KEYS)
_ITERATIONS = 1000  # for a class of ours that is named in place of a preset
Resolver = Callable[[dict[str, Any], str], dict[str, Any]]


@dataclass(frozen=True)
class PlannerSpec:
    """A planner with all its options, in plain values that a folder can record.

    Attributes:
        label: Its name in tables.
        algorithm: The name of a class of ours, or the import path of a user's.
        options: For our searches, those that are not at their defaults.
        varies_by_budget: Whether its label stands for other options at other budgets.
        varies_by_instance: Whether it does on other instances.
        reads: The files that the constructor of a user's class read.
        files: The patterns of further files that a user's class reads.
    """

    label: str
    algorithm: str
    options: dict[str, Any]
    varies_by_budget: bool = False
    varies_by_instance: bool = False
    reads: Reads = field(default_factory=Reads, compare=False, repr=False)
    files: tuple[str, ...] = ()

    @property
    def is_custom(self) -> bool:
        return is_import_path(self.algorithm)

    @property
    def is_outside(self) -> bool:
        """Whether it runs in another process."""
        return self.algorithm in outside.OUTSIDE

    @property
    def import_paths(self) -> list[str]:
        """The user's classes that it needs."""
        if self.algorithm != BaseAgent.__name__:
            return [self.algorithm] if self.is_custom else []
        # pyRDDLGym writes into its own package, so its version stands for its source.
        path = str(self.options.get("agent"))
        return [] if path.startswith("pyRDDLGym.") else [path]

    @property
    def needs_runs(self) -> bool:
        """Whether its episodes are known, before any is played, to depend on its set-up."""
        if self.is_custom:
            return check_methods(import_object(self.algorithm)).trains
        planner = self.planner()
        return self.is_outside or (
            isinstance(planner, Informed) and planner.heuristic_in_use() == "learnt"
        )

    @property
    def starts_afresh(self) -> bool:
        """Whether it is an outside planner that does its set-up anew for each episode."""
        return bool((planner := self._outside()) and planner.restart)

    @property
    def budget_kinds(self) -> tuple[str, ...]:
        """The keys whose budgets it can be given."""
        if self.is_outside:
            return outside.OUTSIDE[self.algorithm].budget_kinds
        is_search = self.is_custom or isinstance(self.planner(), SearchPlanner)
        return BUDGET_KEYS if is_search else ()

    @property
    def base(self) -> str:
        """Its base policy or heuristic, in words. A quality profile has a panel for each."""
        if self.is_custom or not isinstance(planner := self.planner(), Informed):
            return ""
        heuristic = planner.heuristic_in_use()
        return f"{heuristic} heuristic" if heuristic else f"{planner.base} base policy"

    def planner(self) -> Planner | OutsidePlanner:
        if self.is_outside:
            return outside.OUTSIDE[self.algorithm].from_options(self.options)
        refuse_unknown("algorithm", [self.algorithm], _ALGORITHMS)
        return _ALGORITHMS[self.algorithm](**self.options)

    def check(self, problem: Problem, window_s: float | None = None) -> None:
        """Raise an InputError if the planner cannot play the problem, or not in that window."""
        if not self.is_custom:
            (planner := self.planner()).check_fit(problem)
            if window_s and isinstance(planner, OutsidePlanner):
                planner.check_window(window_s)

    def missing(self) -> str | None:
        """Say in one line what this machine lacks to start the planner, if anything."""
        reason = (planner := self._outside()) and planner.missing()
        return f"{self.label}: {reason}" if reason else None

    def provenance(self) -> dict[str, str]:
        """Return an outside planner's command and the digest of its program, as they are now."""
        if not (planner := self._outside()):
            return {}
        return {"command": planner.describe_command(), "program": digest_of(self.own_parts())}

    def own_parts(self) -> Parts:
        """Digest our class that decides its results, and an outside planner's program."""
        planner = self._outside()
        program = planner.program_digests() if planner else {}
        kind = CustomPolicy if self.is_custom else type(self.planner())
        return library_parts(kind) | {f"program:{name}": one for name, one in program.items()}

    def _outside(self) -> OutsidePlanner | None:
        kind = outside.OUTSIDE.get(self.algorithm)
        return kind.from_options(self.options) if kind else None

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        if self.is_custom:
            make_planner = partial(import_object(self.algorithm), **self.options)
            return CustomPolicy(problem, make_planner, setup)
        return self.planner().policy(problem, setup)


class Entry:
    """One item of `planners`: a name, or a mapping with `name`, options and budgets of its own.

    Args:
        item: The name or the mapping.
        domain: The domain's name, since a preset may differ by domain.
        resolve: Resolves the `${...}` references in a preset.
        folder: The sweep file's folder, where an outside planner's program is looked for first.

    Attributes:
        kind: The planner's class.
        ranges: The preset's ranges for tuning, as text, by option.
        budget_options: The options that `at` has added.
        by_instance: Further options, by a pattern of the names of instances. The entry itself
            then has the first pattern's, since a planner may be incomplete without any.
    """

    def __init__(
        self,
        item: Any,
        domain: str,
        resolve: Resolver = lambda it, _: it,
        folder: Path | None = None,
    ) -> None:
        self._folder = folder
        self._given = dict(item) if isinstance(item, dict) else {"name": item}
        if "name" not in self._given:
            raise InputError(f"planners: {item!r} needs the key `name`")
        self.name = str(self._given.pop("name"))
        self._label = self._given.pop("label", None)
        self.budgets = {key: self._given.pop(key) for key in BUDGET_KEYS if key in self._given}
        preset = resolve(_preset(self.name, domain), f"preset {self.name}")
        self.default_budgets = {k: v for k, v in preset.items() if k in BUDGET_KEYS}
        options = {key: value for key, value in preset.items() if key not in _NOT_OPTIONS}
        ranges = options.pop("tune") if isinstance(options.get("tune"), dict) else {}
        self.ranges = {name: str(text) for name, text in ranges.items() if text is not None}
        with blaming(catalogue("planners").paths.get(self.name)):
            self._by_budget = dict(map(_options_for_budget, listed(preset.get("by_budget"))))
        self.budget_options: dict[str, Any] = {}
        with running_user_code(f"importing {preset['algorithm']}"):
            algorithm = own_import_path(preset["algorithm"])
            algorithm = usual_spelling(algorithm) if is_import_path(algorithm) else algorithm
            if is_import_path(algorithm) and is_agent(import_object(algorithm)):
                algorithm, options = BaseAgent.__name__, {"agent": algorithm} | options
            if not (is_custom := is_import_path(algorithm)) and algorithm not in outside.OUTSIDE:
                with blaming(catalogue("planners").paths.get(self.name)):
                    refuse_unknown("algorithm", [algorithm], _CLASSES)
                    refuse_unknown("option", options, vars(_ALGORITHMS[algorithm]()))
                    _ALGORITHMS[algorithm](**options)
            self.kind = import_object(algorithm) if is_custom else _CLASSES[algorithm]
        self._plain = PlannerSpec(self.name, algorithm, options)
        if is_custom:
            check_methods(self.kind, self._label or self.name)
        if self._plain.import_paths and "files" not in self.options_of_class():
            patterns = self._given.pop("files", options.pop("files", None))
            with blaming(f"planner {self.label}"):
                self._plain = replace(self._plain, files=declared_files(patterns, folder))
        own = [key for key in OF_AN_ENTRY if not (is_custom and key in self.options())]
        self._conditions = {key: self._given.pop(key) for key in own if key in self._given}
        self.by_instance: dict[str, dict[str, Any]] = {}
        if "by_instance" in self._given and not (is_custom and "by_instance" in self.options()):
            with blaming(f"planner {self.label}"):
                self._read_by_instance(self._given.pop("by_instance"))

    def _read_by_instance(self, given: object) -> None:
        for pattern, item in mapping("by_instance", given).items():
            self.by_instance[str(pattern)] = options = mapping(f"by_instance.{pattern}", item)
            for name in sorted(options.keys() & self._given.keys()):
                raise InputError(f"set {name} under by_instance or beside it, not in both places")
            if not (self._plain.is_custom or self._plain.is_outside):
                with blaming(f"by_instance.{pattern}"):
                    self._built_in(options)  # checks them
        require(self.by_instance, "by_instance is empty")
        self._without_patterns = copy(self)
        self._plain = self._with_options(next(iter(self.by_instance.values())))._plain

    def conditions(self, of_sweep: Conditions) -> Conditions:
        """Return the sweep's conditions, with any that the entry has of its own."""
        return of_sweep.with_keys(self._conditions)

    @property
    def label(self) -> str:
        """Its name in tables, without its options."""
        return str(self._label or self._short_name())

    def names(self) -> set[str]:
        """Return the names that pick this entry in `planner.NAME.option`."""
        return {self._short_name(), self.label}

    def options(self) -> list[str]:
        """Return the options that `planner.option` sets: `weight` only with a heuristic."""
        if self._plain.is_outside:
            return outside.option_names(self._plain.algorithm, self._plain.options | self._given)
        names = list(inspect.signature(self.kind).parameters)
        if self._plain.is_custom or not isinstance(planner := self._plain.planner(), Informed):
            return names
        return [name for name in names if name not in planner.idle_options()]

    def options_of_class(self) -> list[str]:
        """Return the arguments of a user's constructor."""
        (path,) = self._plain.import_paths
        return list(inspect.signature(import_object(path)).parameters)

    def at(self, budget: DecisionBudget) -> "Entry":
        """Return the entry with the options that its preset has for one budget, if it has any.

        Raises:
            InputError: The preset has options only for other budgets.
        """
        if not self._by_budget:
            return self
        if budget not in self._by_budget:
            known = ", ".join(format_options(budget_keys(it)) for it in self._by_budget)
            raise InputError(f"preset {self.name} has options only for {known}")
        entry = self._with_options(self._by_budget[budget], varies_by_budget=True)
        entry.budget_options = self._by_budget[budget]
        return entry

    def specs_by_instance(
        self, chosen: dict[str, Any], budget: DecisionBudget
    ) -> dict[str, PlannerSpec]:
        """Make the planner with one of the `combinations`, for each pattern of `by_instance`."""
        specs = {}
        for pattern, options in self.by_instance.items():
            entry = self._without_patterns.at(budget)._with_options(
                options, varies_by_instance=True
            )
            with blaming(f"by_instance.{pattern}"):
                specs[pattern] = entry.spec(chosen)
        return specs

    def _with_options(self, options: dict[str, Any], **marks: Any) -> "Entry":
        """Return a copy whose preset has these options too, so that no label shows them."""
        entry, plain = copy(self), self._plain
        entry._plain = replace(plain, options=plain.options | options, **marks)
        return entry

    def given_options(
        self, shared: dict[str, Any], typed: dict[str, Any], *, without_ranges: bool = False
    ) -> dict[str, Any]:
        """Return the options that the user has set. A list holds several choices.

        Later sources win: the sweep's `planner` key, this entry, the command line.
        """
        plain, options = self._plain, dict[str, Any]()
        for source in (self._picked_from(shared), self._given, self._picked_from(typed)):
            own = {key: it for key, it in source.items() if not (without_ranges and is_range(it))}
            options |= own
        return outside.as_choices(plain.algorithm, options) if plain.is_outside else options

    def combinations(self, options: dict[str, Any]) -> Iterator[tuple[dict[str, Any], set[str]]]:
        """Yield each choice among `given_options`, with the names of those that have several."""
        swept = {key for key, it in options.items() if isinstance(it, list) and len(it) > 1}
        with blaming(f"planner {self._label or self.name}"):
            return ((chosen, swept) for chosen in combinations(options))

    def spec(self, chosen: dict[str, Any], swept: AbstractSet[str] = frozenset()) -> PlannerSpec:
        """Make the planner with one of the `combinations`."""
        plain, reads = self._plain, Reads()
        with blaming(f"planner {self._label or self.name}"):
            if plain.is_outside:
                shown, kept = self._outside(chosen, set(swept))
            elif plain.is_custom:
                shown, kept = self._custom(chosen, reads)
            else:
                shown, kept = self._built_in(chosen)
        if self._label:  # it stands for the entry's own options
            fixed = {k for k in self._given if chosen.get(k) == self._given[k]} - swept
            shown = {key: value for key, value in shown.items() if key not in fixed}
        label = self.label + (f"({format_options(shown)})" if shown else "")
        return replace(plain, label=label, options=kept, reads=reads)

    def _short_name(self) -> str:
        return self.name.replace(":", ".").rpartition(".")[2]

    def _picked_from(self, options: dict[str, Any]) -> dict[str, Any]:
        picked = {key: value for key, value in options.items() if key in self.options()}
        for name in sorted(self.names() & set(options)):
            picked |= mapping(f"planner.{name}", options[name])
        return picked

    def _built_in(self, chosen: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the options that differ from the preset's, and those not at their default."""
        refuse_unknown("option", chosen, vars(self.kind()))
        values = vars(self.kind(**self._plain.options | chosen))
        preset, default = vars(self._plain.planner()), vars(self.kind())
        return (
            {key: value for key, value in values.items() if value != preset[key]},
            {key: value for key, value in values.items() if value != default[key]},
        )

    def _custom(
        self, chosen: dict[str, Any], reads: Reads
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        check_arguments(self.kind, options := self._plain.options | chosen)
        with running_user_code("making it", reads):
            self.kind(**options)
        return chosen, options

    def _outside(
        self, chosen: dict[str, Any], swept: set[str]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        algorithm, preset = self._plain.algorithm, self._plain.options
        kept = outside.checked_options(algorithm, preset | chosen, self.label, self._folder)
        return outside.shown_options(chosen, preset, swept), kept


def _options_for_budget(item: object) -> tuple[DecisionBudget, dict[str, Any]]:
    options = mapping("each item of by_budget", item)
    keys = [key for key in BUDGET_KEYS if key in options]
    if len(keys) != 1:
        raise InputError(f"each item of by_budget needs one of {', '.join(BUDGET_KEYS)}")
    return budget_at(keys[0], options.pop(keys[0])), options


def _extended(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Put one preset's keys on top of another's. Their ranges add up."""
    ranges = [it.get("tune") for it in (below, above)]
    if isinstance(ranges[0], dict) and isinstance(ranges[1], dict):
        above = above | {"tune": ranges[0] | ranges[1]}
    return below | above


def _preset(name: str, domain: str, extended_by: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return a preset's keys. A user's preset may extend the installed one of the same name."""
    presets = installed("planners") if name in extended_by else catalogue("planners")
    if name not in presets and (is_import_path(name) or name in _ALGORITHMS):
        return {"algorithm": name} | ({} if is_import_path(name) else {"iterations": _ITERATIONS})
    if name in extended_by and name not in presets:
        raise InputError(f"preset {name} extends itself")
    refuse_unknown("planner preset", [name], presets)
    own = presets[name]
    with blaming(presets.paths[name]):
        special = mapping(domain, mapping("domains", own.get("domains")).get(domain))
        own = special if "extends" in special else _extended(own, special)
        if "extends" in own:
            return _extended(_preset(str(own["extends"]), domain, (*extended_by, name)), own)
        if not isinstance(own.get("algorithm"), str):
            raise InputError("a preset needs `algorithm` or `extends`")
    return own
