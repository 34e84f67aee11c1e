"""From a planner's options to the kernels that carry it out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numba import typeof

from domains.errors import InputError
from domains.model import Model
from domains.problem import Problem
from planners import aot, flat, lrtdp, uct
from planners.haste import hasten
from planners.options import AoStar, Aot, FlatMonteCarlo, Lrtdp, Optimal, Planner, Uct
from planners.search import Search, pick_best

Call = tuple[Callable[..., Any], *tuple[Any, ...]]  # a kernel and its arguments

_BACKUPS = {"sample": uct.SAMPLE, "mean": uct.MEAN, "max": uct.MAX, "bellman": uct.BELLMAN}
_SCALES = {"q": uct.OWN_Q, "one": uct.CONSTANT, "root_mean": uct.ROOT_MEAN}


@dataclass(frozen=True)
class Algorithm:
    search: Search
    main: Call | None  # may be stopped at any point
    finish: Call | None = None  # brings the root's values up to date
    tried_only: bool = False
    hastens: bool = False
    rewards: bool = False
    note: str | None = None  # what a reader of its results should know

    def compile(self) -> None:
        for call in (self.main, self.finish, (pick_best, self.search, self.tried_only)):
            if call:
                precompile(call)
        if self.hastens:
            precompile((hasten, self.search, self.rewards))

    def run(self) -> None:
        if self.main:
            self.main[0](*self.main[1:])

    def conclude(self) -> None:
        if self.finish:
            self.finish[0](*self.finish[1:])
        pick_best(self.search, self.tried_only)
        if self.hastens and not self.search.is_fallback:
            hasten(self.search, self.rewards)

    def root_values(self) -> list[tuple[int, float]]:
        if self.search.is_fallback:
            return []
        root = self.search.graph.nodes[self.search.root]
        actions = self.search.graph.actions[root["first_action"] :][: root["action_count"]]
        actions = actions[actions["visits"] > 0] if self.tried_only else actions
        return sorted(zip(actions["label"].tolist(), actions["q"].tolist(), strict=True))


def precompile(call: Call) -> None:
    kernel: Any = call[0]
    kernel.compile(tuple(typeof(argument) for argument in call[1:]))


def algorithm_for(
    planner: Planner, problem: Problem, model: Model, search: Search, horizon: int
) -> Algorithm:
    setup: Any
    finish: Call
    hastens = problem.discount == 1 and not problem._pays_for_steps
    match planner:
        case Aot() | AoStar():
            is_bound, note = (False, None) if isinstance(planner, Aot) else _trust(planner, problem)
            setup = aot.AotSetup(horizon, batch=planner.batch, inside_only=is_bound)
            if isinstance(planner, Aot):
                setup.p = planner.p
                setup.random_tips = planner.tips == "random"
                setup.resample_on_update = planner.resample == "update" and search.uses_rollouts
            finish = (aot.settle, search, setup, model.discount)
            return Algorithm(
                search,
                (aot.aot, model, search, setup),
                finish,
                False,
                hastens,
                problem.rewards,
                note,
            )
        case Uct():
            setup = uct.UctSetup(
                horizon,
                backup=_BACKUPS[planner.backup],
                scale=_SCALES[planner.scale],
                exploration=planner.exploration,
                common_luck=planner.common_luck,
                prior_visits=planner.prior_visits,
                to_the_end=planner.trial == "to_the_end",
            )
            hastens &= setup.backup >= uct.MAX
            return Algorithm(
                search, (uct.uct, model, search, setup), None, True, hastens, problem.rewards
            )
        case Lrtdp():
            is_bound, note = _trust(planner, problem)
            setup = lrtdp.LrtdpSetup(horizon, epsilon=planner.epsilon, is_exhaustive=not is_bound)
            main, finish = (
                (lrtdp.lrtdp, model, search, setup),
                (lrtdp.update_root, search, model.discount),
            )
            return Algorithm(
                search, main, finish, False, hastens and not is_bound, problem.rewards, note
            )
        case FlatMonteCarlo():
            return Algorithm(search, (flat.flat_monte_carlo, model, search), tried_only=True)
    return Algorithm(search, None)


def _trust(planner: AoStar | Lrtdp, problem: Problem) -> tuple[bool, str | None]:
    """Whether the heuristic may rule actions out, and what must be said if it does so unproven."""
    signs = problem._cost_signs()
    may_gain = signs.has_gains or (problem.rewards and not signs.is_certain)
    is_zero = planner.heuristic == "zero" or planner.weight == 0
    is_stationary = isinstance(planner, Lrtdp) and planner.stationary
    if may_gain and (
        is_zero or planner.weight != 1 or (is_stationary and planner.heuristic != "own")
    ):
        return False, None
    if (
        may_gain
        and signs.has_free_steps
        and problem.discount == 1
        and (is_stationary or not problem._has_real_end())
    ):
        return False, None  # it would settle for any of the ways to put a gain off
    if is_zero:
        doubt = "takes zero for a lower bound, which it is only if no cost is negative"
        return True, None if signs.is_certain else doubt
    is_timeless = planner.heuristic == "own" and not problem._heuristic_counts_steps()
    if is_timeless and problem._has_real_end():
        return False, None
    if planner.weight > 1:
        return True, "weights its heuristic above 1, which is then no bound"
    if planner.heuristic == "own":
        return True, "takes heuristic() for a bound, and is optimal only if it is one"
    return True, None if planner.given_route else problem._doubt_about_minmin()


def heuristic_in_use(planner: Any) -> str | None:
    """The heuristic that values a planner's tips or steers its greedy policy, if one does."""
    has_use = getattr(planner, "base", "none") in ("greedy", "none")
    return getattr(planner, "heuristic", None) if has_use else None


def needs_optimism(planner: Any) -> bool:
    return getattr(planner, "base", None) == "optimistic" or getattr(planner, "prior_visits", 0) > 0


def check_fit(problem: Problem, planner: Any) -> None:
    """Refuse a planner that needs something which the problem does not have."""
    if not isinstance(planner, Planner):
        raise InputError(f"expected a planner such as Aot() or Uct(), not {planner!r}")
    name, base = type(planner).__name__, getattr(planner, "base", "none")
    heuristic = heuristic_in_use(planner)
    needs = {
        "transitions": isinstance(planner, Aot | AoStar | Lrtdp | Optimal)
        or getattr(planner, "backup", None) == "bellman"
        or (base == "greedy" and heuristic != "zero"),
        "minmin": heuristic == "minmin" or needs_optimism(planner),
        "heuristic": heuristic == "own",
        "policy": base == "own",
        "ctp": base == "clairvoyant" or getattr(planner, "given_route", False),
    }
    for feature, is_needed in needs.items():
        if is_needed:
            problem._require(feature, name)
