"""What a compiled search gets in place of a problem.

`Model` trusts its callers: it takes bare addresses, checks no action, and leaves the counting of
samples to each search. The class here puts the methods of `Problem` on top of it.
"""

import ctypes

import numpy as np

from domains.compiled.calls import as_integer, as_state, bytes_of, for_each_keyword, require_rng
from domains.compiled.jit import allocating
from domains.compiled.native import call_python
from domains.compiled.pointers import address_of, pointer_to
from domains.compiled.rng import HALF, STRIDE, Rng, mix
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.base_policies import CODES, BasePolicy, choose
from domains.core.dynamics import NO_ACTION, PLAYING, TOO_MANY, Packed, copy_state, leaf_value
from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.model import NOOP, RANDOM, Model
from domains.core.problem import Problem, runtime_of
from domains.core.simulator import ANY_ACTION, ROLLOUTS_PER_CALL, RolloutMemory, rollouts_from
from planners.core.budget import Budget

_KNOWN_COSTS = 2**12  # a power of two, and small enough to stay in the processor's cache
_KNOWN_NAMES = 64
_POLICY, _HEURISTIC = range(2)


class CompiledProblem(Struct):
    """The `Problem` in a compiled search. Its methods can be called only from compiled code.

    A state is an array of 64-bit integers, of the same length throughout a problem, and equal
    states have equal arrays. An action is an integer. Neither has a meaning outside the current
    call of the search. All values are costs.

    Attributes:
        discount: The problem's discount.
        horizon: Its steps of look-ahead, which are the default `depth`.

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
    horizon: int
    _model: Model  # a subclass for each kind of model declares the exact type
    _budget: Budget
    _has_transitions: bool
    _stream: Rng  # restarted for each sample, so that what is hidden is drawn again too
    _policy: BasePolicy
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

    # The policies and heuristics that Python has checked and tabulated, and what it answered
    _name_keys: Words
    _answers: Ints
    _name: int  # the address of its letters
    _name_length: int
    _answer: int

    # The addresses of two Python functions, and the result of the second
    _look_up: int
    _describe: int
    _features: Floats

    def __init__(self, problem: Problem) -> None:
        model = problem.model
        self._problem = problem
        self._runtime = runtime_of(problem)
        self._callbacks = [self._prepare_name, self._find_features]  # keeps them alive
        super().__init__(
            discount=model.discount,
            horizon=problem.horizon,
            _model=model,
            _has_transitions=Feature.TRANSITIONS in self._runtime.features,
            _stream=Rng(),
            _policy=BasePolicy(model, RANDOM, 1.0),
            _name_keys=np.zeros(_KNOWN_NAMES),
            _answers=np.zeros(_KNOWN_NAMES),
            _look_up=id(self._callbacks[0]),
            _describe=id(self._callbacks[1]),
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
        self,
        state: Packed,
        rng: Rng,
        count: int = 1,
        depth: int | None = None,
        action: int | None = None,
        policy: str = "random",
    ) -> Floats:
        """Return the discounted costs of `count` rollouts of a base policy.

        Each takes up to `depth` steps. If an `action` is given, it is the first of them.
        """
        steps = self.horizon if depth is None else as_integer(depth)
        require_rng(rng)
        origin = self._address_of(state)
        first = ANY_ACTION
        cost = 0.0
        if action is not None:
            first = as_integer(action)
            cost = self._expected_cost(origin, first)
        if as_integer(count) < 0 or steps < (first != ANY_ACTION):
            raise InputError("count and depth cannot be negative, and an action takes one step")
        costs = np.empty(count)
        model = self._model
        base = self._policy
        base.kind = self._answer_for(_POLICY, policy, steps)
        base.samples = 0
        memory = self._rollout_memory
        for done in range(0, count, ROLLOUTS_PER_CALL):
            size = min(count - done, ROLLOUTS_PER_CALL)
            results = pointer_to(costs) + done
            seed = rng.word()
            rollouts_from(model, base, memory, seed, origin, first, cost, steps, size, results)
        self._budget.drawn += base.samples
        return costs

    @method
    @allocating
    def base_action(
        self, state: Packed, rng: Rng, policy: str = "random", depth: int | None = None
    ) -> int:
        """Return the action that a base policy takes in a state that is not terminal."""
        require_rng(rng)
        steps = self.horizon if depth is None else as_integer(depth)
        if steps < 1 or self.is_terminal(state):
            raise InputError("base_action needs a state that is not terminal, and a step to go")
        origin = self._address_of(state)
        base = self._policy
        base.kind = self._answer_for(_POLICY, policy, steps)
        base.samples = 0
        action, cost = choose(self._model, base, origin, steps, rng)
        if action == NO_ACTION and base.kind == NOOP:
            raise InputError("doing nothing is not allowed in this state")
        self._budget.drawn += base.samples
        self._remember_cost(self._digest(origin), action, cost)  # it may not be a listed one
        return action

    @method
    @allocating
    def heuristic(self, state: Packed, depth: int | None = None, name: str = "") -> float:
        """Estimate the cost to go, by "zero", "minmin", "own", or by default the problem's best."""
        steps = self.horizon if depth is None else as_integer(depth)
        if steps < 0:
            raise InputError("depth cannot be negative")
        weight = float(self._answer_for(_HEURISTIC, name, steps))
        origin = self._address_of(state)
        return leaf_value(self._model, origin, origin, steps, weight)

    @method
    @allocating
    def state_features(self, states: Packed) -> Floats:
        """Return a row of features for one state, or for each row of an array of states.

        Python works them out, in some microseconds a call, so give it many states at once.
        """
        rows = np.ascontiguousarray(states)
        if rows.shape[-1] != self._model.WORDS:
            raise InputError("these are no states: they have the wrong length")
        count = len(as_state(rows.ravel())) // self._model.WORDS
        call_python(self._describe, address_of(pointer_to(rows)), count)
        features = np.empty((count, self._answer))
        for index in range(features.size):
            pointer_to(features)[index] = self._features[index]
        return features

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
            self._remember_cost(digest, self._actions[index], self._costs[index])
        return count

    @method
    def _remember_cost(self, digest: Word, action: int, cost: float) -> None:
        key = mix(digest + np.uint64(action))
        slot = np.int64(key) & (_KNOWN_COSTS - 1)
        self._known_keys[slot] = key
        self._known_costs[slot] = cost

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

    @method
    @allocating
    def _answer_for(self, kind: int, name: str, depth: int) -> int:
        """Return a policy's code or a heuristic's weight. Only a new name or depth calls Python."""
        letters, length = bytes_of(name)
        depth = max(depth, self.horizon)
        key = np.uint64(2 * depth + kind)
        for index in range(length):
            key = key * STRIDE + np.uint64(letters[index])
        slot = np.int64(key >> HALF) % _KNOWN_NAMES
        if self._name_keys[slot] != key:
            self._name = address_of(letters)
            self._name_length = length
            call_python(self._look_up, kind, depth)
            self._name_keys[slot] = key
            self._answers[slot] = self._answer
        return self._answers[slot]

    def _prepare_name(self, kind: int, depth: int) -> None:
        name = ctypes.string_at(self._name, self._name_length).decode("latin-1")
        if kind == _POLICY:
            self._runtime.prepare_policy(name, depth)
            self._answer = CODES[name]
        else:
            self._answer = int(self._runtime.heuristic_weight(name or None, depth))
        self._catch_up()

    def _find_features(self, address: int, count: int) -> None:
        words = self._model.WORDS
        packed = np.frombuffer(ctypes.string_at(address, 8 * count * words), np.int64)
        states = self._runtime.batch_of(packed.reshape(count, words).copy())
        features = self._problem.state_features(states)
        self._features = features
        self._answer = features.shape[1]
        self._catch_up()

    def _catch_up(self) -> None:
        """Python may have compiled something meanwhile, which is not the decision's time."""
        drawn = self._budget.drawn
        self._budget.catch_up()
        self._budget.drawn = drawn


@for_each_keyword(Budget.record)
def _record(budget: Budget, name: int, value: float) -> None:
    call_python(budget.recorder, name, np.float64(value).view(np.int64))


def record_into(budget: Budget, name: int, bits: int) -> None:
    """Be the Python half of `budget.record` in compiled code."""
    budget.recording.add(ctypes.string_at(name).decode(), np.int64(bits).view(np.float64))
