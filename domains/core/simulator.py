"""Runs a model from Python: single steps, batches of steps, and rollouts, all on packed states.

A call from Python costs a microsecond or two, and a compiled step far less. So each function here
does all its work in one call, in memory that was allocated beforehand.
"""

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.base_policies import CODES, BasePolicy, choose, rollouts
from domains.core.dynamics import PLAYING, TOO_MANY, Packed, copy_state, leaf_value
from domains.core.errors import require
from domains.core.model import Model
from domains.core.samples import count_samples

ROLLOUTS_PER_CALL = 256
ANY_ACTION = -(2**62)  # no model's action: the base policy takes the first step too


class RolloutMemory(Struct):
    """The rollouts of one call that go on after their first step."""

    states: Ints
    seeds: Words
    places: Ints  # in the caller's array of costs
    costs: Floats
    rng: Rng

    def __init__(self, model: Model) -> None:
        super().__init__(
            rng=Rng(),
            states=np.empty(ROLLOUTS_PER_CALL * model.WORDS, np.int64),
            seeds=np.empty(ROLLOUTS_PER_CALL, np.uint64),
            places=np.empty(ROLLOUTS_PER_CALL, np.int64),
            costs=np.empty(ROLLOUTS_PER_CALL),
        )


class Simulator:
    """The working memory for calls to one model.

    Attributes:
        samples: The steps simulated and the outcomes listed for a planner so far.
    """

    def __init__(self, model: Model, sampling_model: Model) -> None:
        self.model = model
        self.samples = 0
        self._sampling_model = sampling_model
        self._rng = Rng()
        self._actions = np.empty(model.max_actions, np.int64)
        self._costs = np.empty(model.max_actions)
        self._policies: dict[str, BasePolicy] = {}
        self._memory = RolloutMemory(model)

    def count(self, samples: int) -> None:
        self.samples += samples
        count_samples(samples)

    def actions(self, state: Packed) -> tuple[Ints, Floats]:
        """List a state's actions and their expected costs. The next call overwrites both."""
        count = _list_actions(self.model, state, self._actions, self._costs)
        return self._actions[:count], self._costs

    def step(self, state: Packed, action: int, seed: int) -> tuple[Packed, float]:
        """Sample a step. Return the successor and the cost residual."""
        self.count(1)
        successor = state.copy()
        model = self._sampling_model
        return successor, _step(model, self._rng, np.uint64(seed), state, action, successor)

    def step_rows(
        self, states: Packed, actions: Ints, seed: int
    ) -> tuple[Packed, Floats, NDArray[np.bool_]]:
        """Sample a step from each row. Return the successors, residuals and which are terminal."""
        self.count(len(states))
        model = self._sampling_model
        successors = np.empty_like(states)
        residuals = np.empty(len(states))
        _step_rows(model, self._rng, np.uint64(seed), states, actions, successors, residuals)
        return successors, residuals, self.are_terminal(successors)

    def are_terminal(self, states: Packed) -> NDArray[np.bool_]:
        statuses = np.empty(len(states), np.int64)
        _statuses(self.model, states, statuses)
        return np.not_equal(statuses, PLAYING)

    def heuristic(self, state: Packed, depth: int, weight: float) -> float:
        """Return `weight` times the heuristic, or the terminal cost of a terminal state."""
        return _leaf_value(self.model, state, depth, weight)

    def terminal_cost(self, state: Packed) -> float:
        return self.heuristic(state, 0, 0.0)

    def base_action(self, name: str, state: Packed, depth: int, seed: int) -> int:
        policy = self._policy(name)
        self._rng.restart(seed)
        action = base_action_of(self.model, policy, self._rng, state, depth)
        self.count(policy.samples)
        return action

    def rollouts(
        self,
        name: str,
        state: Packed,
        first_step: tuple[int, float] | None,
        depth: int,
        seed: int,
        costs: Floats,
    ) -> None:
        """Fill `costs`, which has up to `ROLLOUTS_PER_CALL` entries.

        `first_step` is an action and its expected cost, or None to leave the choice to the policy.
        """
        policy = self._policy(name)
        action, cost = first_step or (ANY_ACTION, 0.0)
        _rollouts(
            self.model, policy, self._memory, np.uint64(seed), state, action, cost, depth, costs
        )
        self.count(policy.samples)

    def _policy(self, name: str) -> BasePolicy:
        if name not in self._policies:
            self._policies[name] = BasePolicy(self.model, CODES[name], 1.0)
        self._policies[name].samples = 0
        return self._policies[name]


def count_outcomes(model: Model, state: Packed, action: int) -> int:
    """Return the number of an action's outcomes, or TOO_MANY."""
    successors = np.empty((model.max_outcomes, model.WORDS), np.int64)
    return _outcomes(model, state, action, successors, np.empty(model.max_outcomes))


