"""A problem as Python sees it: a compiled model, and the meaning of its states and actions."""

import hashlib
from collections.abc import Collection, Hashable, Iterator
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.renamed import keeps_old_members, new_name, old_name
from domains.compiled.rng import Rng, seed_for
from domains.compiled.structs import Floats, Ints
from domains.core.errors import InputError, flag, number, require, whole
from domains.core.model import PLAYING, TOO_MANY, Model, copy_state
from domains.core.reachability import Signs, never_ends, only_returns, signs_of

Packed = NDArray[np.int64]
MAX_HORIZON = 10_000
SUM_TOLERANCE = 1e-6
ROUNDING = 1e-12  # a probability such as 1 - 0.9 - 0.1 may be this far below zero


class Feature(Enum):
    """What a problem may offer, in the words of the error when a planner misses it."""

    TRANSITIONS = "a transitions() method"
    PROBABILITIES = "the probability of each sampled outcome"
    NOOP = "an action that does nothing"
    HEURISTIC = "a heuristic() method"
    POLICY = "a policy() method"
    MINMIN = "the min-min heuristic"
    ROUTES = "a Canadian Traveller problem"  # a hidden scenario, which may leave no way to the goal
    TIMED_HEURISTIC = "a heuristic that heeds the steps left"
    POSITIVE_COSTS = "a cost on every loop, and no gains"  # known without a survey
    FIXED_ACTIONS = "the same actions in every state"
    MANY_OUTCOMES = "steps that may have too many outcomes to list"
    CHECKED = "rules that were checked as they were read"
    FEW_STATES = "few enough states to solve"
    UNLISTED_ACTIONS = "a model that lists only a sample of the actions"


LISTED = {Feature.TRANSITIONS, Feature.PROBABILITIES}


