"""Gymnasium for the runner. An instance is an id, or the import path of a class or a function."""

import re
import sys
from typing import Any

from domains.core.domain import Domain, Options, split_arguments
from domains.core.errors import InputError
from domains.core.imports import import_object
from domains.core.problem import Problem
from domains.gymnasium.making import home_of, spec_of
from domains.gymnasium.problem import GymnasiumMdp
from domains.gymnasium.simulator import GymnasiumSimulator
from domains.gymnasium.source import Source, blueprint_of

_OURS = {"discount", "horizon", "max_steps", "finite_horizon", "observes", "memory_mb"}
_GYMNASIUMS_OWN = "FrozenLake|CliffWalking|Taxi|Blackjack|CartPole|Pendulum|Acrobot|MountainCar"


class GymnasiumDomain(Domain[Problem]):
    packages = ("gymnasium", "mujoco", "box2d", "ale-py")

    def make(self, source: str, options: Options) -> Problem:
        limits, arguments = split_arguments(options)
        misplaced = arguments.keys() & _OURS
        if misplaced:
            key = min(misplaced)
            raise InputError(f"set domain.{key}, not domain.args.{key}")
        made = Source(source, arguments, limits.pop("max_steps", None))
        reason = GymnasiumSimulator.no_table
        if made.has_table:
            of_table = {name: value for name, value in limits.items() if name != "memory_mb"}
            try:
                return GymnasiumMdp(made, **of_table)
            except InputError as error:
                reason = str(error)
        problem = GymnasiumSimulator(made, **limits)
        problem.no_table = reason
        return problem

    def stand_in(self, thing: Any) -> object:
        kind = getattr(sys.modules.get("gymnasium"), "Env", ())
        if isinstance(thing, type):
            return thing if issubclass(thing, kind) else None
        return blueprint_of(thing) if isinstance(thing, kind) else None

    def import_paths(self, source: str) -> list[str]:
        """List the module that the source names, and those of the classes behind an id."""
        paths = [source] if ":" in source else []
        paths += map(home_of, _specs(source))
        return [path for path in paths if not path.startswith("gymnasium.")]

    def definition(self, source: str) -> object:
        specs = _specs(source)
        if not specs:
            return import_object(source) if source.startswith("__main__:") else None
        if ":" in source or not self.import_paths(source):
            return None
        return specs[0].max_episode_steps, [(spec.entry_point, spec.kwargs) for spec in specs]

    def runs_foreign_code(self, source: str) -> bool:
        """An id can name any module, which is then imported."""
        return not re.fullmatch(rf"({_GYMNASIUMS_OWN})\w*-v\d+", str(source))


def _specs(source: str) -> list[Any]:
    """List how an id is registered, and then each of its wrappers."""
    spec = spec_of(source)
    return [spec, *spec.additional_wrappers] if spec else []
