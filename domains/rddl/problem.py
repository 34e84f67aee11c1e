"""An RDDL instance as a problem."""

import gc
import hashlib
import math
import pickle
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import NDArray

from domains.compiled.structs import Ints
from domains.core.box import Cube
from domains.core.definition import MAX_HORIZON, set_limits
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require, whole
from domains.core.features import Feature
from domains.core.pickles import Unpickler
from domains.core.problem import Problem
from domains.core.reachability import ShouldStop, Signs
from domains.core.runtime import Runtime
from domains.core.source import HasSource
from domains.core.text import FilePath
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.building import MAX_JOINT_OUTCOMES, build_model, is_listable
from domains.rddl.continuous import ContinuousModel
from domains.rddl.explanations import explain_illegal
from domains.rddl.ground_form import GroundForm, compress
from domains.rddl.grounded.assembly import ground
from domains.rddl.grounded.program import Program
from domains.rddl.language.declarations import MAX_STEPS, Declarations
from domains.rddl.language.essence import essence_of
from domains.rddl.language.files import read_instance
from domains.rddl.language.repository import is_wildlife_preserve, repository_place
from domains.rddl.language.syntax import Text
from domains.rddl.model import NO_NOOP, STUCK, RddlModel
from domains.rddl.source import RddlSource
from domains.rddl.states import Action, State, Value
from domains.rddl.stepper import ContinuousStepper, Stepper

Invariants = Literal["fail", "end"]


