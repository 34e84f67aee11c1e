"""Gymnasium for the runner. An instance is an environment's id."""

import re

from domains.compiled.renamed import with_new_names
from domains.core.domain import Domain, Options, split_arguments
from domains.core.errors import InputError
from domains.core.problem import Problem
from domains.gymnasium.making import made
from domains.gymnasium.problem import GymnasiumMdp
from domains.gymnasium.simulator import GymnasiumSimulator

_LIMITS = {"discount", "horizon", "max_steps", "finite_horizon"}
_GYMNASIUMS_OWN = "FrozenLake|CliffWalking|Taxi|Blackjack|CartPole|Pendulum|Acrobot|MountainCar"


class GymnasiumDomain(Domain[Problem]):
    def make(self, source: str, options: Options) -> Problem:
        limits, arguments = split_arguments(options)
        for key in sorted(with_new_names(arguments).keys() & _LIMITS):
            raise InputError(f"set domain.{key}, not domain.args.{key}")
        environment = made(source, arguments)
        kind = GymnasiumMdp if hasattr(environment.unwrapped, "P") else GymnasiumSimulator
        return kind(environment, **limits)

    def runs_foreign_code(self, source: str) -> bool:
        """An id can name any module, which Gymnasium then imports."""
        return not re.fullmatch(rf"({_GYMNASIUMS_OWN})\w*-v\d+", str(source))
