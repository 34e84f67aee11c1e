"""A base policy, played with no search."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel, prepared
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, seed_for
from domains.core.base_policies import BasePolicy, rollout
from domains.core.dynamics import NO_ACTION, Packed
from domains.core.errors import InputError
from domains.core.model import NOOP, Model
from domains.core.problem import Problem, make_world, runtime_of
from domains.core.simulator import base_action_of, sample_initial_state
from planners.core.budget import DecisionBudget
from planners.core.clocks import of_one_thread
from planners.core.episode import play_episode
from planners.core.policy import Policy, Step
from planners.core.setup import Setup
from planners.search.informed import Base, Hints, Informed, InformedPolicy


@dataclass(frozen=True, kw_only=True)
class Direct(Informed):
    """Play a base policy, with no search. It takes no budget.

    Args:
        base: "random", "optimistic", "greedy", "noop", or the problem's "own" policy.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Direct
        >>> Agent(Sailing(5), Direct(base="greedy")).decide((0, 0, 1)).action
        1
    """

    base: Literal[Base, "noop"] = "random"

    may_share_world = True

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return DirectPolicy(problem, self.hints(), setup)


class DirectPolicy(InformedPolicy):
    def __init__(self, problem: Problem, hints: Hints, setup: Setup) -> None:
        super().__init__(problem, hints, problem.horizon, setup)
        self._clock = of_one_thread(setup.clock)
        self._rng = Rng()
        self._base = BasePolicy(self.model, self.runtime.base_policy(hints.base), hints.weight)
        state = np.zeros(self.model.WORDS, np.int64)
        prepared(base_action_of, self.model, self._base, self._rng, state, 0)

    def reset(self, seed: int) -> None:
        self._rng.restart(seed_for("planner", seed))

    def step(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        base = self._base
        started = self._clock()
        depth = min(self.horizon, steps_left or self.horizon)
        base.steps_beyond = (steps_left or depth) - depth
        base.samples = 0
        action = base_action_of(self.model, base, self._rng, state, depth)
        if action == NO_ACTION and base.kind == NOOP:
            raise InputError(self.runtime.explain_noop(state))
        return Step(action, self._clock() - started, samples=base.samples)


class DirectPolicies:
    """The base policies, for a domain that uses their results as control variates."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def costs(self, policy: str, seeds: list[int]) -> NDArray[np.float64]:
        """Return the policy's cost in the episode of each seed."""
        runtime = runtime_of(self._problem)
        model = runtime.world_model()
        base = BasePolicy(model, runtime.base_policy(policy), 1.0)
        states = np.zeros(2 * model.WORDS, np.int64)
        costs = np.empty(len(seeds))
        steps = self._problem.max_steps
        _play(model, base, Rng(), states, np.array(seeds, np.uint64), steps, costs)
        return costs

    def states(self, policy: str, seed: int) -> list[Packed]:
        """Return the states in which the policy decides, in the episode of a seed."""
        states: list[Packed] = []
        play_episode(
            Direct.from_options({"base": policy}).policy(self._problem),
            seed,
            watch=lambda state, _: states.append(state.copy()),
            world=make_world(self._problem),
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
