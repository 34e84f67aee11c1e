"""A user's class as a `Planner`."""

import inspect
from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar, Self

from domains.core.imports import check_arguments, import_object
from domains.core.problem import Problem
from planners.core.budget import ALL_KINDS
from planners.core.planner import Options, Planner
from planners.core.policy import Policy
from planners.core.setup import Setup
from planners.custom.methods import check_methods
from planners.custom.policy import CustomPolicy


@dataclass(frozen=True, kw_only=True)
class CustomPlanner(Planner):
    """The class at `path`, whose options are the `arguments` of its constructor."""

    arguments: Mapping[str, Any]

    path: ClassVar[str]
    budget_kinds = ALL_KINDS
    is_foreign = True
    sets_up_for_window = False  # it is prepared once for all budgets

    def check_fit(self, problem: Problem, window_s: float | None = None) -> None:
        """Only playing shows what it needs."""

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return CustomPolicy(problem, partial(import_object(self.path), **self.arguments), setup)

    def needs_runs(self) -> bool:
        return check_methods(import_object(self.path)).trains

    def option_values(self) -> Options:
        defaults = {name: parameter.default for name, parameter in self._parameters().items()}
        return defaults | dict(self.arguments)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(arguments=options)

    @classmethod
    def check_preset(cls, options: Options, label: str) -> None:
        check_methods(import_object(cls.path), label)

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        return list(cls._parameters())

    @classmethod
    def import_paths(cls, options: Options) -> list[str]:
        return [cls.path]

    @classmethod
    def saved_options(cls, options: Options, label: str, folder: Path | None) -> Options:
        make = import_object(cls.path)
        check_arguments(make, options)
        make(**options)  # it may refuse them
        return options

    @classmethod
    def shown_options(cls, preset: Options, chosen: Options, swept: Set[str]) -> Options:
        return chosen

    @classmethod
    def _parameters(cls) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(import_object(cls.path)).parameters


@cache
def custom_planner(path: str) -> type[CustomPlanner]:
    """Return the planner that stands for the class at an import path. That is not imported yet."""
    return type(CustomPlanner.__name__, (CustomPlanner,), {"__module__": __name__, "path": path})
