"""Gymnasium for the runner. An instance is an environment's id."""

import re
from typing import Any

from domains.compiled.renamed import with_new_names
from domains.core.domain import Domain, Options, split_arguments
from domains.core.errors import InputError
from domains.core.problem import Problem
from domains.gymnasium.making import import_gymnasium, made
from domains.gymnasium.problem import GymnasiumMdp
from domains.gymnasium.simulator import GymnasiumSimulator

_LIMITS = {"discount", "horizon", "max_steps", "finite_horizon"}
_GYMNASIUMS_OWN = "FrozenLake|CliffWalking|Taxi|Blackjack|CartPole|Pendulum|Acrobot|MountainCar"


class GymnasiumDomain(Domain[Problem]):
    packages = ("gymnasium",)

    def make(self, source: str, options: Options) -> Problem:
        limits, arguments = split_arguments(options)
        for key in sorted(with_new_names(arguments).keys() & _LIMITS):
            raise InputError(f"set domain.{key}, not domain.args.{key}")
        environment = made(source, arguments)
        kind = GymnasiumMdp if hasattr(environment.unwrapped, "P") else GymnasiumSimulator
        return kind(environment, **limits)

    def import_paths(self, source: str) -> list[str]:
        """List the module that registers the id, and those of the classes behind it."""
        paths = [source] if ":" in source else []
        for spec in _specs(source):
            maker = spec.entry_point
            module = getattr(getattr(maker, "func", maker), "__module__", "")
            paths.append(maker if isinstance(maker, str) else f"{module}:{spec.name}")
        return [path for path in paths if not path.startswith("gymnasium.")]

    def definition(self, source: str) -> object:
        if ":" in source or not self.import_paths(source):
            return None
        specs = _specs(source)
        return specs[0].max_episode_steps, [(spec.entry_point, spec.kwargs) for spec in specs]

    def runs_foreign_code(self, source: str) -> bool:
        """An id can name any module, which Gymnasium then imports."""
        return not re.fullmatch(rf"({_GYMNASIUMS_OWN})\w*-v\d+", str(source))


def _specs(source: str) -> list[Any]:
    """List how an id is registered, and then each of its wrappers."""
    registration, name = import_gymnasium().envs.registration, source.rpartition(":")[2]
    namespace, bare_name, version = registration.parse_env_id(name)
    if version is None:
        version = registration.find_highest_version(namespace, bare_name)
    spec = registration.spec(registration.get_env_id(namespace, bare_name, version))
    return [spec, *spec.additional_wrappers]