class Rddl(Problem, HasSource):
    """An RDDL instance, compiled to machine code.

    A state maps each ground state fluent, such as `"running(c1)"`, to its value. An action is a
    tuple of the action fluents that are not at their defaults, such as `("reboot(c3)",)` or
    `("release(t1)=12.5",)`. Others are `"~heat"` and `"speed=3"`, and `()` does nothing. You
    may pass a state as a dict, and leave out the fluents that are at their defaults.

    A cost is the negated reward. A random reward enters a search by its exact mean, if that has a
    short formula or its draws have at most 4,096 joint outcomes. Otherwise the mean is estimated,
    and each sampled step corrects the estimate.

    The random policy draws a candidate that fits the simple constraints, such as "at most one of
    these", and draws again if that breaks another. It is uniform, with two limits in states that
    have over 65,536 candidates. At most 2³¹ different actions can be drawn. And if under about 1%
    of the candidates are legal, it may drop the illegal settings from one, which makes some actions
    more likely than others.

    Real actions are the points of a cube. A side of it is measured if no bound can be read, or if
    the bound is over about three times too wide in the initial state. It then ends a quarter of the
    width beyond the farthest legal action found. A side is unbounded if it has legal values 10¹²
    from the default. It then ends 10 away, and the other sides are measured within that: under
    `x * x <= 40 * y`, `y` runs from 0 to 10 and `x` from -20 to 20. If the first legal action found
    is over 10 away, as under `x + y >= 1000`, the side ends twice as far away as that action.

    A random real action is drawn up to 32 times, so it is uniform among the legal ones unless those
    are rare. After that, and for a point of a plan, it is repaired. The repair starts from a legal
    action, moves toward the wanted one as far as it can, and takes over single values that fit.

    Args:
        instance: A file, `FILE/INSTANCE` for one of several instances in a file, or a name in
            rddlrepository such as `"SysAdmin_MDP_ippc2011/1"`.
        domain: The domain's file. By default the domain is looked for in the instance's file, and
            then in the files beside it.
        horizon: The number of steps in an episode. By default it is the instance's own.
        max_actions: The most actions of one state that a search lists.
        sampled_actions: How many actions a search sees in a state that has more than that, or
            that has real actions.
        invariants: What happens in a state that breaks a state invariant: `"fail"` raises an
            error, and `"end"` ends the episode. The default is `"end"` for rddlrepository's
            problems other than those of 2011 to 2018, and `"fail"` for all others.

    Attributes:
        domain_name: The name under which reports group the instances of one domain.

    Raises:
        InputError: A file is missing, is not valid RDDL, or uses what is not supported.

    Example:
        >>> from domains import Rddl
        >>> network = Rddl("SysAdmin_MDP_ippc2011/1")
        >>> state = network.initial_state()
        >>> state["running(c1)"]
        True
        >>> ("reboot(c3)",) in network.actions(state)
        True
        >>> network.cost(state, ("reboot(c3)",))
        -9.25
    """

    rewards = True
    finite_horizon = True
    solves_to_the_end = True

    def __init__(
        self,
        instance: FilePath | list[Text],
        domain: FilePath | None = None,
        *,
        horizon: int | None = None,
        max_actions: int = 1024,
        sampled_actions: int = 64,
        invariants: Invariants | None = None,
    ) -> None:
        self._max_actions = whole("max_actions", max_actions, 1, MAX_NUMBERED)
        self._sample_size = whole("sampled_actions", sampled_actions, 1, MAX_NUMBERED)
        require(
            not invariants or invariants in get_args(Invariants),
            f"invariants must be fail or end, not {invariants!r}",
        )
        texts = instance if isinstance(instance, list) else read_instance(instance, domain)
        declared = Declarations(texts)
        steps = declared.horizon() if horizon is None else whole("horizon", horizon, 1, MAX_STEPS)
        # An episode may be longer than the furthest that a search can look ahead.
        set_limits(self, min(steps, MAX_HORIZON), steps, declared.discount())
        self.domain_name = declared.domain.name
        if is_wildlife_preserve(texts[0].file):  # each of its instances has a numbered domain
            self.domain_name = re.sub(r"_[0-9]+", "", self.domain_name)
        tokens = re.findall(r"[\w.-]+|\S", " ".join(text.contents for text in texts))
        self._identity = hashlib.sha256(" ".join(tokens).encode()).hexdigest()
        self._invariants = invariants or _default_invariants(texts[-1])
        self._compressed_texts = zlib.compress(pickle.dumps(texts))
        self._ground(declared, texts)

    def build(self) -> RddlModel:
        form = self._ground_form
        with _collection_paused():
            return build_model(form.unpack, self._max_actions, self._sample_size, form.explain)

    def encode(self, state: Mapping[str, Value]) -> Packed:
        packed = self._ground_form.codec.pack_state(state)
        return np.frombuffer(bytearray(packed), np.int64)

    def decode(self, packed: Packed) -> State:
        return self._ground_form.codec.state(np.asarray(packed, np.int64).tobytes())

    def action_name(self, packed: Packed, action: int) -> Action:
        return self._ground_form.codec.action(self._runtime.model.packed_action(packed, action))

    def initial_state(self, seed: int = 0) -> State:
        """Return the instance's initial state, which does not depend on the seed."""
        return self.decode(self._runtime.model.first)

    def is_terminal(self, state: Mapping[str, Value]) -> bool:
        """Return whether a termination condition, or a broken invariant, ends an episode here."""
        return self._runtime.stepper.is_terminal(self._ground_form.codec.pack_state(state))

    def actions(self, state: Mapping[str, Value]) -> list[Action]:
        """List the legal actions of a state, or a sample if they are real or over 65,536."""
        if self.is_terminal(state):
            return []
        runtime = self._runtime
        if runtime.fixed_actions:
            return runtime.fixed_actions.copy()
        return runtime.list_actions(self.encode(state))

    def cost(self, state: Mapping[str, Value], action: object) -> float:
        """Return the expected cost of a legal action, which is its negated expected reward."""
        codec = self._ground_form.codec
        packed = codec.pack_state(state)
        settings = codec.pack_action(action)
        cost = self._runtime.stepper.mean_cost(packed, settings)
        if math.isnan(cost):
            raise self._runtime.refusal(packed, settings, action)
        return cost

    def sample(
        self, state: Mapping[str, Value], action: object, rng: np.random.Generator
    ) -> tuple[State, float]:
        """Take one random step with a legal action. Return the next state and the step's cost."""
        runtime = self._runtime
        codec = self._ground_form.codec
        packed = codec.pack_state(state)
        settings = codec.pack_action(action)
        successor, cost = runtime.stepper.sample(packed, settings, rng.bit_generator.random_raw())
        if math.isnan(cost):
            raise runtime.refusal(packed, settings, action)
        runtime.simulator.count(1)
        return codec.state(successor), cost

    def state_feature_names(self) -> list[str]:
        """Name the features: one for each fluent, or for each value of an enumerated one."""
        return self._ground_form.codec.feature_names()

    def source(self) -> RddlSource:
        """Return the instance's text and its fluents' names, for a planner that reads RDDL."""
        return RddlSource(self._texts(), self.max_steps)

    def _ground(self, declared: Declarations, texts: list[Text]) -> None:
        with _collection_paused():
            program = ground(declared, texts, self._invariants, self.max_steps)
        self._features = _features_of(program, self._max_actions)
        self._best_reward = program.graph[program.reward].high
        self._compressed = compress(program)

    def _texts(self) -> list[Text]:
        return Unpickler(zlib.decompress(self._compressed_texts)).load()

    @cached_property
    def _ground_form(self) -> GroundForm:
        return GroundForm(self._compressed)

    @cached_property
    def _runtime(self) -> "RddlRuntime":
        return RddlRuntime(self)


