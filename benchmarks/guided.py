"""Simulations a second on one root and one core: ours against mctx, and users' parts against ours.

Both sides search the same deterministic problem, on the same network of two layers. Ours calls it
in NumPy, and mctx has it compiled into its search.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from benchmarks.common import print_row, use_one_core
from domains import Ctp, Problem, Rddl, Sailing, StateBatch
from domains.rddl.language.syntax import Text
from planners import Gumbel, Puct, Uct
from planners.core.budget import DecisionBudget
from planners.core.planner import Planner
from planners.mcts.parts import mean_q
from planners.puct import puct
from planners.uct import ucb1

CELLS = 16
ACTIONS = CELLS + 1
HIDDEN = 64
TRIES = 15
_rng = np.random.default_rng(0)
FIRST = (_rng.normal(size=(CELLS, HIDDEN)) / 4).astype(np.float32)
SECOND = (_rng.normal(size=(HIDDEN, 1 + ACTIONS)) / 8).astype(np.float32)


def ring() -> Rddl:
    """Heat moves round a ring of cells and fades. An action heats one cell, or none."""
    declared = [f"x{cell} : {{state-fluent, real, default = 0.0}};" for cell in range(CELLS)]
    declared += [f"a{cell} : {{action-fluent, bool, default = false}};" for cell in range(CELLS)]
    rules = [f"x{cell}' = 0.9 * x{(cell - 1) % CELLS} + a{cell};" for cell in range(CELLS)]
    misses = [f"abs[x{cell} - 0.5]" for cell in range(CELLS)]
    text = f"""domain ring {{
        pvariables {{ {" ".join(declared)} }};
        cpfs {{ {" ".join(rules)} }};
        reward = -({" + ".join(misses)}) / {CELLS};
    }}
    instance one {{ domain = ring; max-nondef-actions = 1; horizon = 1000; discount = 0.9; }}"""
    return Rddl([Text("ring.rddl", text)])


class Network:
    calls = 0
    states = 0

    def evaluate(self, problem: Problem, states: StateBatch) -> tuple[Any, Any]:
        Network.calls += 1
        Network.states += len(states)
        outputs = np.maximum(problem.state_features(states).astype(np.float32) @ FIRST, 0) @ SECOND
        return 4 + outputs[:, 0], np.exp(outputs[:, 1:])


def mctx_search(name: str, simulations: int) -> Callable[[], Any]:
    import jax  # only once this process has a single core, so that it starts one thread
    import mctx

    def evaluate(heat: Any) -> dict[str, Any]:
        outputs = jax.nn.relu(heat @ FIRST) @ SECOND
        return {"value": -4 - outputs[:, 0], "prior_logits": outputs[:, 1:]}

    def step(_: object, key: Any, action: Any, heat: Any) -> tuple[Any, Any]:
        reward = -abs(heat - 0.5).mean(axis=1)
        after = 0.9 * jax.numpy.roll(heat, 1, axis=1) + jax.nn.one_hot(action - 1, CELLS)
        discount = jax.numpy.full(1, 0.9)
        return mctx.RecurrentFnOutput(reward=reward, discount=discount, **evaluate(after)), after

    @jax.jit
    def search(heat: Any) -> Any:
        root = mctx.RootFnOutput(embedding=heat, **evaluate(heat))
        arguments = None, jax.random.key(0), root, step, simulations
        if name == "Puct":
            return mctx.muzero_policy(*arguments, dirichlet_fraction=0.0).action
        return mctx.gumbel_muzero_policy(*arguments, gumbel_scale=0.0).action

    return lambda: search(np.zeros((1, CELLS), np.float32)).block_until_ready()


def our_search(problem: Problem, planner: Planner, iterations: int) -> Callable[[], Any]:
    """Return a decision, as a sweep makes it."""
    state = problem.encode(problem.initial_state())
    budget = DecisionBudget(iterations=iterations)
    return partial(planner.policy(problem).decide, state, budget, None)


def median_seconds(searches: list[Callable[[], Any]]) -> list[float]:
    """They take turns, so that a change in the machine's load meets them all."""
    seconds = np.zeros((TRIES, len(searches)))
    for turn in range(TRIES):
        for index, search in enumerate(searches):
            started = time.perf_counter()
            search()
            seconds[turn, index] = time.perf_counter() - started
    return np.median(seconds, axis=0).tolist()


def against_mctx() -> None:
    print_row(["search", "mctx, a second", "ours ×", "states a call", "ours ×, one state a call"])
    problem = ring()
    for kind in (Puct, Gumbel):
        for count in (200, 2000):
            batched = our_search(problem, kind(guide=Network), count)
            single = our_search(problem, kind(guide=Network, leaf_batch=1), count)
            theirs, *ours = median_seconds([mctx_search(kind.__name__, count), batched, single])
            Network.calls = Network.states = 0
            batched()
            batch = Network.states / Network.calls
            name = f"{kind.__name__}, {count:,}"
            print_row([name, count / theirs, theirs / ours[0], batch, theirs / ours[1]])


def as_users(function: Any) -> Any:
    """Copy a function into a module that is not ours, so that it is compiled as a user's is."""
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__module__ = __name__
    return copy


def against_built_in() -> None:
    print_row(["a user's parts, time ×", "UCT's selection", "PUCT's selection and backup"])
    pairs = [
        (Uct(), Uct(select=as_users(ucb1))),
        (Puct(), Puct(select=as_users(puct), backup=as_users(mean_q))),
    ]
    for name, problem in {"Sailing 20": Sailing(20), "gen20-1": Ctp.generated(20, 1)}.items():
        ratios = []
        for pair in pairs:
            ours, users = median_seconds([our_search(problem, one, 10_000) for one in pair])
            ratios.append(users / ours)
        print_row([name, *ratios])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    use_one_core()
    against_mctx()
    against_built_in()


if __name__ == "__main__":
    main()
