"""The planners, as frozen and checked values. Defaults are those behind the paper's numbers."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin, get_type_hints

from domains.errors import flag, number, require, whole
from planners.exact import SOLVER_MEMORY_MB
from planners.graph import MAX_MEMORY_MB

Base = Literal["random", "optimistic", "greedy", "own"]
Heuristic = Literal["zero", "minmin", "own"]


@dataclass(frozen=True, kw_only=True)
class Planner:
    def __post_init__(self) -> None:
        hints = get_type_hints(type(self))
        for field in fields(self):
            value, hint = getattr(self, field.name), hints[field.name]
            if get_origin(hint) is Literal:
                choices = ", ".join(map(str, get_args(hint)))
                require(
                    value in get_args(hint), f"{field.name} must be one of {choices}, not {value!r}"
                )
            elif hint is bool:
                flag(field.name, bool(value) if value in (0, 1) else value)
            elif hint in (int, float):
                value = (whole if hint is int else number)(field.name, value)
                object.__setattr__(self, field.name, value)
                high = _UPPER_LIMITS.get(field.name, math.inf)
                limits = "at least 0" if high == math.inf else f"in 0..{high:,}"
                require(0 <= value <= high, f"{field.name} must be {limits}, not {value:g}")


_UPPER_LIMITS = {"p": 1, "batch": 1, "memory_mb": MAX_MEMORY_MB, "prior_visits": 10_000}


@dataclass(frozen=True, kw_only=True)
class _Informed(Planner):
    heuristic: Heuristic = "minmin"  # for the greedy policy, and for tips when there is no base
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Direct(_Informed):
    """A base policy, played with no search."""

    base: Base = "random"


@dataclass(frozen=True, kw_only=True)
class Optimal(Planner):
    """The optimal policy, found once, before the first decision."""

    memory_mb: float = SOLVER_MEMORY_MB


@dataclass(frozen=True, kw_only=True)
class Searching(_Informed):
    horizon: int = 0  # 0 is the problem's own
    memory_mb: float = 256.0
    given_route: bool = False


@dataclass(frozen=True, kw_only=True)
class Reusing(Searching):
    reuse: bool = False


@dataclass(frozen=True, kw_only=True)
class Aot(Reusing):
    """Anytime AO*. Tips are valued by rollouts of `base`, or by the heuristic if that is "none"."""

    base: Literal[Base, "none"] = "random"
    p: float = 0.5
    batch: float = 0.1
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"


@dataclass(frozen=True, kw_only=True)
class AoStar(Reusing):
    """AO*. It is optimal only if the heuristic is admissible."""

    batch: float = 0.1


@dataclass(frozen=True, kw_only=True)
class Lrtdp(Reusing):
    """Labeled RTDP on the finite-horizon graph, or if `stationary` on the states themselves."""

    epsilon: float = 0.0
    stationary: bool = False


@dataclass(frozen=True, kw_only=True)
class Uct(Reusing):
    """UCT. Its exploration constant is `exploration` times the `scale`."""

    base: Literal[Base, "none"] = "random"
    backup: Literal["mean", "sample", "max", "bellman"] = "mean"
    exploration: float = 1.0
    scale: Literal["q", "one", "root_mean"] = "q"
    prior_visits: int = 0
    common_luck: bool = False
    trial: Literal["first_new", "to_the_end"] = "first_new"


@dataclass(frozen=True, kw_only=True)
class FlatMonteCarlo(Searching):
    """Each action, then a rollout of `base`, in the same scenarios. An iteration is a scenario."""

    base: Literal[Base, "clairvoyant"] = "random"
