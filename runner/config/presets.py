"""Turns the names under `planners` into planners with all their options."""

import inspect
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import planners
from domains import InputError, Problem
from domains.compiled.renamed import (
    RENAMED,
    new_name,
    old_name,
    overlaid,
    with_new_names,
    with_old_names,
)
from domains.core.imports import check_arguments, import_object
from planners.core.planner import Informed, Planner, SearchPlanner
from planners.core.policy import Policy
from planners.core.setup import Setup
from planners.custom import CustomPolicy, check_methods
from planners.outside.agents import BaseAgent, is_agent
from planners.outside.planner import OutsidePlanner
from runner.config import outside
from runner.config.catalogue import catalogue, installed
from runner.config.compose import BUDGET_KEYS
from runner.config.user_code import is_import_path, running_user_code
from runner.config.values import (
    blaming,
    combinations,
    format_options,
    mapping,
    refuse_unknown,
)
from runner.own_folder import own_import_path

_ALGORITHMS = {
    name: kind
    for name, kind in vars(planners).items()
    if isinstance(kind, type) and issubclass(kind, Planner)
}
_CLASSES: dict[str, type] = {**_ALGORITHMS, **outside.OUTSIDE}
_NOT_OPTIONS = ("description", "algorithm", "extends", "domains", *BUDGET_KEYS)
_ITERATIONS = 1000  # for a class of ours that is named in place of a preset
Resolver = Callable[[dict[str, Any], str], dict[str, Any]]


@dataclass(frozen=True)
class PlannerSpec:
    """A planner with all its options, in plain values that a folder can record.

    Attributes:
        label: Its name in tables.
        algorithm: The name of a class of ours, or the import path of a user's.
        options: For our searches, those not at their defaults, under their first names, so that
            cells keep their ids.
    """

    label: str
    algorithm: str
    options: dict[str, Any]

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
    def identity(self) -> tuple[str, dict[str, Any], str]:
        """Its algorithm, options and label, whichever name an option was given under."""
        label = self.label
        if self.is_outside:
            options = {k: v for k, v in self.options.items() if k not in outside.NOT_IN_IDS}
            return self.algorithm, options, label
        if not self.is_custom:
            label = re.sub(r"(?<=[(,])\w+(?==)", lambda name: old_name(name[0]), label)
        return self.algorithm, self.options, label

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

    @property
    def policy_class(self) -> type:
        """The class of ours whose source code decides the results."""
        return CustomPolicy if self.is_custom else type(self.planner())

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
        return {"command": planner.describe_command(), "program": planner.program_digest()}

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
        with running_user_code(f"importing {preset['algorithm']}"):
            algorithm = own_import_path(preset["algorithm"])
            if is_import_path(algorithm) and is_agent(import_object(algorithm)):
                algorithm, options = BaseAgent.__name__, {"agent": algorithm} | options
            if not (is_custom := is_import_path(algorithm)) and algorithm not in outside.OUTSIDE:
                with blaming(catalogue("planners").paths.get(self.name)):
                    refuse_unknown("algorithm", [algorithm], _CLASSES)
                    options = with_new_names(options)
                    refuse_unknown("option", options, vars(_ALGORITHMS[algorithm]()))
                    _ALGORITHMS[algorithm](**options)
            self._class = import_object(algorithm) if is_custom else _CLASSES[algorithm]
        self._plain = PlannerSpec(self.name, algorithm, options)
        if is_custom:
            check_methods(self._class, self._label or self.name)

    def names(self) -> set[str]:
        """Return the names that pick this entry in `planner.NAME.option`."""
        return {self._short_name(), self._label or self._short_name()}

    def options(self) -> list[str]:
        """Return the options that `planner.option` sets: `weight` only with a heuristic."""
        if self._plain.is_outside:
            return outside.option_names(self._plain.algorithm, self._plain.options | self._given)
        names = list(inspect.signature(self._class).parameters)
        if not self._plain.is_custom:
            names += [old for old, new in RENAMED.items() if new in names]
        if not self._plain.base.endswith("base policy"):
            return names
        return [name for name in names if name not in ("heuristic", "weight")]

    def specs(self, shared: dict[str, Any], typed: dict[str, Any]) -> Iterator[PlannerSpec]:
        """Yield a planner for each combination of its options.

        Later sources win: the sweep's `planner` key, this entry, the command line.
        """
        plain = self._plain
        merge = operator.or_ if plain.is_custom or plain.is_outside else overlaid
        options = merge(merge(self._picked_from(shared), self._given), self._picked_from(typed))
        options = outside.as_choices(plain.algorithm, options) if plain.is_outside else options
        swept = {
            key for key, value in options.items() if isinstance(value, list) and len(value) > 1
        }
        with blaming(f"planner {self._label or self.name}"):
            for chosen in combinations(options):
                if plain.is_outside:
                    shown, kept = self._outside(chosen, swept)
                else:
                    shown, kept = (self._custom if plain.is_custom else self._built_in)(chosen)
                if self._label:  # it stands for the entry's own options
                    fixed = {k for k in self._given if chosen.get(k) == self._given[k]} - swept
                    shown = {key: value for key, value in shown.items() if key not in fixed}
                label = str(self._label or self._short_name())
                label += f"({format_options(shown)})" if shown else ""
                yield PlannerSpec(label, plain.algorithm, kept)

    def _short_name(self) -> str:
        return self.name.replace(":", ".").rpartition(".")[2]

    def _picked_from(self, options: dict[str, Any]) -> dict[str, Any]:
        picked = {key: value for key, value in options.items() if key in self.options()}
        for name in sorted(self.names() & set(options)):
            picked |= mapping(f"planner.{name}", options[name])
        return picked

    def _built_in(self, chosen: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the options that differ from the preset's, and those not at their default."""
        as_given = {new_name(key): key for key in chosen}
        refuse_unknown("option", as_given, vars(self._class()))
        values = vars(self._class(**self._plain.options | with_new_names(chosen)))
        preset, default = vars(self._plain.planner()), vars(self._class())
        return (
            {
                as_given.get(key, key): value
                for key, value in values.items()
                if value != preset[key]
            },
            with_old_names({key: value for key, value in values.items() if value != default[key]}),
        )

    def _custom(self, chosen: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        check_arguments(self._class, options := self._plain.options | chosen)
        with running_user_code("making it"):
            self._class(**options)
        return chosen, options

    def _outside(
        self, chosen: dict[str, Any], swept: set[str]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        algorithm, preset = self._plain.algorithm, self._plain.options
        name = self._label or self._short_name()
        kept = outside.checked_options(algorithm, preset | chosen, name, self._folder)
        return outside.shown_options(chosen, preset, swept), kept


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
        own = special if "extends" in special else own | special
        if "extends" in own:
            return _preset(str(own["extends"]), domain, (*extended_by, name)) | own
        if not isinstance(own.get("algorithm"), str):
            raise InputError("a preset needs `algorithm` or `extends`")
    return own
