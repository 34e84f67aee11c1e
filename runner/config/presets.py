"""Turns the names under `planners` into planners with all their options."""

import inspect
from collections.abc import Callable, Iterator, Set
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from domains.core.errors import InputError, refuse_unknown, require
from domains.core.imports import import_object
from planners.core.budget import DecisionBudget
from planners.core.planner import Options
from runner.config.algorithms import BUILT_IN, PlannerSpec, resolve_algorithm, resolve_code
from runner.config.budgets import budget_at, budget_keys
from runner.config.catalogue import catalogue, installed
from runner.config.compose import BUDGET_KEYS
from runner.config.conditions import OF_AN_ENTRY, Conditions
from runner.config.files import declared_files
from runner.config.ranges import is_range
from runner.config.user_code import is_import_path, running_user_code
from runner.config.values import blaming, combinations, format_options, listed, mapping
from runner.identity.reads import Reads

_NOT_OPTIONS = ("description", "algorithm", "extends", "domains", "by_budget", *BUDGET_KEYS)
_ITERATIONS = 1000  # for a class of ours that is named in place of a preset
Resolver = Callable[[dict[str, Any], str], dict[str, Any]]


class Entry:
    """One item of `planners`: a name, or a mapping with `name`, options and budgets of its own.

    Args:
        item: The name or the mapping.
        domain: The domain's name, since a preset may differ by domain.
        resolve: Resolves the `${...}` references in a preset.
        folder: The sweep file's folder, where an outside planner's program is looked for first.

    Attributes:
        ranges: The preset's ranges for tuning, as text, by option.
        budget_options: The options that `at` has added.
        by_instance: Further options, by a pattern of the names of instances. The entry itself
            then has the first pattern's, since a planner may be incomplete without any.
    """

    def __init__(
        self,
        item: Any,
        domain: str,
        resolve: Resolver = lambda preset, _: preset,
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
        self.default_budgets = {key: preset[key] for key in preset if key in BUDGET_KEYS}
        self.budget_options: Options = {}
        self._plain: PlannerSpec
        self.by_instance: dict[str, Options] = {}
        self._read_preset(preset)

        # An argument of the user's own constructor comes before a key of ours that has its name.
        arguments = self._arguments_of_users_class()
        with blaming(f"planner {self.label}"):
            import_paths = self._plain.kind.import_paths(self._plain.options | self._given)
            if import_paths and "files" not in arguments:
                patterns = self._given.pop("files", self._plain.options.pop("files", None))
                self._plain = replace(self._plain, files=declared_files(patterns, folder))
            keys = [key for key in OF_AN_ENTRY if key in self._given and key not in arguments]
            self._conditions = {key: self._given.pop(key) for key in keys}
            if "by_instance" in self._given and "by_instance" not in arguments:
                self._read_by_instance(self._given.pop("by_instance"))

    def _read_preset(self, preset: dict[str, Any]) -> None:
        options = {key: value for key, value in preset.items() if key not in _NOT_OPTIONS}
        ranges = options.pop("tune") if isinstance(options.get("tune"), dict) else {}
        self.ranges = {name: str(text) for name, text in ranges.items() if text is not None}
        with running_user_code(f"importing {preset['algorithm']}"):
            algorithm, implied = resolve_algorithm(preset["algorithm"])
        self._plain = PlannerSpec(self.name, algorithm, implied | resolve_code(algorithm, options))
        self._given = resolve_code(algorithm, self._given)
        with blaming(catalogue("planners").paths.get(self.name, f"planner {self.name}")):
            self._by_budget = dict(map(_options_for_budget, listed(preset.get("by_budget"))))
            self._plain.kind.check_preset(self._plain.options, self._label or self.name)

    def _arguments_of_users_class(self) -> set[str]:
        classes = map(import_object, self._plain.import_paths)
        return {name for kind in classes for name in inspect.signature(kind).parameters}

    def _read_by_instance(self, given: object) -> None:
        for pattern, item in mapping("by_instance", given).items():
            options = mapping(f"by_instance.{pattern}", item)
            self.by_instance[str(pattern)] = options
            for name in options:
                fault = f"set {name} under by_instance or beside it, not in both places"
                require(name not in self._given, fault)
            with blaming(f"by_instance.{pattern}"):
                self._plain.kind.check_preset(self._plain.options | options, self.label)
        require(self.by_instance, "by_instance is empty")
        self._without_patterns = copy(self)
        first = next(iter(self.by_instance.values()))
        self._plain = self._with_options(first)._plain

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
        with blaming(f"planner {self.label}"), running_user_code("importing its code"):
            return self._plain.kind.option_names(self._plain.options, self._given)

    def at(self, budget: DecisionBudget) -> "Entry":
        """Return the entry with the options that its preset has for one budget, if it has any.

        Raises:
            InputError: The preset has options only for other budgets.
        """
        if not self._by_budget:
            return self
        if budget not in self._by_budget:
            known = ", ".join(format_options(budget_keys(other)) for other in self._by_budget)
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
            entry = self._without_patterns.at(budget)
            entry = entry._with_options(options, varies_by_instance=True)
            with blaming(f"by_instance.{pattern}"):
                specs[pattern] = entry.spec(chosen)
        return specs

    def _with_options(self, options: dict[str, Any], **marks: Any) -> "Entry":
        """Return a copy whose preset has these options too, so that no label shows them."""
        entry = copy(self)
        entry._plain = replace(self._plain, options=self._plain.options | options, **marks)
        return entry

    def given_options(
        self, shared: dict[str, Any], typed: dict[str, Any], *, without_ranges: bool = False
    ) -> dict[str, Any]:
        """Return the options that the user has set. A list holds several choices.

        Later sources win: the sweep's `planner` key, this entry, the command line.
        """
        options: Options = {}
        for source in (self._picked_from(shared), self._given, self._picked_from(typed)):
            for name, value in source.items():
                if not (without_ranges and is_range(value)):
                    options[name] = value
        for name in self._plain.kind.list_options:
            if name in options and not _is_list_of_lists(options[name]):
                options[name] = [options[name]]  # one choice
        return options

    def combinations(self, options: dict[str, Any]) -> Iterator[tuple[dict[str, Any], set[str]]]:
        """Yield each choice among `given_options`, with the names of those that have several."""
        swept = {name for name, choices in options.items() if len(listed(choices)) > 1}
        with blaming(f"planner {self._label or self.name}"):
            return ((chosen, swept) for chosen in combinations(options))

    def spec(self, chosen: dict[str, Any], swept: Set[str] = frozenset()) -> PlannerSpec:
        """Make the planner with one of the `combinations`."""
        plain = self._plain
        chosen = resolve_code(plain.algorithm, chosen)
        reads = Reads()
        with blaming(f"planner {self._label or self.name}"):
            with running_user_code("making it", reads):
                saved = plain.kind.saved_options(plain.options | chosen, self.label, self._folder)
            shown = plain.kind.shown_options(plain.options, chosen, swept)
        if self._label:  # it stands for the entry's own options
            fixed = {name for name, value in self._given.items() if chosen.get(name) == value}
            shown = {name: value for name, value in shown.items() if name not in fixed - swept}
        label = self.label + (f"({format_options(shown)})" if shown else "")
        return replace(plain, label=label, options=saved, reads=reads)

    def _short_name(self) -> str:
        return self.name.replace(":", ".").rpartition(".")[2]

    def _picked_from(self, options: dict[str, Any]) -> dict[str, Any]:
        picked = {key: value for key, value in options.items() if key in self.options()}
        for name in sorted(self.names() & set(options)):
            picked |= mapping(f"planner.{name}", options[name])
        return picked


def _is_list_of_lists(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, list) for item in value)


