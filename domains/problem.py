"""A problem as Python sees it: a compiled model, and the meaning of its states and actions."""

import hashlib
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.chance import Chance, seed_for
from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.errors import InputError, require
from domains.model import PLAYING, Model, copy_state

Packed = NDArray[np.int64]
MAX_HORIZON = 10_000


class Problem:
    """Light and picklable until `model` is first used.

    A subclass builds the model, and may translate states and actions into readable values.
    """

    discount: float = 1.0
    horizon: int = 50
    max_steps: int = 100
    rewards: bool = False  # the model's costs are negated rewards

    def build(self) -> Model:
        raise NotImplementedError

    def encode(self, state: Any) -> Packed:
        return np.array(state, np.int64).reshape(self.model.WORDS)

    def decode(self, packed: Packed) -> Hashable:
        return tuple(packed.tolist())

    def action_name(self, packed: Packed, action: int) -> Any:
        return action

    def initial_state(self, seed: int = 0) -> Hashable:
        """The state at the first decision. Where that is random, `seed` picks one."""
        return self.decode(self._begin(seed_for("initial state", seed))[0])

    def is_terminal(self, state: Any) -> bool:
        return bool(status_of(self.model, self._pack(state)) != PLAYING)

    def actions(self, state: Any) -> list[Any]:
        return list(self._named_actions(self._pack(state)))

    def cost(self, state: Any, action: Any) -> float:
        """The expected cost of an action."""
        return self._find_action(self._pack(state), action)[1]

    def transitions(self, state: Any, action: Any) -> list[tuple[Hashable, float]]:
        """Each successor with its probability."""
        self._require("transitions", "transitions()")
        packed = self._pack(state)
        outcomes = outcomes_of(self.model, packed, self._find_action(packed, action)[0])
        return [(self.decode(successor), chance) for successor, chance in outcomes]

    def sample(self, state: Any, action: Any, rng: np.random.Generator) -> tuple[Hashable, float]:
        """One successor, and the cost of getting there."""
        packed = self._pack(state)
        number, cost = self._find_action(packed, action)
        chance = Chance()
        chance.restart(rng.bit_generator.random_raw())
        successor = np.empty_like(packed)
        cost += take_step(self.model, packed, number, chance, successor)[0]
        return self.decode(successor), cost

    @cached_property
    def model(self) -> Model:
        model = self.build()
        model.discount = self.discount
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind whatever was built on demand."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    # The rest is for planners and the runner, not for users.

    def _contents(self) -> object:
        """What tells this instance from others of its domain. It seeds the weather."""
        return type(self).__qualname__

    def _digest(self) -> str:
        return hashlib.sha256(repr(self._contents()).encode()).hexdigest()[:16]

    def _lacks(self, feature: str) -> str | None:
        """Why a feature that a planner needs is missing, or None if it is there."""
        if feature == "transitions":
            return None
        if feature in ("heuristic", "policy"):
            defined = getattr(type(self.model), feature) is not getattr(Model, feature)
            return None if defined else f"a {feature}() method, which this problem does not have"
        if feature == "minmin":
            return "the min-min heuristic, which this problem does not have"
        return "a Canadian Traveller problem"

    def _require(self, feature: str, user: str) -> None:
        reason = self._lacks(feature)
        require(reason is None, f"{user} needs {reason}")

    def _planning_model(self, *, heuristic_depth: int, given_route: bool) -> Model:
        """The model to search, its heuristic ready for `heuristic_depth` steps to go."""
        return self.model

    def _world_model(self) -> Model:
        return self.model

    def _begin(self, seed: int) -> tuple[Packed, Chance]:
        """An episode's first state, and the world's stream for the rest of it."""
        model, world = self._world_model(), Chance()
        world.restart(seed)
        state = np.zeros(model.WORDS, np.int64)
        _deal(model, world, np.zeros_like(state), state)
        return state, world

    def _make_room(self, packed: Packed, *, clear: bool = False) -> bool:
        """Where tables grow on demand, empty them if they are filling up or on request, and
        re-encode `packed`. True if that happened: every other packed state is then void."""
        return False

    def _tables_version(self) -> int:
        """Changes whenever packed states become void."""
        return 0

    def _pack(self, state: Any) -> Packed:
        try:
            return self.encode(state)
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{state!r} is not a state of this problem") from error

    def _action_costs(self, packed: Packed) -> dict[int, float]:
        model = self.model
        if status_of(model, packed) != PLAYING:
            return {}
        actions, costs = np.empty(model.max_actions, np.int64), np.empty(model.max_actions)
        count = _actions(model, packed, actions, costs)
        return dict(zip(actions[:count].tolist(), costs[:count].tolist(), strict=True))

    def _named_actions(self, packed: Packed) -> dict[Any, tuple[int, float]]:
        costs = self._action_costs(packed)
        return {self.action_name(packed, action): (action, costs[action]) for action in costs}

    def _find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        named = self._named_actions(packed)
        if not isinstance(name, Hashable) or name not in named:
            raise InputError(f"action {name!r} is not applicable in state {self.decode(packed)!r}")
        return named[name]


def check_limits(horizon: int, max_steps: int, discount: float = 1.0) -> None:
    require(1 <= horizon <= MAX_HORIZON, f"horizon must be in 1..{MAX_HORIZON}, not {horizon}")
    require(max_steps >= 1, f"max_steps must be at least 1, not {max_steps}")
    require(0 < discount <= 1, f"discount must be above 0 and at most 1, not {discount}")


def outcomes_of(model: Model, state: Packed, action: int) -> list[tuple[Packed, float]]:
    successors = np.empty((model.max_outcomes, model.WORDS), np.int64)
    probabilities = np.empty(model.max_outcomes)
    count = _outcomes(model, state, action, successors, probabilities)
    return list(zip(successors[:count], probabilities[:count].tolist(), strict=True))


@kernel
def status_of(model: Model, state: Packed) -> int:
    return model.status(pointer_to(state))


@kernel
def take_step(
    model: Model, state: Packed, action: int, chance: Chance, successor: Packed
) -> tuple[float, int, float]:
    """The step's cost beyond what was expected, and the successor's status and terminal cost."""
    reached = pointer_to(successor)
    surcharge = model.sample(pointer_to(state), action, chance, reached)
    status = model.status(reached)
    return surcharge, status, 0.0 if status == PLAYING else model.terminal_cost(reached)


@compiled
def deal(model: Model, world: Chance, prelude: Packed, state: Packed) -> None:
    """Fix the world's scenario, and write the state of the first decision."""
    is_prelude = model.start(prelude)
    model.foresee(prelude, world)
    if is_prelude:
        model.sample(prelude, 0, world, state)
    else:
        copy_state(model, prelude, state)


@kernel
def _deal(model: Model, world: Chance, prelude: Packed, state: Packed) -> None:
    deal(model, world, pointer_to(prelude), pointer_to(state))


@kernel
def _actions(model: Model, state: Packed, actions: Any, costs: Any) -> int:
    return model.actions(pointer_to(state), pointer_to(actions), pointer_to(costs))


@kernel
def _outcomes(model: Model, state: Packed, action: int, successors: Any, chances: Any) -> int:
    return model.outcomes(pointer_to(state), action, pointer_to(successors), pointer_to(chances))
