"""A problem as Python sees it: a compiled model, and the meaning of its states and actions."""

import hashlib
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.rng import Rng, seed_for
from domains.compiled.structs import Floats, Ints
from domains.core.batch import StateBatch
from domains.core.box import Cube
from domains.core.copies import Counterparts, handed_over, own_copy
from domains.core.errors import InputError, flag, number, require, whole
from domains.core.features import HEURISTIC_NEEDS, LISTED, POLICY_NEEDS, Feature
from domains.core.model import PLAYING, Model
from domains.core.numbers import flattened, numbers_named
from domains.core.reachability import ShouldStop, Signs, never_ends, only_returns, signs_of
from domains.core.simulator import (
    ROLLOUTS_PER_CALL,
    Packed,
    Simulator,
    initial_state_of,
    label_at,
    outcomes_of,
    status_of,
)
from domains.core.world import ModelWorld, World

NEGLIGIBLE_WEIGHT = 0.01  # of a discounted sum
MAX_HORIZON = 10_000
SUM_TOLERANCE = 1e-6
ROUNDING = 1e-12  # a probability such as 1 - 0.9 - 0.1 may be this far below zero


class DefaultSteps(int):
    """A `max_steps` that nobody chose. Whoever sets the limit replaces it by a plain `int`."""


class Problem:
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
    """

    discount: float = 1.0
    horizon: int = 50
    max_steps: int = DefaultSteps(100)
    finite_horizon: bool | None = None
    solves_to_the_end: bool = False
    rewards: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "action_name" in vars(cls):  # a parent's shortcuts would bypass the new names
            for shortcut in {"names_of_actions", "find_actions"} - set(vars(cls)):
                setattr(cls, shortcut, getattr(Problem, shortcut))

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
        """List a state's actions, or a sample if they are too many. A terminal state has none."""
        packed = self.pack_state(state)
        actions = self._simulator.actions(packed)[0]
        return list(self.names_of_actions(packed, actions)) if len(actions) else []

    def action_dimensions(self) -> int:
        """Return the number of coordinates that `action_at` takes, or 0 if actions are listed."""
        return len(self.action_cube().rest) if Feature.CONTINUOUS in self._offered else 0

    def action_at(self, state: Any, point: ArrayLike) -> Any:
        """Return the continuous action at a point of the unit cube. It is always legal.

        Args:
            state: A state that is not terminal.
            point: `action_dimensions()` numbers. 0 stands for an action's lower bound in this
                state, and 1 for its upper bound. Where it has no bound, it goes on beyond them.

        Raises:
            InputError: The actions are discrete, the state is terminal, or the point is not one.
        """
        self.require_features([Feature.CONTINUOUS], "action_at()")
        packed, size = self.pack_state(state), self.action_dimensions()
        coordinates = np.array(point, float).ravel()
        if len(coordinates) != size or not np.isfinite(coordinates).all():
            raise InputError(f"a point must be {size} finite numbers, not {point!r:.200}")
        self._refuse_terminal(packed)
        return self.action_name(packed, label_at(self.model, packed, coordinates))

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
        self.count_samples(len(outcomes))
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
        successor, residual = self._simulator.step(packed, number, rng.bit_generator.random_raw())
        return self.decode(successor), cost + residual

    def terminal_cost(self, state: Any) -> float:
        """Return the cost that is paid once in a terminal state, such as a dead end's. Mostly 0.

        The cost of the step into that state does not include it. Rollouts do.
        """
        return self._simulator.heuristic(self.pack_state(state), 0, 0.0)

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
        packed, costs = self.pack_state(state), np.zeros(_natural("count", count))
        first_step = None if action is None else self.find_action(packed, action)
        require(depth or not first_step, "depth must be at least 1 when an action is given")
        for first in range(0, len(costs), ROLLOUTS_PER_CALL):
            if first:
                self.make_room(packed)
            seed, part = rng.bit_generator.random_raw(), costs[first : first + ROLLOUTS_PER_CALL]
            self._simulator.rollouts(policy, packed, first_step, depth, seed, part)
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
        depth, packed = self._prepare_policy(policy, depth), self.pack_state(state)
        require(depth, "depth must be at least 1")
        self._refuse_terminal(packed)
        action = self._simulator.base_action(policy, packed, depth, rng.bit_generator.random_raw())
        if policy == "noop" and action < 0:
            raise InputError(self.explain_noop(packed))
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
        self._prepare_named_heuristic(name, depth)
        return self._simulator.heuristic(self.pack_state(state), depth, float(name != "zero"))

    def batch(self, states: Iterable[Any]) -> StateBatch:
        """Pack many states for `sample_batch` and `state_features`, which is quicker than a list.

        Args:
            states: States of this problem.

        Returns:
            A sequence of those states, which can be indexed like a NumPy array.
        """
        return self.batch_of(self.pack_states(states))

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
        packed, simulator = self.pack_states(states), self._simulator
        names = actions if isinstance(actions, np.ndarray) else list(actions)
        require(len(names) == len(packed), f"got {len(packed)} states but {len(names)} actions")
        successors, costs = packed.copy(), np.zeros(len(packed))
        is_terminal = simulator.are_terminal(packed)
        playing = np.flatnonzero(~is_terminal)
        # The number of an action that is not listed holds only until the next one is looked up.
        size = 1 if Feature.UNLISTED_ACTIONS in self._offered else len(packed) + 1
        for first in range(0, len(playing), size):
            rows = playing[first : first + size]
            chosen = names[rows] if isinstance(names, np.ndarray) else [names[it] for it in rows]
            numbers, expected = self.find_actions(packed[rows], chosen)
            stepped = simulator.step_rows(packed[rows], numbers, rng.bit_generator.random_raw())
            successors[rows], residuals, is_terminal[rows] = stepped
            costs[rows] = expected + residuals
        return self.batch_of(successors), costs, is_terminal

    def state_features(self, states: Iterable[Any]) -> NDArray[np.float64]:
        """Describe states by numbers, for a neural network or another function approximator.

        Args:
            states: A batch or a list of states.

        Returns:
            An array with a row for each state, and a column for each of `state_feature_names`.

        Raises:
            InputError: The states do not consist of a fixed number of numbers.
        """
        packed = self.pack_states(states)
        if not len(packed):
            return np.zeros((0, len(self.state_feature_names())))
        return np.asarray(self.packed_features(packed), np.float64)

    def state_feature_names(self) -> list[str]:
        """Return the names of the columns of `state_features`."""
        return list(flattened(self.initial_state()))

    @property
    def samples_done(self) -> int:
        """The steps simulated and the outcomes listed by all calls to this object so far."""
        return self._simulator.samples

    @cached_property
    def model(self) -> Model:
        """The compiled model, which `build` makes on first use."""
        model = self.build()
        model.discount = self.discount
        return model

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(self.model, self.sampling_model())

    @cached_property
    def _offered(self) -> set[Feature]:
        return self.features()

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was built on demand."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    # The rest is for planners and the runner, and is not promised to users.

    derived_attributes: ClassVar[tuple[str, ...]] = ()  # they follow from `identity`
    is_live: ClassVar[bool] = False  # episodes are played in the user's own simulator
    reason_not_to_search: str | None = None  # such as that its states would give the future away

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
        self.discount = number("discount", self.discount if discount is None else discount)
        require(0 < self.discount <= 1, f"discount must be above 0 and at most 1, not {discount}")
        steps = self.max_steps if max_steps is None else max_steps
        is_default = isinstance(steps, DefaultSteps)
        self.max_steps = (
            _default_steps(self.discount) if is_default else whole("max_steps", steps, 1)
        )
        is_finite = None if finite_horizon is None else flag("finite_horizon", finite_horizon)
        self.finite_horizon = self.finite_horizon if is_finite is None else is_finite

    def forget_model(self) -> None:
        """Drop the model and all else that was built on demand, such as after a new discount."""
        for name in list(vars(self)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(self)[name]

    def count_samples(self, count: int) -> None:
        """Add to `samples_done`."""
        self._simulator.count(count)

    def notes(self) -> list[str]:
        """Return what the user should be told about how the problem was read."""
        return []

    def caveats(self) -> list[str]:
        """Return what every table must say about the problem."""
        return []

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

        Nothing that the planner sets in it, or that planning fills in, reaches any other copy. So
        no planner's result or time depends on the planners that ran before it.
        """
        return own_copy(self, {})

    def sharing_arrays(self, model: Model) -> "Problem":
        """Return a copy with a model of its own, which shares the large and private rest."""
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            is_private = name.startswith("_") or hasattr(type(self), name)
            vars(twin)[name] = value if is_private else handed_over(value, {})
        vars(twin).pop("_simulator", None)
        twin.model = model
        return twin

    def make_world(self) -> World:
        """Return a world that follows this very object, which no planner may then change."""
        return ModelWorld(self)

    def counterparts_of(self, other: "Problem") -> Counterparts:
        """Map the objects that another copy's states and actions may hold to this one's."""
        return {}

    def noting_direct_calls(self, note: Callable[[], None]) -> AbstractContextManager[None]:
        """Meanwhile, call `note` whenever the problem is stepped in a way that is not counted."""
        return nullcontext()

    def identity(self) -> object:
        """Return what tells this instance from others of its domain. It seeds the episodes."""
        return type(self).__qualname__

    def identity_digest(self) -> str:
        return hashlib.sha256(repr(self.identity()).encode()).hexdigest()[:16]

    def arguments(self) -> dict[str, Any]:
        """Return all that was chosen for the problem, beside what `identity` covers."""
        limits = {"discount": self.discount, "horizon": self.horizon}
        return limits | {"max_steps": int(self.max_steps), "finite": self.has_finite_horizon()}

    def essence(self) -> object:
        """Return what the problem shares with its copies under other names or in other orders."""
        return self

    def derive_anew(self) -> None:
        """Make `derived_attributes` again, since the pickle that they came from may be old."""

    def features(self) -> set[Feature]:
        kind = type(self.model)
        has_policy = (kind.policy, kind.timed_policy) != (Model.policy, Model.timed_policy)
        features = {*LISTED, Feature.TIMED_HEURISTIC, Feature.FACTORED}
        if kind.heuristic is not Model.heuristic:
            features.add(Feature.HEURISTIC)
        if has_policy:
            features.add(Feature.POLICY)
        return features

    def action_cube(self) -> Cube:
        """Describe the points of a problem that has continuous actions."""
        raise NotImplementedError

    def explain_lack(self, feature: Feature) -> str:
        return f"{feature.value}, which this problem does not have"

    def explain_noop(self, packed: Packed) -> str:
        return f"doing nothing is not allowed in state {self.decode(packed)!r:.200}"

    def require_features(self, needs: Collection[Feature], user: str) -> None:
        if not self._offered.issuperset(needs):
            lacking = next(it for it in Feature if it in needs and it not in self._offered)
            raise InputError(f"{user} needs {self.explain_lack(lacking)}")

    def _refuse_terminal(self, packed: Packed) -> None:
        if status_of(self.model, packed) != PLAYING:
            state = self.decode(packed)
            raise InputError(f"no action is applicable in the terminal state {state!r}")

    def _prepare_policy(self, policy: str, depth: int | None) -> int:
        """Check a base policy's name and depth, and tabulate what it needs. Return the depth."""
        depth = self.horizon if depth is None else _natural("depth", depth)
        if policy != "random":
            choices = ", ".join(POLICY_NEEDS)
            require(policy in POLICY_NEEDS, f"policy must be one of {choices}, not {policy!r}")
            self.require_features(POLICY_NEEDS[policy], f"the policy {policy!r}")
            if policy in ("greedy", "optimistic"):
                self._prepare_named_heuristic(None, depth)
        return depth

    def _prepare_named_heuristic(self, name: str | None, depth: int) -> None:
        if name is None:
            name = "minmin" if Feature.MINMIN in self._offered else "own"
        if name not in HEURISTIC_NEEDS:
            raise InputError(f"name must be one of {', '.join(HEURISTIC_NEEDS)}, not {name!r}")
        self.require_features(HEURISTIC_NEEDS[name], f"the heuristic {name!r}")
        if name != "zero":
            self.prepare_heuristic(max(depth, self.horizon))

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
        """Draw an initial state, and return it with the generator for the rest of the episode."""
        model, world = self.world_model(), Rng()
        world.restart(seed)
        state = np.zeros(model.WORDS, np.int64)
        initial_state_of(model, world, np.zeros_like(state), state)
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
        actions, costs = self._simulator.actions(packed)
        return dict(zip(actions.tolist(), costs[: len(actions)].tolist(), strict=True))

    def names_of_actions(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        """Name all the actions of a state that is not terminal. A domain may know a shortcut."""
        return [self.action_name(packed, action) for action in actions.tolist()]

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        """Return the model's integer for a named action, and its expected cost."""
        actions, costs = self._simulator.actions(packed)
        if len(actions) and isinstance(name, Hashable):
            names = self.names_of_actions(packed, actions)
            try:
                place = names.index(name.item() if isinstance(name, np.number) else name)
                return actions.item(place), costs.item(place)
            except ValueError:
                pass
        raise InputError(f"action {name!r} is not applicable in state {self.decode(packed)!r}")

    def find_actions(self, packed: Packed, names: Any) -> tuple[Ints, Floats]:
        """Do as `find_action` does for each row of `packed`. `names` is a list or an array."""
        if isinstance(names, np.ndarray):
            names = map(tuple, names.tolist()) if names.ndim == 2 else names.tolist()
        actions, costs = zip(*map(self.find_action, packed, names), strict=True)
        return np.array(actions, np.int64), np.array(costs, np.float64)

    def pack_states(self, states: Iterable[Any]) -> Packed:
        """Return an array with a packed state in each row. It must not be written to."""
        if isinstance(states, StateBatch) and (packed := states.packed_for(self)) is not None:
            return packed
        rows = [self.pack_state(state) for state in states]
        return np.array(rows, np.int64).reshape(len(rows), self.model.WORDS)

    def batch_of(self, packed: Packed) -> StateBatch:
        return StateBatch(self, packed)

    def packed_features(self, packed: Packed) -> NDArray[Any]:
        """Return `state_features` for the rows of `packed`. By default, the states' own numbers."""
        names = self.state_feature_names()
        return np.array([numbers_named(names, self.decode(row)) for row in packed])


def _default_steps(discount: float) -> DefaultSteps:
    needed = math.ceil(math.log(NEGLIGIBLE_WEIGHT, discount)) if discount < 1 else 0
    return DefaultSteps(max(Problem.max_steps, needed))


def _natural(name: str, value: Any) -> int:
    return value if type(value) is int and value >= 0 else whole(name, value, 0)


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
                if (terminal_cost := self._terminal_cost(successor)) < 0:
                    yield terminal_cost, []

    def _terminal_cost(self, state: Packed) -> float:
        return self._problem._simulator.heuristic(state, 0, 0.0)