class RddlRuntime(Runtime[Rddl]):
    """An instance as planners see it, with the steps that `Rddl` takes on packed states."""

    derived_attributes = ("_compressed", "_compressed_texts", "_features", "_best_reward")

    @property
    def model(self) -> RddlModel:
        return cast(RddlModel, self.problem.model)

    @cached_property
    def form(self) -> GroundForm:
        return self.problem._ground_form

    @cached_property
    def stepper(self) -> Stepper:
        if isinstance(self.model, ContinuousModel):
            return ContinuousStepper(self.model)
        return Stepper(self.model)

    @cached_property
    def fixed_actions(self) -> list[Action]:
        """The legal actions if they are the same in every state, and otherwise none."""
        return self.list_actions(self.model.first) if self.model.legal_count else []

    @cached_property
    def _fixed_labels(self) -> dict[bytes, int]:
        """The label of each of `fixed_actions`, by its packed form."""
        if not self.model.legal_count:
            return {}
        actions = self.model.packed_actions(self.model.first)
        return dict(zip(actions, self.model.legal.tolist(), strict=True))

    def list_actions(self, packed: Packed) -> list[Action]:
        """Name a state's legal actions, also the useless ones that `packed_actions` leaves out."""
        found = self.model.packed_actions(packed)
        if not found:
            raise InputError(self.form.explain(STUCK, packed))
        return list(map(self.form.codec.action, found))

    def refusal(self, state: bytes, action: bytes, name: object) -> InputError:
        """Say why the stepper did not take an action, which the caller wrote as `name`."""
        form = self.form
        if self.stepper.is_terminal(state):
            shown = form.codec.state(state)
            return InputError(f"no action is applicable in the terminal state {shown}")
        packed = np.frombuffer(state, np.int64)
        settings = np.frombuffer(action, np.int64)
        return InputError(explain_illegal(form.program, form.layout, packed, settings, name))

    def pack_state(self, state: Mapping[str, Value]) -> Packed:
        return self.problem.encode(state)  # its errors say more than the default one

    def find_action(self, packed: Packed, name: object) -> tuple[int, float]:
        state = packed.tobytes()
        action = self.form.codec.pack_action(name)
        cost = self.stepper.cost(state, action)
        if math.isnan(cost):
            raise self.refusal(state, action, name)
        label = self._fixed_labels.get(action)
        if label is None:
            label = self.stepper.label()
        return label, cost

    def place_actions(self, packed: Packed, labels: Ints, counts: Ints, places: Ints) -> Any:
        if not self.model.legal_count:
            return super().place_actions(packed, labels, counts, places)
        places[:] = self._places_of_labels[labels]
        return self.model.legal_count

    @cached_property
    def _places_of_labels(self) -> Ints:
        legal = self.model.legal
        places = np.zeros(legal.max() + 1, np.int64)
        places[legal] = np.arange(len(legal))
        return places

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[np.float64]:
        return self.form.codec.features(packed)

    def identity(self) -> object:
        """Return a digest of the files' tokens. Comments, spacing and encodings do not count."""
        return self.problem._identity

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {
            "max_actions": self.problem._max_actions,
            "sampled_actions": self.problem._sample_size,
            "invariants": self.problem._invariants,
        }

    def essence(self) -> object:
        return essence_of(self.problem._texts()), self.problem.discount

    def derive_anew(self) -> None:
        texts = self.problem._texts()
        vars(self.problem).setdefault("_invariants", _default_invariants(texts[-1]))
        self.problem._ground(Declarations(texts), texts)

    def _find_features(self) -> set[Feature]:
        return set(self.problem._features)

    def explain_lack(self, feature: Feature) -> str:
        if feature not in (Feature.TRANSITIONS, Feature.PROBABILITIES):
            return super().explain_lack(feature)
        reason = self.form.program.why_only_sampled
        if reason is None:
            reason = "its intermediate draws have too many outcomes"
        return f"exact probabilities, and this instance can only be sampled: {reason}"

    def explain_noop(self, packed: Packed) -> str:
        return self.form.explain(NO_NOOP, packed)

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        best_reward = self.problem._best_reward
        return Signs(has_negative_costs=best_reward > 0, has_zero_costs=best_reward >= 0)

    def planning_model(self) -> RddlModel:
        self.model.compile_all()  # so that nothing is compiled within a decision's window
        return self.model

    def action_cube(self) -> Cube:
        return self._cube

    @cached_property
    def _cube(self) -> Cube:
        return cast(ContinuousModel, self.model).cube()

    def unshared(self) -> Rddl:
        return self._sharing_arrays(copy(self.model))


@contextmanager
def _collection_paused() -> Iterator[None]:
    """A large program is millions of objects, which the garbage collector would visit in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _features_of(program: Program, max_actions: int) -> list[Feature]:
    features = [Feature.CHECKED, Feature.NOOP, Feature.MANY_OUTCOMES, Feature.FACTORED]
    if program.why_only_sampled is None:
        features.append(Feature.TRANSITIONS)
        if program.joint_outcomes(program.hidden_draws) <= MAX_JOINT_OUTCOMES:
            features.append(Feature.PROBABILITIES)
    if program.reals:
        features += [Feature.CONTINUOUS, Feature.UNLISTED_ACTIONS]
    elif not is_listable(program.candidates, max_actions):
        features.append(Feature.UNLISTED_ACTIONS)
    elif program.candidates.is_fixed:
        features.append(Feature.FIXED_ACTIONS)
    return features


def _default_invariants(instance: Text) -> Invariants:
    """Follow the simulator that a problem was written for: pyRDDLGym ends, and rddlsim fails."""
    place = repository_place(instance.file)
    is_for_rddlsim = place is None or place.startswith("competitions/IPPC201")
    return "fail" if is_for_rddlsim else "end"
