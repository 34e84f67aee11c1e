"""What planners ask of a problem. `runtime_of` in problem.py gives a problem's runtime."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property

import numpy as np

from domains.compiled.rng import Rng
from domains.core.base_policies import CODES
from domains.core.box import Cube
from domains.core.copies import Counterparts, handed_over, own_copy
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require
from domains.core.features import HEURISTIC_NEEDS, LISTED, POLICY_NEEDS, Feature
from domains.core.identity import Identity, Kind
from domains.core.model import Model
from domains.core.packing import Packing
from domains.core.reachability import ShouldStop, Signs, never_ends, signs_of
from domains.core.simulator import initial_state_of, outcomes_of

_STARTS_TO_SCAN = 100


class Runtime(Packing[Kind], Identity[Kind]):
    """One problem object, as planners see it. Each of our domains has a subclass.

    The defaults here serve a user's compiled domain.
    """

    @cached_property
    def features(self) -> frozenset[Feature]:
        return frozenset(self._find_features())

    def _find_features(self) -> set[Feature]:
        features = {*LISTED, Feature.TIMED_HEURISTIC, Feature.FACTORED}
        if self.model.defines("heuristic"):
            features.add(Feature.HEURISTIC)
        if self.model.defines("policy") or self.model.defines("timed_policy"):
            features.add(Feature.POLICY)
        return features

    def require(self, needs: Collection[Feature], user: str) -> None:
        """Raise an InputError that names the first of these features which the problem lacks."""
        if not self.features.issuperset(needs):
            lacking = set(needs) - self.features
            first = next(feature for feature in Feature if feature in lacking)
            raise InputError(f"{user} needs {self.explain_lack(first)}")

    def explain_lack(self, feature: Feature) -> str:
        return f"{feature.value}, which this problem does not have"

    def explain_noop(self, packed: Packed) -> str:
        return f"doing nothing is not allowed in state {self.problem.decode(packed)!r:.200}"

    def reason_not_to_search(self) -> str | None:
        """Say why no planner may simulate it, such as that its states give the future away."""
        return None

    def has_finite_horizon(self) -> bool:
        """Say whether `max_steps` is a finite horizon, and does not just truncate episodes."""
        if self.problem.finite_horizon is None:
            self.problem.finite_horizon = self._never_ends()
        return self.problem.finite_horizon

    def _never_ends(self) -> bool:
        return never_ends(_PackedScan(self))

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        """Find which signs the costs have. They are not certain if `should_stop` ends the scan."""
        if Feature.POSITIVE_COSTS in self.features:
            return Signs(has_negative_costs=False, has_zero_costs=False)
        return signs_of(_PackedScan(self), should_stop)

    def action_cube(self) -> Cube:
        """Describe the points of a problem that has continuous actions."""
        raise NotImplementedError

    def base_policy(self, name: str) -> int:
        """Return a base policy's code. A domain may add policies that only it can roll out."""
        if name not in CODES:
            raise InputError(f"this problem does not have the base policy {name!r}")
        return CODES[name]

    def prepare_policy(self, name: str, depth: int) -> None:
        """Check a base policy that a user has named, and tabulate what it needs."""
        if name != "random":
            choices = ", ".join(POLICY_NEEDS)
            require(name in POLICY_NEEDS, f"policy must be one of {choices}, not {name!r}")
            self.require(POLICY_NEEDS[name], f"the policy {name!r}")
            if name in ("greedy", "optimistic"):
                self.heuristic_weight(None, depth)

    def heuristic_weight(self, name: str | None, depth: int) -> float:
        """Check and tabulate a heuristic that a user has named. Return the model's factor."""
        if name is None:
            name = "minmin" if Feature.MINMIN in self.features else "own"
        if name not in HEURISTIC_NEEDS:
            raise InputError(f"name must be one of {', '.join(HEURISTIC_NEEDS)}, not {name!r}")
        self.require(HEURISTIC_NEEDS[name], f"the heuristic {name!r}")
        if name == "zero":
            return 0.0
        self.prepare_heuristic(max(depth, self.problem.horizon))
        return 1.0

    def prepare_heuristic(self, depth: int, should_stop: ShouldStop = None) -> int:
        """Tabulate the heuristic for up to `depth` steps to go, or until `should_stop` says so.

        Returns:
            The steps to go that it is ready for. Deeper states get the deepest values there are.
        """
        return depth

    def doubt_of_minmin(self) -> str | None:
        """Say in which case min-min is no lower bound, if there is one."""
        return None

    def planning_model(self) -> Model:
        """Return the model, with nothing left to compile within a decision."""
        return self.model

    def world_model(self) -> Model:
        """Return the model that episodes are played in."""
        return self.model

    def begin_episode(self, seed: int) -> tuple[Packed, Rng]:
        """Draw an initial state, and return it with the generator for the rest of the episode."""
        model = self.world_model()
        rng = Rng()
        rng.restart(seed)
        state = np.zeros(model.WORDS, np.int64)
        initial_state_of(model, rng, np.zeros_like(state), state)
        return state, rng

    def assuming(self, assumption: str) -> Kind:
        """Return the problem whose model takes something for granted that its domain has named."""
        raise InputError(f"{assumption} does not apply to this problem")

    def condensed(self) -> Kind:
        """Return a problem with the same infinite-horizon value, and perhaps fewer states."""
        return self.problem

    def unshared(self) -> Kind:
        """Return the same problem for one planner's use.

        Nothing that the planner sets in it, or that planning fills in, reaches any other copy. So
        no planner's result or time depends on the planners that ran before it.
        """
        return own_copy(self.problem, {})

    def _sharing_arrays(self, model: Model) -> Kind:
        """Return a copy with a model of its own, which shares the large and private rest."""
        kind = type(self.problem)
        twin = object.__new__(kind)
        for name, value in vars(self.problem).items():
            is_private = name.startswith("_") or hasattr(kind, name)
            if value is not self:
                vars(twin)[name] = value if is_private else handed_over(value, {})
        twin.model = model
        return twin

    def counterparts_of(self, other: "Runtime[Kind]") -> Counterparts:
        """Map the objects that another copy's states and actions may hold to this one's."""
        return {}

    def noting_direct_calls(self, note: Callable[[], None]) -> AbstractContextManager[None]:
        """Meanwhile, call `note` whenever the problem is stepped in a way that is not counted."""
        return nullcontext()


class _PackedScan:
    """Presents a compiled model to the reachability scan. States are their packed bytes."""

    def __init__(self, runtime: Runtime[Kind]) -> None:
        self._runtime = runtime

    def first_states(self) -> set[bytes]:
        return {self._runtime.begin_episode(seed)[0].tobytes() for seed in range(_STARTS_TO_SCAN)}

    def is_terminal(self, state: bytes) -> bool:
        return self._runtime.is_terminal(np.frombuffer(state, np.int64).copy())

    def steps_from(self, state: bytes) -> Iterator[tuple[float, list[bytes]]]:
        runtime = self._runtime
        packed = np.frombuffer(state, np.int64).copy()
        for action, cost in runtime.packed_actions(packed).items():
            successors = [successor for successor, _ in outcomes_of(runtime.model, packed, action)]
            yield cost, [successor.tobytes() for successor in successors]
            for successor in successors:
                terminal_cost = runtime.simulator.terminal_cost(successor)
                if terminal_cost < 0:
                    yield terminal_cost, []