def _options_for_budget(item: object) -> tuple[DecisionBudget, dict[str, Any]]:
    options = mapping("each item of by_budget", item)
    keys = [key for key in BUDGET_KEYS if key in options]
    if len(keys) != 1:
        raise InputError(f"each item of by_budget needs one of {', '.join(BUDGET_KEYS)}")
    return budget_at(keys[0], options.pop(keys[0])), options


def _extended(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Put one preset's keys on top of another's. Their ranges add up."""
    if isinstance(below.get("tune"), dict) and isinstance(above.get("tune"), dict):
        above = above | {"tune": below["tune"] | above["tune"]}
    return below | above


def _preset(name: str, domain: str, extended_by: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return a preset's keys. A user's preset may extend the installed one of the same name."""
    presets = installed("planners") if name in extended_by else catalogue("planners")
    if name not in presets and (is_import_path(name) or name in BUILT_IN):
        budget = {"iterations": _ITERATIONS} if name in BUILT_IN else {}
        return {"algorithm": name} | budget
    if name in extended_by and name not in presets:
        raise InputError(f"preset {name} extends itself")
    refuse_unknown("planner preset", [name], presets)
    preset = presets[name]
    with blaming(presets.paths[name]):
        special = mapping(domain, mapping("domains", preset.get("domains")).get(domain))
        preset = special if "extends" in special else _extended(preset, special)
        if "extends" in preset:
            return _extended(_preset(str(preset["extends"]), domain, (*extended_by, name)), preset)
        if not isinstance(preset.get("algorithm"), str):
            raise InputError("a preset needs `algorithm` or `extends`")
    return preset
