"""From the names under `planners` to planners with all their options."""

import dataclasses
import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, get_type_hints

import planners
from domains import InputError, Problem
from domains.errors import flag, number, whole
from planners.algorithms import check_fit, heuristic_in_use
from planners.custom import CustomPlayer
from planners.episode import Player
from planners.options import Planner, Searching
from runner.config.compose import catalogue
from runner.config.user_code import import_object, is_import_path, running_user_code
from runner.config.values import (
    blaming,
    combinations,
    mapping,
    refuse_unknown,
    spell_options,
)

_ALGORITHMS = {
    name: kind
    for name, kind in vars(planners).items()
    if isinstance(kind, type) and issubclass(kind, Planner)
}
_CONVERTERS: dict[Any, Any] = {int: whole, float: number, bool: flag}
_NOT_OPTIONS = ("description", "algorithm", "extends", "domains", "iterations", "windows")


@dataclass(frozen=True)
class PlannerSpec:
    label: str
    algorithm: str  # a class of `planners`, or the import path of a user's
    options: dict[str, Any]  # without the defaults, so that a new option changes no identity

    @property
    def is_custom(self) -> bool:
        return is_import_path(self.algorithm)

    @property
    def takes_budget(self) -> bool:
        return self.is_custom or isinstance(self.planner(), Searching)

    @property
    def base(self) -> str:
        """What a quality profile's panels are told apart by."""
        if self.is_custom or self.algorithm == "Optimal":
            return ""
        planner = self.planner()
        heuristic = heuristic_in_use(planner)
        return f"{heuristic} heuristic" if heuristic else f"{vars(planner)['base']} base policy"

    def planner(self) -> Planner:
        refuse_unknown("algorithm", [self.algorithm], _ALGORITHMS)
        return _ALGORITHMS[self.algorithm](**self.options)

    def check(self, problem: Problem) -> None:
        if not self.is_custom:
            check_fit(problem, self.planner())

    def player(self, problem: Problem) -> Player:
        if self.is_custom:
            return CustomPlayer(problem, partial(import_object(self.algorithm), **self.options))
        return planners.Agent(problem, self.planner())


class Entry:
    """One item of `planners`: a name, or a mapping with `name`, options and budgets of its own."""

    def __init__(self, item: Any, domain: str) -> None:
        self._given = dict(item) if isinstance(item, dict) else {"name": item}
        if "name" not in self._given:
            raise InputError(f"planners: {item!r} needs a name, such as name: aot_random")
        self.name = str(self._given.pop("name"))
        self._label = self._given.pop("label", None)
        self.budgets = {
            k: self._given.pop(k) for k in ("iterations", "windows") if k in self._given
        }
        preset = (
            {"algorithm": self.name} if is_import_path(self.name) else _preset(self.name, domain)
        )
        self.default_budgets = {k: preset[k] for k in ("iterations", "windows") if k in preset}
        options = {key: value for key, value in preset.items() if key not in _NOT_OPTIONS}
        self._plain = PlannerSpec(self.name, preset["algorithm"], options)
        is_custom = self._plain.is_custom
        self._class = import_object(self.name) if is_custom else type(self._plain.planner())
        if is_custom and not callable(getattr(self._class, "act", None)):
            raise InputError(f"{self.name} needs a method act(problem, state, budget, rng)")

    def names(self) -> set[str]:
        """What `planner.NAME.option` may call it."""
        return {self._short_name(), self._label or self._short_name()}

    def options(self) -> list[str]:
        """Those that `planner.option` reaches: a weight means nothing without a heuristic."""
        names = list(inspect.signature(self._class).parameters)
        if self._plain.is_custom or heuristic_in_use(self._plain.planner()):
            return names
        return [name for name in names if name not in ("heuristic", "weight")]

    def specs(self, shared: dict[str, Any], typed: dict[str, Any]) -> Iterator[PlannerSpec]:
        """The sweep's `planner` options, then the entry's own, then the command line's."""
        options = self._picked_from(shared) | self._given | self._picked_from(typed)
        swept = {
            key for key, value in options.items() if isinstance(value, list) and len(value) > 1
        }
        with blaming(f"planner {self._label or self.name}"):
            for chosen in combinations(options):
                is_custom = self._plain.is_custom
                shown, kept = self._custom(chosen) if is_custom else self._built_in(chosen)
                if self._label:  # it stands for the entry's own options
                    fixed = {k for k in self._given if chosen[k] == self._given[k]} - swept
                    shown = {key: value for key, value in shown.items() if key not in fixed}
                label = str(self._label or self._short_name())
                label += f"({spell_options(shown)})" if shown else ""
                yield PlannerSpec(label, self._plain.algorithm, kept)

    def _short_name(self) -> str:
        return self.name.replace(":", ".").rpartition(".")[2]

    def _picked_from(self, options: dict[str, Any]) -> dict[str, Any]:
        picked = {key: value for key, value in options.items() if key in self.options()}
        for name in sorted(self.names() & set(options)):
            picked |= mapping(f"planner.{name}", options[name])
        return picked

    def _built_in(self, chosen: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The options that differ from the preset's, and those that differ from the defaults."""
        hints = get_type_hints(self._class)
        refuse_unknown("option", chosen, hints)
        converted = {
            key: _CONVERTERS[hints[key]](key, value) if hints[key] in _CONVERTERS else value
            for key, value in (self._plain.options | chosen).items()
        }
        values = dataclasses.asdict(self._class(**converted))
        preset, default = vars(self._plain.planner()), vars(self._class())
        return (
            {key: value for key, value in values.items() if value != preset[key]},
            {key: value for key, value in values.items() if value != default[key]},
        )

    def _custom(self, chosen: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        check_arguments(self._class, chosen)
        with running_user_code("making it"):
            self._class(**chosen)
        return chosen, chosen


def check_arguments(function: Any, arguments: dict[str, Any]) -> None:
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise InputError(str(error)) from None


def _preset(name: str, domain: str) -> dict[str, Any]:
    refuse_unknown("planner preset", [name], catalogue("planners"))
    own = catalogue("planners")[name]
    special = own.get("domains", {}).get(domain, {})
    own = special if "extends" in special else own | special
    return (_preset(own["extends"], domain) if "extends" in own else {}) | own