def outcomes_of(model: Model, state: Packed, action: int) -> list[tuple[Packed, float]]:
    """List an action's successors, each with its probability."""
    successors = np.empty((model.max_outcomes, model.WORDS), np.int64)
    probabilities = np.empty(model.max_outcomes)
    count = _outcomes(model, state, action, successors, probabilities)
    require(count != TOO_MANY, f"the action has over {model.max_outcomes:,} outcomes to list")
    return list(zip(successors[:count], probabilities[:count].tolist(), strict=True))


@kernel
def status_of(model: Model, state: Packed) -> int:
    return model.status(pointer_to(state))


@kernel
def label_at(model: Model, state: Packed, point: Floats) -> int:
    return model.action_at(pointer_to(state), pointer_to(point))


@compiled
def sample_initial_state(model: Model, world: Rng, dummy: Packed, state: Packed) -> None:
    """Sample an episode's scenario and its initial `state`. `dummy` is working memory."""
    is_dummy = model.start(dummy)
    model.sample_scenario(dummy, world)
    if is_dummy:
        model.sample(dummy, 0, world, state)
    else:
        copy_state(model, dummy, state)


@kernel
def initial_state_of(model: Model, world: Rng, dummy: Packed, state: Packed) -> None:
    sample_initial_state(model, world, pointer_to(dummy), pointer_to(state))


@kernel
def _list_actions(model: Model, state: Packed, actions: Ints, costs: Floats) -> int:
    if model.status(pointer_to(state)) != PLAYING:
        return 0
    return model.actions(pointer_to(state), pointer_to(actions), pointer_to(costs))


@kernel
def _outcomes(
    model: Model, state: Packed, action: int, successors: Ints, probabilities: Floats
) -> int:
    return model.outcomes(
        pointer_to(state), action, pointer_to(successors), pointer_to(probabilities)
    )


@kernel
def _step(
    model: Model, rng: Rng, seed: Word, state: Packed, action: int, successor: Packed
) -> float:
    rng.restart(seed)
    return model.sample(pointer_to(state), action, rng, pointer_to(successor))


@kernel
def _step_rows(
    model: Model,
    rng: Rng,
    seed: Word,
    states: Packed,
    actions: Ints,
    successors: Packed,
    residuals: Floats,
) -> None:
    for row in range(len(residuals)):
        rng.restart(word_at(seed, row))
        state = pointer_to(states) + row * model.WORDS
        successor = pointer_to(successors) + row * model.WORDS
        residuals[row] = model.sample(state, actions[row], rng, successor)


@kernel
def _statuses(model: Model, states: Packed, statuses: Ints) -> None:
    for row in range(len(statuses)):
        statuses[row] = model.status(pointer_to(states) + row * model.WORDS)


@kernel
def _leaf_value(model: Model, state: Packed, depth: int, weight: float) -> float:
    return leaf_value(model, pointer_to(state), pointer_to(state), depth, weight)


@kernel
def base_action_of(model: Model, policy: BasePolicy, rng: Rng, state: Packed, depth: int) -> int:
    return choose(model, policy, pointer_to(state), depth, rng)[0]


@kernel
def _rollouts(
    model: Model,
    policy: BasePolicy,
    starts: RolloutMemory,
    seed: Word,
    state: Packed,
    action: int,
    cost: float,
    depth: int,
    costs: Floats,
) -> None:
    origin = pointer_to(state)
    rollouts_from(
        model, policy, starts, seed, origin, action, cost, depth, len(costs), pointer_to(costs)
    )


@compiled
def rollouts_from(
    model: Model,
    policy: BasePolicy,
    starts: RolloutMemory,
    seed: Word,
    origin: Ints,
    action: int,
    cost: float,
    depth: int,
    total: int,
    costs: Floats,
) -> None:
    """Write the costs of `total` rollouts from one state, at most `ROLLOUTS_PER_CALL` of them.

    Each begins with `action`, whose expected cost is `cost`, unless that is `ANY_ACTION`. Those
    that go on are handed to the model together, so that it can vectorise them.
    """
    rng = starts.rng
    count = 0
    weight = 1.0
    if action != ANY_ACTION:
        weight = model.discount
        depth -= 1
        policy.count_samples(total)
    for place in range(total):
        start = starts.states + count * model.WORDS
        if action == ANY_ACTION:
            copy_state(model, origin, start)
            costs[place] = 0.0
        else:
            rng.restart(word_at(seed, 2 * place))
            costs[place] = cost + model.sample(origin, action, rng, start)
        if model.status(start) != PLAYING:
            costs[place] += weight * model.terminal_cost(start)
        elif depth:
            starts.seeds[count] = word_at(seed, 2 * place + 1)
            starts.places[count] = place
            count += 1
    if count:
        rollouts(
            model, policy, origin, starts.states, starts.seeds, count, depth, starts.costs, rng
        )
    for index in range(count):
        costs[starts.places[index]] += weight * starts.costs[index]
