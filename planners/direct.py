"""A base policy, played with no search."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng
from domains.core.base_policies import BasePolicy, rollout
from domains.core.model import Model
from domains.core.problem import Problem
from domains.core.simulator import Packed, sample_initial_state
from planners.core.episode import play_episode
from planners.core.planner import Base, Informed
from planners.core.policy import Policy
from planners.core.search_policy import DirectPolicy
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Direct(Informed):
    """Play a base policy, with no search. It takes no budget.

    Args:
        base: "random", "optimistic", "greedy", "noop", or the problem's "own" policy.
        heuristic: For "greedy": "minmin", "zero", or the problem's "own" heuristic.
        weight: The factor by which the heuristic is multiplied.
    """

    base: Literal[Base, "noop"] = "random"

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return DirectPolicy(problem, self, setup)


class DirectPolicies:
    """The base policies, for a domain that uses their results as control variates."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def costs(self, policy: str, seeds: list[int]) -> NDArray[np.float64]:
        """Return the policy's cost in the episode of each seed."""
        model, costs = self._problem.world_model(), np.empty(len(seeds))
        work = BasePolicy(model, policy, 1.0), Rng(), np.zeros(2 * model.WORDS, np.int64)
        _play(model, *work, np.array(seeds, np.uint64), self._problem.max_steps, costs)
        return costs

    def states(self, policy: str, seed: int) -> list[Packed]:
        """Return the states in which the policy decides, in the episode of a seed."""
        direct, states = Direct(base=policy).policy(self._problem), list[Packed]()  # type: ignore[arg-type]
        play_episode(
            direct,
            seed,
            watch=lambda state, _: states.append(state.copy()),
            world=self._problem.make_world(),
        )
        return states


@kernel
def _play(
    model: Model,
    policy: BasePolicy,
    world: Rng,
    states: Packed,
    seeds: NDArray[np.uint64],
    steps: int,
    costs: NDArray[np.float64],
) -> None:
    state = pointer_to(states)
    for index in range(len(seeds)):
        world.restart(seeds[index])
        sample_initial_state(model, world, state + model.WORDS, state)
        costs[index] = rollout(model, policy, state, steps, world)