@keeps_old_members
class Problem:
    """Light and picklable until `model` is first used.

    A subclass builds the model, and may translate states and actions into readable values.
    """

    discount: float = 1.0
    horizon: int = 50
    max_steps: int = 100
    finite_horizon: bool | None = (
        None  # False: `max_steps` only cuts a run off. None: if none is terminal
    )
    solves_to_the_end: bool = False  # `solve` takes `max_steps` for its horizon unasked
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
        return self.decode(self.begin_episode(seed_for("initial state", seed))[0])

    def is_terminal(self, state: Any) -> bool:
        return bool(status_of(self.model, self.pack_state(state)) != PLAYING)

    def actions(self, state: Any) -> list[Any]:
        packed = self.pack_state(state)
        return [self.action_name(packed, action) for action in self.packed_actions(packed)]

    def cost(self, state: Any, action: Any) -> float:
        """The expected cost of an action."""
        return self.find_action(self.pack_state(state), action)[1]

    def transitions(self, state: Any, action: Any) -> list[tuple[Hashable, float]]:
        """Each successor with its probability."""
        self.require_features([Feature.TRANSITIONS], "transitions()")
        packed = self.pack_state(state)
        outcomes = outcomes_of(self.model, packed, self.find_action(packed, action)[0])
        return [(self.decode(successor), chance) for successor, chance in outcomes]

    def sample(self, state: Any, action: Any, rng: np.random.Generator) -> tuple[Hashable, float]:
        """One successor, and the cost of getting there."""
        packed = self.pack_state(state)
        number, cost = self.find_action(packed, action)
        stream = Rng()
        stream.restart(rng.bit_generator.random_raw())
        successor = np.empty_like(packed)
        cost += take_step(self.model, packed, number, stream, successor)[0]
        return self.decode(successor), cost

    @cached_property
    def model(self) -> Model:
        model = self.build()
        model.discount = self.discount
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind whatever was built on demand. An object's cell ids are digests of this."""
        return {
            old_name(name) if hasattr(Problem, name) else name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[new_name(name) if hasattr(Problem, name) else name] = value

    # The rest is for planners and the runner, and is not promised to users.

    def set_limits(
        self,
        horizon: int | None = None,
        max_steps: int | None = None,
        discount: float | None = None,
        finite_horizon: bool | None = None,
    ) -> None:
        """Check them and set them. None leaves one as it is."""
        horizon = self.horizon if horizon is None else horizon
        self.horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        self.max_steps = whole("max_steps", self.max_steps if max_steps is None else max_steps, 1)
        self.discount = number("discount", self.discount if discount is None else discount)
        require(0 < self.discount <= 1, f"discount must be above 0 and at most 1, not {discount}")
        self.finite_horizon = (
            self.finite_horizon
            if finite_horizon is None
            else flag("finite_horizon", finite_horizon)
        )

    def has_default_max_steps(self) -> bool:
        """Whether episodes end at the default limit, which nobody chose for this problem."""
        return self.max_steps == Problem.max_steps

    def has_finite_horizon(self) -> bool:
        if self.finite_horizon is None:
            self.finite_horizon = self._never_ends()
        return self.finite_horizon

    def _never_ends(self) -> bool:
        return only_returns(self.model.status, PLAYING, "PLAYING") or never_ends(_Walk(self))

    def cost_signs(self) -> Signs:
        return (
            Signs(False, False)
            if Feature.POSITIVE_COSTS in self.features()
            else signs_of(_Walk(self))
        )

    def identity(self) -> object:
        """What tells this instance from others of its domain. It seeds the weather."""
        return type(self).__qualname__

    def identity_digest(self) -> str:
        return hashlib.sha256(repr(self.identity()).encode()).hexdigest()[:16]

    def features(self) -> set[Feature]:
        kind = type(self.model)
        has_policy = (kind.policy, kind.timed_policy) != (Model.policy, Model.timed_policy)
        own = [Feature.HEURISTIC] * (kind.heuristic is not Model.heuristic)
        return {*LISTED, Feature.TIMED_HEURISTIC, *own, *[Feature.POLICY] * has_policy}

    def explain_lack(self, feature: Feature) -> str:
        return f"{feature.value}, which this problem does not have"

    def explain_noop(self, packed: Packed) -> str:
        return f"doing nothing is not allowed in state {self.decode(packed)!r:.200}"

    def require_features(self, needs: Collection[Feature], user: str) -> None:
        for feature in (it for it in Feature if it in needs and it not in self.features()):
            raise InputError(f"{user} needs {self.explain_lack(feature)}")

    def planning_model(self, *, heuristic_depth: int, given_route: bool) -> Model:
        """The model to search, its heuristic ready for `heuristic_depth` steps to go."""
        return self.model

    def condensed(self) -> "Problem":
        """One with the same optimal value where there is no horizon, and perhaps fewer states."""
        return self

    def world_model(self) -> Model:
        return self.model

    def begin_episode(self, seed: int) -> tuple[Packed, Rng]:
        """An episode's first state, and the world's stream for the rest of it."""
        model, world = self.world_model(), Rng()
        world.restart(seed)
        state = np.zeros(model.WORDS, np.int64)
        _sample_initial_state(model, world, np.zeros_like(state), state)
        return state, world

    def make_room(self, packed: Packed) -> bool:
        """Where tables grow on demand, empty them if they are filling up, and re-encode `packed`.
        True if that happened: every other packed state is then void."""
        return False

    def tables_version(self) -> int:
        """Changes whenever packed states become void."""
        return 0

    def pack_state(self, state: Any) -> Packed:
        try:
            return self.encode(state)
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{state!r} is not a state of this problem") from error

    def packed_actions(self, packed: Packed) -> dict[int, float]:
        model = self.model
        if status_of(model, packed) != PLAYING:
            return {}
        actions, costs = np.empty(model.max_actions, np.int64), np.empty(model.max_actions)
        count = _actions(model, packed, actions, costs)
        return dict(zip(actions[:count].tolist(), costs[:count].tolist(), strict=True))

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        named = {self.action_name(packed, it[0]): it for it in self.packed_actions(packed).items()}
        if not isinstance(name, Hashable) or name not in named:
            raise InputError(f"action {name!r} is not applicable in state {self.decode(packed)!r}")
        return named[name]


class _Walk:
    """A problem for the survey, in the model's own terms."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, problem.model

    def first_states(self) -> set[bytes]:
        return {self._problem.begin_episode(seed)[0].tobytes() for seed in range(100)}

    def is_terminal(self, state: bytes) -> bool:
        return status_of(self._model, np.frombuffer(state, np.int64).copy()) != PLAYING

    def steps_from(self, state: bytes) -> Iterator[tuple[float, list[bytes]]]:
        packed = np.frombuffer(state, np.int64).copy()
        for action, cost in self._problem.packed_actions(packed).items():
            successors = [successor for successor, _ in outcomes_of(self._model, packed, action)]
            yield cost, [successor.tobytes() for successor in successors]
            for successor in successors:
                if (closing := _terminal_cost(self._model, successor)) < 0:
                    yield closing, []


def count_outcomes(model: Model, state: Packed, action: int) -> int:
    """Or TOO_MANY."""
    successors = np.empty((model.max_outcomes, model.WORDS), np.int64)
    return _outcomes(model, state, action, successors, np.empty(model.max_outcomes))


def outcomes_of(model: Model, state: Packed, action: int) -> list[tuple[Packed, float]]:
    successors = np.empty((model.max_outcomes, model.WORDS), np.int64)
    probabilities = np.empty(model.max_outcomes)
    count = _outcomes(model, state, action, successors, probabilities)
    require(count != TOO_MANY, f"the action has over {model.max_outcomes:,} outcomes to list")
    return list(zip(successors[:count], probabilities[:count].tolist(), strict=True))


@kernel
def status_of(model: Model, state: Packed) -> int:
    return model.status(pointer_to(state))


@kernel
def _terminal_cost(model: Model, state: Packed) -> float:
    reached = pointer_to(state)
    return 0.0 if model.status(reached) == PLAYING else model.terminal_cost(reached)


@kernel
def take_step(
    model: Model, state: Packed, action: int, rng: Rng, successor: Packed
) -> tuple[float, int, float]:
    """The step's cost beyond what was expected, and the successor's status and terminal cost."""
    reached = pointer_to(successor)
    cost_residual = model.sample(pointer_to(state), action, rng, reached)
    status = model.status(reached)
    return cost_residual, status, 0.0 if status == PLAYING else model.terminal_cost(reached)


@compiled
def sample_initial_state(model: Model, world: Rng, prelude: Packed, state: Packed) -> None:
    """Fix the world's scenario, and write the state of the first decision."""
    is_prelude = model.start(prelude)
    model.sample_scenario(prelude, world)
    if is_prelude:
        model.sample(prelude, 0, world, state)
    else:
        copy_state(model, prelude, state)


@kernel
def _sample_initial_state(model: Model, world: Rng, prelude: Packed, state: Packed) -> None:
    sample_initial_state(model, world, pointer_to(prelude), pointer_to(state))


@kernel
def _actions(model: Model, state: Packed, actions: Ints, costs: Floats) -> int:
    return model.actions(pointer_to(state), pointer_to(actions), pointer_to(costs))


@kernel
def _outcomes(model: Model, state: Packed, action: int, successors: Ints, chances: Floats) -> int:
    return model.outcomes(pointer_to(state), action, pointer_to(successors), pointer_to(chances))
