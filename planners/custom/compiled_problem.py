"""What a compiled search gets in place of a problem and a budget.

`Model` trusts its callers: it takes bare addresses, checks no action, and leaves the counting of
samples to each search. The classes here put the methods of `Problem` and `Budget` on top of it.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types
from numba.core.imputils import RefType, impl_ret_borrowed, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer
from numba.extending import intrinsic, lower_builtin, register_model

from domains.compiled.jit import allocating
from domains.compiled.native import clock
from domains.compiled.pointers import AddressModel, pointer_to
from domains.compiled.rng import Rng, mix
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.base_policies import BasePolicy
from domains.core.errors import InputError
from domains.core.model import PLAYING, TOO_MANY, Model, copy_state
from domains.core.simulator import (
    ANY_ACTION,
    ROLLOUTS_PER_CALL,
    Packed,
    RolloutMemory,
    rollouts_from,
)
from planners.custom.budget import NEEDS_A_BUDGET
from planners.custom.numba_errors import wrong_argument

_KNOWN_COSTS = 2**12  # a power of two, and small enough to stay in the processor's cache


class CompiledBudget(Struct):
    """The `Budget` in a compiled search. `for _ in budget:` loops until it is spent.

    Attributes:
        done: The iterations that loops over this budget have begun.
        samples_left: The samples that may still be drawn. It is huge if they are not limited.
    """

    done: int
    samples_left: int
    _iteration_limit: int
    _samples_done: int
    _is_timed: bool
    _clock_number: int
    _deadline: float

    def __iter__(self) -> Iterator[int]:
        raise TypeError("only compiled code can loop over this budget")

    @method
    def is_spent(self) -> bool:
        """Return whether the samples are spent or the window has closed."""
        return self.samples_left == 0 or (
            self._is_timed and clock(self._clock_number) >= self._deadline
        )

    @method
    def _begin_iteration(self) -> bool:
        if self._iteration_limit < 0:
            raise InputError(NEEDS_A_BUDGET)
        if self.done >= self._iteration_limit or self.is_spent():
            return False
        self.done += 1
        return True

    @method
    def _count_samples(self, count: int) -> None:
        self._samples_done += count
        self.samples_left = max(0, self.samples_left - count)


class _Iterator(types.SimpleIteratorType):
    """The Numba type of a loop over a budget. Its value is the budget's address."""


register_model(_Iterator)(AddressModel)
_BUDGET = CompiledBudget()._numba_type_
_ITERATOR = _Iterator("iterator over a budget", types.int64)


@infer
class _GetIterator(AbstractTemplate):
    key = "getiter"

    def generic(self, arguments: Any, keywords: Any) -> Any:
        return _ITERATOR(_BUDGET) if tuple(arguments) == (_BUDGET,) else None


@lower_builtin("getiter", _BUDGET)
def _get_iterator(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0]


