"""Gymnasium for the runner. An instance is an environment's id."""

import re

from domains.compiled.renamed import with_new_names
from domains.core.domain import Domain, Options, split_arguments
from domains.core.errors import InputError
from domains.gymnasium.problem import GymnasiumMdp

_LIMITS = {"discount", "horizon", "max_steps", "finite_horizon"}


class GymnasiumDomain(Domain[GymnasiumMdp]):
    def make(self, source: str, options: Options) -> GymnasiumMdp:
        limits, arguments = split_arguments(options)
        for key in sorted(with_new_names(arguments).keys() & _LIMITS):
            raise InputError(f"set domain.{key}, not domain.args.{key}")
        return GymnasiumMdp(source, **limits, **arguments)

    def runs_foreign_code(self, source: str) -> bool:
        """An id can name any module, which Gymnasium then imports."""
        return not re.fullmatch(r"(FrozenLake|CliffWalking|Taxi)\w*-v\d+", str(source))
