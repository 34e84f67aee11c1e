"""What a planner is: frozen and checked options, what it needs of a problem, and its policy."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin, get_type_hints

from domains.compiled.renamed import keeps_old_members
from domains.core.errors import flag, number, require, whole
from domains.core.problem import Feature, Problem
from planners.core.policy import Policy
from planners.core.setup import Setup

Base = Literal["random", "optimistic", "greedy", "own"]


@keeps_old_members
@dataclass(frozen=True, kw_only=True)
class Planner:
    """Defaults are those behind the paper's numbers. A field's metadata may hold its `most`."""

    def __post_init__(self) -> None:
        hints = get_type_hints(type(self))
        for field in fields(self):
            name, hint, value = field.name, hints[field.name], vars(self)[field.name]
            if get_origin(hint) is Literal:
                choices = ", ".join(get_args(hint))
                require(value in get_args(hint), f"{name} must be one of {choices}, not {value!r}")
            elif hint is bool:
                vars(self)[name] = flag(name, bool(value) if value in (0, 1) else value)
            else:
                vars(self)[name] = value = (
                    whole(name, value) if hint is int else number(name, value)
                )
                most = field.metadata.get("most", math.inf)
                limits = "at least 0" if most == math.inf else f"in 0..{most:,}"
                require(0 <= value <= most, f"{name} must be {limits}, not {value:g}")

    def needs(self) -> set[Feature]:
        return set()

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Set the planner up for a problem, within the time that `setup` allows."""
        return self._make_policy(problem, setup or Setup())

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        raise NotImplementedError

    def check_fit(self, problem: Problem) -> None:
        problem.require_features(self.needs(), type(self).__name__)


@dataclass(frozen=True, kw_only=True)
class Informed(Planner):
    heuristic: Literal["zero", "minmin", "own"] = "minmin"  # for greedy, and if there is no base
    weight: float = 1.0
    base = "none"  # an option of the planners that have a base policy

    def heuristic_in_use(self) -> str | None:
        return self.heuristic if self.base in ("greedy", "none") else None

    def needs(self) -> set[Feature]:
        base, heuristic = self.base, self.heuristic_in_use()
        needs = {
            Feature.TRANSITIONS: base == "greedy" and heuristic != "zero",
            Feature.MINMIN: heuristic == "minmin" or base == "optimistic",
            Feature.HEURISTIC: heuristic == "own",
            Feature.POLICY: base == "own",
            Feature.NOOP: base == "noop",
        }
        return {feature for feature in needs if needs[feature]}
