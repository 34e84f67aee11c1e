"""What a compiled search gets in place of a problem.

`Model` trusts its callers: it takes bare addresses, checks no action, and leaves the counting of
samples to each search. The class here puts the methods of `Problem` on top of it.
"""

import numpy as np

from domains.compiled.calls import as_integer, as_state, require_rng
from domains.compiled.jit import allocating
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, mix
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.base_policies import BasePolicy
from domains.core.dynamics import PLAYING, TOO_MANY, Packed, copy_state
from domains.core.errors import InputError
from domains.core.model import RANDOM, Model
from domains.core.simulator import ANY_ACTION, ROLLOUTS_PER_CALL, RolloutMemory, rollouts_from
from planners.core.budget import Budget

_KNOWN_COSTS = 2**12  # a power of two, and small enough to stay in the processor's cache


class CompiledProblem(Struct):
    """The `Problem` in a compiled search. Its methods can be called only from compiled code.

    A state is an array of 64-bit integers, of the same length throughout a problem, and equal
    states have equal arrays. An action is an integer. Neither has a meaning outside the current
    call of the search. All values are costs.

    Attributes:
        discount: The problem's discount.

    Example:
        >>> from planners import compiled_search
        >>> @compiled_search
        ... def cheapest(problem, state, budget, rng):
        ...     actions = problem.actions(state)
        ...     best = actions[0]
        ...     for action in actions:
        ...         if problem.cost(state, action) < problem.cost(state, best):
        ...             best = action
        ...     return best
    """

    discount: float
    _model: Model  # a subclass for each kind of model declares the exact type
    _budget: Budget
    _has_transitions: bool
    _stream: Rng  # restarted for each sample, so that what is hidden is drawn again too
    _random_policy: BasePolicy
    _rollout_memory: RolloutMemory

    # Buffers for the model's answers
    _actions: Ints
    _costs: Floats
    _successors: Ints
    _probabilities: Floats

    # A cache of the expected costs of applicable actions, so that a step need not list them all
    _salt: Word  # changes with each search, since a problem may renumber its states in between
    _known_keys: Words
    _known_costs: Floats

    def __init__(self, model: Model, has_transitions: bool) -> None:
        super().__init__(
            discount=model.discount,
            _model=model,
            _has_transitions=has_transitions,
            _stream=Rng(),
            _random_policy=BasePolicy(model, RANDOM, 0.0),
            _rollout_memory=RolloutMemory(model),
            _actions=np.zeros(model.max_actions, np.int64),
            _costs=np.zeros(model.max_actions),
            _successors=np.zeros(model.max_outcomes * model.WORDS, np.int64),
            _probabilities=np.zeros(model.max_outcomes),
            _known_keys=np.zeros(_KNOWN_COSTS, np.uint64),
            _known_costs=np.zeros(_KNOWN_COSTS),
        )

    @method
    def is_terminal(self, state: Packed) -> bool:
        """Return whether an episode ends in this state."""
        return self._model.status(self._address_of(state)) != PLAYING

    @method
    def terminal_cost(self, state: Packed) -> float:
        """Return the cost of ending in this state, or 0 if it is not terminal."""
        if not self.is_terminal(state):
            return 0.0
        return self._model.terminal_cost(self._address_of(state))

    @method
    @allocating
    def actions(self, state: Packed) -> Ints:
        """Return a new array of the actions that are worth searching. A terminal state has none."""
        count = self._list_actions(self._address_of(state))
        actions = np.empty(count, np.int64)
        for index in range(count):
            actions[index] = self._actions[index]
        return actions

    @method
    @allocating
    def sample(self, state: Packed, action: int, rng: Rng) -> tuple[Packed, float]:
        """Simulate one step. Return the next state and the step's cost."""
        require_rng(rng)
        origin = self._address_of(state)
        successor = np.empty(self._model.WORDS, np.int64)
        cost = self._expected_cost(origin, as_integer(action))
        self._budget.drawn += 1
        self._stream.restart(rng.word())
        cost += self._model.sample(origin, as_integer(action), self._stream, pointer_to(successor))
        return successor, cost

    @method
    @allocating
    def rollouts(
        self, state: Packed, rng: Rng, count: int, depth: int, action: int | None = None
    ) -> Floats:
        """Return the discounted costs of `count` rollouts of the random policy.

        Each takes up to `depth` steps. If an `action` is given, it is the first of them.
        """
        require_rng(rng)
        origin = self._address_of(state)
        first = ANY_ACTION
        cost = 0.0
        if action is not None:
            first = as_integer(action)
            cost = self._expected_cost(origin, first)
        if as_integer(count) < 0 or as_integer(depth) < (first != ANY_ACTION):
            raise InputError("count and depth cannot be negative, and an action takes one step")
        costs = np.empty(count)
        steps = as_integer(depth)
        model = self._model
        policy = self._random_policy
        memory = self._rollout_memory
        policy.samples = 0
        for done in range(0, count, ROLLOUTS_PER_CALL):
            size = min(count - done, ROLLOUTS_PER_CALL)
            results = pointer_to(costs) + done
            seed = rng.word()
            rollouts_from(model, policy, memory, seed, origin, first, cost, steps, size, results)
        self._budget.drawn += policy.samples
        return costs

    @method
    def cost(self, state: Packed, action: int) -> float:
        """Return an action's expected cost. This needs a problem that has `transitions`."""
        self._require_transitions()
        return self._expected_cost(self._address_of(state), as_integer(action))

    @method
    @allocating
    def transitions(self, state: Packed, action: int) -> tuple[Packed, Floats]:
        """Return an action's successors, as the rows of an array, and their probabilities."""
        self.cost(state, action)  # for its checks
        model = self._model
        origin = self._address_of(state)
        count = model.outcomes(origin, as_integer(action), self._successors, self._probabilities)
        if count == TOO_MANY:
            raise InputError("the action has too many outcomes to list; sample it instead")
        self._budget.drawn += count
        successors = np.empty((count, model.WORDS), np.int64)
        probabilities = np.empty(count)
        for outcome in range(count):
            offset = outcome * model.WORDS
            copy_state(model, self._successors + offset, pointer_to(successors) + offset)
            probabilities[outcome] = self._probabilities[outcome]
        return successors, probabilities

    @method
    def _require_transitions(self) -> None:
        if not self._has_transitions:
            raise InputError("this problem can only be sampled: it has no cost() or transitions()")

    @method
    def _address_of(self, state: Packed) -> Ints:
        checked = as_state(state)
        if len(checked) != self._model.WORDS:
            raise InputError("this array is no state: it has the wrong length")
        return pointer_to(checked)

    @method
    def _list_actions(self, state: Ints) -> int:
        if self._model.status(state) != PLAYING:
            return 0
        count = self._model.actions(state, self._actions, self._costs)
        digest = self._digest(state)
        for index in range(count):
            key = mix(digest + np.uint64(self._actions[index]))
            slot = np.int64(key) & (_KNOWN_COSTS - 1)
            self._known_keys[slot] = key
            self._known_costs[slot] = self._costs[index]
        return count

    @method
    def _expected_cost(self, state: Ints, action: int) -> float:
        """Return an action's expected cost, or raise an error if it is not applicable."""
        key = mix(self._digest(state) + np.uint64(action))
        slot = np.int64(key) & (_KNOWN_COSTS - 1)
        if self._known_keys[slot] == key:
            return float(self._known_costs[slot])
        for index in range(self._list_actions(state)):
            if self._actions[index] == action:
                return float(self._costs[index])
        raise InputError("the action is not one of problem.actions(state)")

    @method
    def _digest(self, state: Ints) -> Word:
        digest = self._salt
        for word in range(self._model.WORDS):
            digest = mix(digest ^ np.uint64(state[word]))
        return digest
