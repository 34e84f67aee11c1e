"""What users call: a problem's simulator, on readable states and actions.

What an author writes is in definition.py, and what planners call is in runtime.py.
"""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.rng import seed_for
from domains.core.batch import StateBatch
from domains.core.definition import Definition
from domains.core.dynamics import NO_ACTION
from domains.core.errors import InputError, require, whole
from domains.core.features import Feature
from domains.core.numbers import flattened
from domains.core.runtime import Runtime
from domains.core.simulator import ROLLOUTS_PER_CALL, label_at, outcomes_of
from domains.core.world import ModelWorld, World


class Problem(Definition):
    """A Markov decision process: a compiled `Model`, and readable names for states and actions.

    The built-in problems, `ArrayMdp`, `GymnasiumMdp` and `PythonProblem` are all of this class, and
    a planner of your own is given one. To write a compiled domain, subclass it and define `build`.
    Pickling a problem leaves its model behind, to be built again on first use.

    Attributes:
        discount: The discount factor, above 0 and at most 1.
        horizon: How many steps a search looks ahead.
        max_steps: The most steps of an episode. The default is 100, or with a discount as many as
            leave out at most 1% of the weight.
        finite_horizon: True if the objective is the total over `max_steps` steps. False if the
            problem goes on, and `max_steps` only truncates episodes. None, the default, means True
            for a problem with no terminal state, and False for any other.
        solves_to_the_end: Whether `solve` gives the value of `max_steps` steps by default.
        rewards: Whether results are shown as rewards. The model and the methods of this class
            always give costs, which are then the negated rewards.

    Example:
        >>> import numpy as np
        >>> from domains import Sailing
        >>> lake = Sailing(5)
        >>> state = lake.initial_state()
        >>> action = lake.actions(state)[0]
        >>> successor, cost = lake.sample(state, action, np.random.default_rng(0))
        >>> successor in dict(lake.transitions(state, action))
        True
    """

    def initial_state(self, seed: int = 0) -> Any:
        """Return the state at the first decision. If that is random, `seed` picks one."""
        packed, _ = self._runtime.begin_episode(seed_for("initial state", seed))
        return self.decode(packed)

    def is_terminal(self, state: Any) -> bool:
        """Say whether an episode ends in this state."""
        return self._runtime.is_terminal(self._runtime.pack_state(state))

    def actions(self, state: Any) -> list[Any]:
        """List a state's actions, or a sample if they are too many. A terminal state has none."""
        packed = self._runtime.pack_state(state)
        actions, _ = self._runtime.simulator.actions(packed)
        return list(self._runtime.names_of_actions(packed, actions)) if len(actions) else []

    def action_dimensions(self) -> int:
        """Return the number of coordinates that `action_at` takes, or 0 if actions are listed."""
        if Feature.CONTINUOUS not in self._runtime.features:
            return 0
        return len(self._runtime.action_cube().rest)

    def action_at(self, state: Any, point: ArrayLike) -> Any:
        """Return the continuous action at a point of the unit cube. It is always legal.

        Args:
            state: A state that is not terminal.
            point: `action_dimensions()` numbers. 0 stands for an action's lower bound in this
                state, and 1 for its upper bound. Where it has no bound, it goes on beyond them.

        Raises:
            InputError: The actions are discrete, the state is terminal, or the point is not one.
        """
        self._runtime.require([Feature.CONTINUOUS], "action_at()")
        packed = self._runtime.pack_state(state)
        size = self.action_dimensions()
        coordinates = np.array(point, float).ravel()
        if len(coordinates) != size or not np.isfinite(coordinates).all():
            raise InputError(f"a point must be {size} finite numbers, not {point!r:.200}")
        self._runtime.refuse_terminal(packed)
        return self.action_name(packed, label_at(self.model, packed, coordinates))

    def cost(self, state: Any, action: Any) -> float:
        """Return the expected cost of an action in a state. A reward is a negative cost.

        Raises:
            InputError: The state is not one of this problem's, or the action is not applicable.
        """
        _, cost = self._runtime.find_action(self._runtime.pack_state(state), action)
        return cost

    def transitions(self, state: Any, action: Any) -> list[tuple[Any, float]]:
        """List the outcomes of an action in a state.

        Returns:
            Pairs of a next state and its probability.

        Raises:
            InputError: The action is not applicable, or its outcomes cannot be listed.
        """
        self._runtime.require([Feature.TRANSITIONS], "transitions()")
        packed = self._runtime.pack_state(state)
        label, _ = self._runtime.find_action(packed, action)
        outcomes = outcomes_of(self.model, packed, label)
        self._runtime.simulator.count(len(outcomes))
        return [(self.decode(successor), probability) for successor, probability in outcomes]

    def sample(self, state: Any, action: Any, rng: np.random.Generator) -> tuple[Any, float]:
        """Simulate one step.

        Args:
            state: The state.
            action: One of its actions.
            rng: The generator to draw from.

        Returns:
            The next state, and the cost of this step.

        Raises:
            InputError: The state is not one of this problem's, or the action is not applicable.
        """
        runtime = self._runtime
        packed = runtime.pack_state(state)
        label, cost = runtime.find_action(packed, action)
        successor, residual = runtime.simulator.step(packed, label, rng.bit_generator.random_raw())
        return self.decode(successor), cost + residual

    def terminal_cost(self, state: Any) -> float:
        """Return the cost that is paid once in a terminal state, such as a dead end's. Mostly 0.

        The cost of the step into that state does not include it. Rollouts do.
        """
        return self._runtime.simulator.terminal_cost(self._runtime.pack_state(state))

    def rollouts(
        self,
        state: Any,
        rng: np.random.Generator,
        count: int = 1,
        depth: int | None = None,
        action: Any = None,
        policy: str = "random",
    ) -> NDArray[np.float64]:
        """Simulate a base policy from a state many times, in compiled code.

        Args:
            state: The state where every rollout starts.
            rng: The generator to draw from.
            count: The number of rollouts.
            depth: The most steps of a rollout, the first one included. The default is `horizon`.
            action: The action of the first step. By default the policy chooses that one too.
            policy: `"random"`, `"noop"`, `"greedy"` (one step of look-ahead on the default
                `heuristic`), `"optimistic"` or `"own"`.

        Returns:
            The discounted cost of each rollout. Their mean estimates the policy's value in the
            state, or with `action` that action's Q-value. Where a step's cost is random, a rollout
            may count its expectation, which leaves the mean the same.

        Raises:
            InputError: The action is not applicable, or the problem does not have the policy.
        """
        depth = self._prepare_policy(policy, depth)
        packed = self._runtime.pack_state(state)
        costs = np.zeros(_natural("count", count))
        first_step = None if action is None else self._runtime.find_action(packed, action)
        require(depth or not first_step, "depth must be at least 1 when an action is given")
        for first in range(0, len(costs), ROLLOUTS_PER_CALL):
            if first:
                self._runtime.make_room(packed)
            seed = rng.bit_generator.random_raw()
            part = costs[first : first + ROLLOUTS_PER_CALL]
            self._runtime.simulator.rollouts(policy, packed, first_step, depth, seed, part)
        return costs

    def base_action(
        self, state: Any, rng: np.random.Generator, policy: str = "random", depth: int | None = None
    ) -> Any:
        """Return the action that a base policy takes in a state.

        Args:
            state: A state that is not terminal.
            rng: The generator to draw from.
            policy: One of the policies of `rollouts`.
            depth: The steps to go, this one included. The default is `horizon`.

        Returns:
            One of the state's actions.

        Raises:
            InputError: The state is terminal, or the problem does not have the policy.
        """
        depth = self._prepare_policy(policy, depth)
        packed = self._runtime.pack_state(state)
        require(depth, "depth must be at least 1")
        self._runtime.refuse_terminal(packed)
        seed = rng.bit_generator.random_raw()
        action = self._runtime.simulator.base_action(policy, packed, depth, seed)
        if policy == "noop" and action == NO_ACTION:
            raise InputError(self._runtime.explain_noop(packed))
        return self.action_name(packed, action)

    def heuristic(self, state: Any, depth: int | None = None, name: str | None = None) -> float:
        """Estimate the cost to go from a state.

        Args:
            state: The state. A terminal one is worth its `terminal_cost`.
            depth: The steps to go. The default is `horizon`.
            name: `"zero"`, `"minmin"` or `"own"`. The default is the problem's own heuristic if it
                has one, and else min-min. The first call may have to fill min-min's table.

        Returns:
            The estimated discounted cost.

        Raises:
            InputError: The problem does not have that heuristic.
        """
        depth = self.horizon if depth is None else _natural("depth", depth)
        weight = self._runtime.heuristic_weight(name, depth)
        return self._runtime.simulator.heuristic(self._runtime.pack_state(state), depth, weight)

    def batch(self, states: Iterable[Any]) -> StateBatch:
        """Pack many states for `sample_batch` and `state_features`, which is quicker than a list.

        Args:
            states: States of this problem.

        Returns:
            A sequence of those states, which can be indexed like a NumPy array.
        """
        return self._runtime.batch_of(self._runtime.pack_states(states))

    def sample_batch(
        self, states: Iterable[Any], actions: Iterable[Any], rng: np.random.Generator
    ) -> tuple[StateBatch, NDArray[np.float64], NDArray[np.bool_]]:
        """Simulate one step from each of many states, independently.

        Args:
            states: A batch or a list of states.
            actions: A list or an array with an action for each state. A terminal state stays as it
                is at no cost, and its action is not read.
            rng: The generator to draw from.

        Returns:
            The batch of next states, the cost of each step, and which next states are terminal.

        Raises:
            InputError: The numbers of states and actions differ, or an action is not applicable.
        """
        runtime = self._runtime
        packed = runtime.pack_states(states)
        names = actions if isinstance(actions, np.ndarray) else list(actions)
        require(len(names) == len(packed), f"got {len(packed)} states but {len(names)} actions")
        successors = packed.copy()
        costs = np.zeros(len(packed))
        is_terminal = runtime.simulator.are_terminal(packed)
        playing = np.flatnonzero(~is_terminal)
        # The label of an action that is not listed holds only until the next one is looked up.
        size = 1 if Feature.UNLISTED_ACTIONS in runtime.features else len(packed) + 1
        for first in range(0, len(playing), size):
            rows = playing[first : first + size]
            chosen = names[rows] if isinstance(names, np.ndarray) else [names[row] for row in rows]
            labels, expected = runtime.find_actions(packed[rows], chosen)
            seed = rng.bit_generator.random_raw()
            stepped = runtime.simulator.step_rows(packed[rows], labels, seed)
            successors[rows], residuals, is_terminal[rows] = stepped
            costs[rows] = expected + residuals
        return runtime.batch_of(successors), costs, is_terminal

    def state_features(self, states: Iterable[Any]) -> NDArray[np.float64]:
        """Describe states by numbers, for a neural network or another function approximator.

        Args:
            states: A batch or a list of states.

        Returns:
            An array with a row for each state, and a column for each of `state_feature_names`.

        Raises:
            InputError: The states do not consist of a fixed number of numbers.
        """
        names = self._feature_names  # first, since finding them may renumber the states
        packed = self._runtime.pack_states(states)
        if not len(packed):
            return np.zeros((0, len(names)))
        return np.asarray(self._runtime.packed_features(packed, names), np.float64)

    def state_feature_names(self) -> list[str]:
        """Return the names of the columns of `state_features`."""
        return list(flattened(self.initial_state()))

    @property
    def samples_done(self) -> int:
        """The steps simulated and the outcomes listed by all calls to this object so far."""
        return self._runtime.simulator.samples

    @cached_property
    def _runtime(self) -> Runtime[Any]:
        return Runtime(self)

    @cached_property
    def _feature_names(self) -> list[str]:
        return self.state_feature_names()

    def _make_world(self) -> World:
        return ModelWorld(self._runtime)

    def _prepare_policy(self, policy: str, depth: int | None) -> int:
        """Check a base policy's name and depth, and tabulate what it needs. Return the depth."""
        depth = self.horizon if depth is None else _natural("depth", depth)
        self._runtime.prepare_policy(policy, depth)
        return depth


def runtime_of(problem: Problem) -> Runtime[Any]:
    """Return the side of a problem that is for planners and the runner, and not for users."""
    return problem._runtime


def make_world(problem: Problem) -> World:
    """Return a world that follows this very object, which no planner may then change."""
    return problem._make_world()


def _natural(name: str, value: Any) -> int:
    return value if type(value) is int and value >= 0 else whole(name, value, 0)
