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
from domains.core.reachability import ShouldStop, Signs, never_ends, only_returns, signs_of

Packed = NDArray[np.int64]
MAX_HORIZON = 10_000
SUM_TOLERANCE = 1e-6
ROUNDING = 1e-12  # a probability such as 1 - 0.9 - 0.1 may be this far below zero


class Feature(Enum):
    """What a problem may offer. A value completes the error "this planner needs ..."."""

    TRANSITIONS = "a transitions() method"
    PROBABILITIES = "the probability of each sampled outcome"
    NOOP = "an action that does nothing"
    HEURISTIC = "a heuristic() method"
    POLICY = "a policy() method"
    MINMIN = "the min-min heuristic"
    ROUTES = "a Canadian Traveller problem"  # a hidden scenario, which may leave no way to the goal
    TIMED_HEURISTIC = "a heuristic that depends on the steps left"
    POSITIVE_COSTS = "a positive cost on every loop, and no negative cost"  # known without a scan
    FIXED_ACTIONS = "the same actions in every state"
    MANY_OUTCOMES = "steps that may have too many outcomes to list"
    CHECKED = "rules that were checked as they were read"
    FEW_STATES = "few enough states to solve"
    UNLISTED_ACTIONS = "a model that lists only a sample of the actions"
    SAMPLED_START = "initial states that can be sampled but not listed"


LISTED = {Feature.TRANSITIONS, Feature.PROBABILITIES}


class DefaultSteps(int):
    """A `max_steps` that nobody chose. Whoever sets the limit replaces it by a plain `int`."""