def _next_number(budget: CompiledBudget) -> int:
    return budget.done - 1 if budget._begin_iteration() else -1


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _next_iteration(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    number = context.compile_internal(builder, _next_number, types.int64(_BUDGET), values)
    result.set_valid(builder.icmp_signed(">=", number, number.type(0)))
    result.yield_(number)


@intrinsic
def _as_integer(typing: Any, value: Any) -> Any:
    """Refuse, while compiling, an action or a count that is no integer."""
    if not isinstance(value, types.Integer):
        raise wrong_argument(f"an action, a count or a depth must be an integer, not {value}")
    return types.int64(types.int64), lambda context, builder, signature, values: values[0]


@intrinsic
def _as_state(typing: Any, state: Any) -> Any:
    """Refuse, while compiling, a state that a model would misread."""
    is_array = isinstance(state, types.Array)
    if not is_array or (state.dtype, state.ndim, state.layout) != (types.int64, 1, "C"):
        raise wrong_argument(f"a state must be a contiguous int64 array of 1 axis, not {state}")
    return state(state), lambda context, builder, signature, values: impl_ret_borrowed(
        context, builder, state, values[0]
    )


@intrinsic
def _require_rng(typing: Any, rng: Any) -> Any:
    if getattr(rng, "owner", None) is not Rng:
        raise wrong_argument(f"rng must be the search's own rng, not {rng}")
    return types.void(rng), lambda context, *_: context.get_dummy_value()


class CompiledProblem(Struct):
    """The `Problem` in a compiled search. Its methods can be called only from compiled code.

    A state is an array of 64-bit integers, of the same length throughout a problem, and equal
    states have equal arrays. An action is an integer. Neither has a meaning outside the current
    call of the search. All values are costs.

    Attributes:
        discount: The problem's discount.
    """

    discount: float
    _model: Model  # a subclass for each kind of model declares the exact type
    _budget: CompiledBudget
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
            _budget=CompiledBudget(),
            _has_transitions=has_transitions,
            _stream=Rng(),
            _random_policy=BasePolicy(model, "random", 0.0),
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
        _require_rng(rng)
        origin, successor = self._address_of(state), np.empty(self._model.WORDS, np.int64)
        cost = self._expected_cost(origin, _as_integer(action))
        self._budget._count_samples(1)
        self._stream.restart(rng.word())
        cost += self._model.sample(origin, _as_integer(action), self._stream, pointer_to(successor))
        return successor, cost

    @method
    @allocating
    def rollouts(
        self, state: Packed, rng: Rng, count: int, depth: int, action: int | None = None
    ) -> Floats:
        """Return the discounted costs of `count` rollouts of the random policy.

        Each takes up to `depth` steps. If an `action` is given, it is the first of them.
        """
        _require_rng(rng)
        origin, first, cost = self._address_of(state), ANY_ACTION, 0.0
        if action is not None:
            first = _as_integer(action)
            cost = self._expected_cost(origin, first)
        if _as_integer(count) < 0 or _as_integer(depth) < (first != ANY_ACTION):
            raise InputError("count and depth cannot be negative, and an action takes one step")
        costs, policy, steps = np.empty(count), self._random_policy, _as_integer(depth)
        policy.samples = 0
        for done in range(0, count, ROLLOUTS_PER_CALL):
            memory = self._model, policy, self._rollout_memory, self._stream
            size, results = min(count - done, ROLLOUTS_PER_CALL), pointer_to(costs) + done
            rollouts_from(*memory, rng.word(), origin, first, cost, steps, size, results)
        self._budget._count_samples(policy.samples)
        return costs

    @method
    def cost(self, state: Packed, action: int) -> float:
        """Return an action's expected cost. This needs a problem that has `transitions`."""
        self._require_transitions()
        return self._expected_cost(self._address_of(state), _as_integer(action))

    @method
    @allocating
    def transitions(self, state: Packed, action: int) -> tuple[Packed, Floats]:
        """Return an action's successors, as the rows of an array, and their probabilities."""
        self.cost(state, action)  # for its checks
        model, origin = self._model, self._address_of(state)
        count = model.outcomes(origin, _as_integer(action), self._successors, self._probabilities)
        if count == TOO_MANY:
            raise InputError("the action has too many outcomes to list; sample it instead")
        self._budget._count_samples(count)
        successors, probabilities = np.empty((count, model.WORDS), np.int64), np.empty(count)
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
        checked = _as_state(state)
        if len(checked) != self._model.WORDS:
            raise InputError("this array is no state: it has the wrong length")
        return pointer_to(checked)

    @method
    def _list_actions(self, state: Ints) -> int:
        if self._model.status(state) != PLAYING:
            return 0
        count, digest = self._model.actions(state, self._actions, self._costs), self._digest(state)
        for index in range(count):
            key = mix(digest + np.uint64(self._actions[index]))
            slot = np.int64(key) & (_KNOWN_COSTS - 1)
            self._known_keys[slot], self._known_costs[slot] = key, self._costs[index]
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