@keeps_old_members
class Problem:
    """A Markov decision process: a compiled `Model`, and readable names for states and actions.

    The built-in problems, `ArrayMdp`, `GymnasiumMdp` and `PythonProblem` are all of this class, and
    a planner of your own is given one. To write a compiled domain, subclass it and define `build`.
    Pickling a problem leaves its model behind, to be built again on first use.

    Attributes:
        discount: The discount factor, above 0 and at most 1.
        horizon: How many steps a search looks ahead.
        max_steps: The most steps of an episode. The default is 100.
        finite_horizon: True if the objective is the total over `max_steps` steps. False if the
            problem goes on, and `max_steps` only truncates episodes. None, the default, means True
            for a problem with no terminal state, and False for any other.
        solves_to_the_end: Whether `solve` gives the value of `max_steps` steps by default.
        rewards: Whether results are shown as rewards. The model and the methods of this class
            always give costs, which are then the negated rewards.
    """

    discount: float = 1.0
    horizon: int = 50
    max_steps: int = DefaultSteps(100)
    finite_horizon: bool | None = None
    solves_to_the_end: bool = False
    rewards: bool = False

    def build(self) -> Model:
        """Return the problem's compiled model. A subclass must define this."""
        raise NotImplementedError

    def encode(self, state: Any) -> Packed:
        """Pack a readable state into the model's integers. The inverse of `decode`.

        Args:
            state: By default, a sequence of `WORDS` integers.

        Returns:
            An int64 array of length `WORDS`.
        """
        return np.array(state, np.int64).reshape(self.model.WORDS)

    def decode(self, packed: Packed) -> Any:
        """Return the readable state for an array of `WORDS` integers; by default their tuple."""
        return tuple(packed.tolist())

    def action_name(self, packed: Packed, action: int) -> Any:
        """Return the readable name of the model's `action` in the state `packed`.

        Names must be hashable, and distinct within a state. The default is the integer itself.
        """
        return action

    def initial_state(self, seed: int = 0) -> Any:
        """Return the state at the first decision. If that is random, `seed` picks one."""
        return self.decode(self.begin_episode(seed_for("initial state", seed))[0])

    def is_terminal(self, state: Any) -> bool:
        """Say whether an episode ends in this state."""
        return bool(status_of(self.model, self.pack_state(state)) != PLAYING)

    def actions(self, state: Any) -> list[Any]:
        """List the actions that are applicable in a state. A terminal state has none."""
        packed = self.pack_state(state)
        return [self.action_name(packed, action) for action in self.packed_actions(packed)]

    def cost(self, state: Any, action: Any) -> float:
        """Return the expected cost of an action in a state. A reward is a negative cost.

        Raises:
            InputError: The state is not one of this problem's, or the action is not applicable.
        """
        return self.find_action(self.pack_state(state), action)[1]

    def transitions(self, state: Any, action: Any) -> list[tuple[Any, float]]:
        """List the outcomes of an action in a state.

        Returns:
            Pairs of a next state and its probability.

        Raises:
            InputError: The action is not applicable, or its outcomes cannot be listed.
        """
        self.require_features([Feature.TRANSITIONS], "transitions()")
        packed = self.pack_state(state)
        outcomes = outcomes_of(self.model, packed, self.find_action(packed, action)[0])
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
        packed = self.pack_state(state)
        number, cost = self.find_action(packed, action)
        stream = Rng()
        stream.restart(rng.bit_generator.random_raw())
        successor = np.empty_like(packed)
        cost += take_step(self.sampling_model(), packed, number, stream, successor)[0]
        return self.decode(successor), cost

    @cached_property
    def model(self) -> Model:
        """The compiled model, which `build` makes on first use."""
        model = self.build()
        model.discount = self.discount
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was built on demand.

        The cell ids of a problem that is given as an object are digests of the result. So its
        names, order and values must stay as they are from release to release.
        """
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
        """Check and set the limits. None leaves one as it is."""
        horizon = self.horizon if horizon is None else horizon
        self.horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        steps = self.max_steps if max_steps is None else max_steps
        self.max_steps = steps if isinstance(steps, DefaultSteps) else whole("max_steps", steps, 1)
        self.discount = number("discount", self.discount if discount is None else discount)
        require(0 < self.discount <= 1, f"discount must be above 0 and at most 1, not {discount}")
        is_finite = None if finite_horizon is None else flag("finite_horizon", finite_horizon)
        self.finite_horizon = self.finite_horizon if is_finite is None else is_finite

    def has_default_max_steps(self) -> bool:
        """Say whether episodes end at the default limit, which nobody chose for this problem."""
        return isinstance(self.max_steps, DefaultSteps)

    def has_finite_horizon(self) -> bool:
        """Say whether `max_steps` is a finite horizon, and does not just truncate episodes."""
        if self.finite_horizon is None:
            self.finite_horizon = self._never_ends()
        return self.finite_horizon

    def _never_ends(self) -> bool:
        return only_returns(self.model.status, PLAYING, "PLAYING") or never_ends(_PackedScan(self))

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        """Find which signs the costs have. They are not certain if `should_stop` ends the scan."""
        if Feature.POSITIVE_COSTS in self.features():
            return Signs(False, False)
        return signs_of(_PackedScan(self), should_stop)

    def unshared(self) -> "Problem":
        """Return the same problem for one planner's use.

        The result shares what is fixed, such as large arrays, and nothing that planning fills in.
        So no planner's time depends on the planners that ran before it.
        """
        return self

    def identity(self) -> object:
        """Return what tells this instance from others of its domain. It seeds the episodes."""
        return type(self).__qualname__

    def identity_digest(self) -> str:
        return hashlib.sha256(repr(self.identity()).encode()).hexdigest()[:16]

    def features(self) -> set[Feature]:
        kind = type(self.model)
        has_policy = (kind.policy, kind.timed_policy) != (Model.policy, Model.timed_policy)
        features = {*LISTED, Feature.TIMED_HEURISTIC}
        if kind.heuristic is not Model.heuristic:
            features.add(Feature.HEURISTIC)
        if has_policy:
            features.add(Feature.POLICY)
        return features

    def explain_lack(self, feature: Feature) -> str:
        return f"{feature.value}, which this problem does not have"

    def explain_noop(self, packed: Packed) -> str:
        return f"doing nothing is not allowed in state {self.decode(packed)!r:.200}"

    def require_features(self, needs: Collection[Feature], user: str) -> None:
        for feature in (it for it in Feature if it in needs and it not in self.features()):
            raise InputError(f"{user} needs {self.explain_lack(feature)}")

    def prepare_heuristic(self, depth: int, should_stop: ShouldStop = None) -> int:
        """Tabulate the heuristic for up to `depth` steps to go, or until `should_stop` says so.

        Returns:
            The steps to go that it is ready for. Deeper states get the deepest values there are.
        """
        return depth

    def planning_model(self, *, heuristic_depth: int = 0, given_route: bool) -> Model:
        """Return the model to search, with its heuristic ready for that many steps to go."""
        self.prepare_heuristic(heuristic_depth)
        return self.model

    def condensed(self) -> "Problem":
        """Return a problem with the same infinite-horizon value, and perhaps fewer states."""
        return self

    def sampling_model(self) -> Model:
        """Return the model that `sample` draws from."""
        return self.model

    def world_model(self) -> Model:
        """Return the model that episodes are played in."""
        return self.model

    def begin_episode(self, seed: int) -> tuple[Packed, Rng]:
        """Return an episode's initial state, and the generator for the rest of the episode."""
        model, world = self.world_model(), Rng()
        world.restart(seed)
        state = np.zeros(model.WORDS, np.int64)
        _sample_initial_state(model, world, np.zeros_like(state), state)
        return state, world

    def make_room(self, packed: Packed) -> bool:
        """Empty the tables that grow on demand if they are filling up, and re-encode `packed`.

        Returns:
            Whether they were emptied. All other packed states are then invalid.
        """
        return False

    def tables_version(self) -> int:
        """Return a number that changes whenever packed states become invalid."""
        return 0

    def pack_state(self, state: Any) -> Packed:
        try:
            return self.encode(state)
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{state!r} is not a state of this problem") from error

    def packed_actions(self, packed: Packed) -> dict[int, float]:
        """Map the model's actions in a packed state to their expected costs."""
        model = self.model
        if status_of(model, packed) != PLAYING:
            return {}
        actions, costs = np.empty(model.max_actions, np.int64), np.empty(model.max_actions)
        count = _actions(model, packed, actions, costs)
        return dict(zip(actions[:count].tolist(), costs[:count].tolist(), strict=True))

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        """Return the model's integer for a named action, and its expected cost."""
        named = {self.action_name(packed, it[0]): it for it in self.packed_actions(packed).items()}
        if not isinstance(name, Hashable) or name not in named:
            raise InputError(f"action {name!r} is not applicable in state {self.decode(packed)!r}")
        return named[name]


class _PackedScan:
    """Presents a compiled model to the reachability scan. States are their packed bytes."""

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
                if (terminal_cost := _terminal_cost(self._model, successor)) < 0:
                    yield terminal_cost, []


def count_outcomes(model: Model, state: Packed, action: int) -> int:
    """Return the number of an action's outcomes, or TOO_MANY."""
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
    """Sample a step. Return its cost residual, and the successor's status and terminal cost."""
    reached = pointer_to(successor)
    cost_residual = model.sample(pointer_to(state), action, rng, reached)
    status = model.status(reached)
    return cost_residual, status, 0.0 if status == PLAYING else model.terminal_cost(reached)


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
def _sample_initial_state(model: Model, world: Rng, dummy: Packed, state: Packed) -> None:
    sample_initial_state(model, world, pointer_to(dummy), pointer_to(state))


@kernel
def _actions(model: Model, state: Packed, actions: Ints, costs: Floats) -> int:
    return model.actions(pointer_to(state), pointer_to(actions), pointer_to(costs))


@kernel
def _outcomes(
    model: Model, state: Packed, action: int, successors: Ints, probabilities: Floats
) -> int:
    return model.outcomes(
        pointer_to(state), action, pointer_to(successors), pointer_to(probabilities)
    )
