"""An RDDL instance as a problem."""

import gc
import hashlib
import math
import pickle
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.typing import NDArray

from domains.core.box import Cube
from domains.core.definition import MAX_HORIZON, set_limits
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require, whole
from domains.core.features import Feature
from domains.core.pickles import Unpickler
from domains.core.problem import Problem
from domains.core.reachability import Signs
from domains.core.runtime import Runtime
from domains.core.source import HasSource
from domains.core.text import FilePath
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.building import MAX_JOINT_OUTCOMES, build_model, is_listable
from domains.rddl.continuous import ContinuousModel
from domains.rddl.explanations import explain, explain_illegal
from domains.rddl.grounded.program import Program, ground
from domains.rddl.language.declarations import MAX_STEPS, Declarations
from domains.rddl.language.essence import essence_of
from domains.rddl.language.files import is_wildlife_preserve, read_instance, repository_place
from domains.rddl.language.syntax import Text
from domains.rddl.machine.layout import Layout
from domains.rddl.model import NO_NOOP, STUCK, RddlModel
from domains.rddl.source import RddlSource
from domains.rddl.states import Action, Codec, State, Value
from domains.rddl.stepper import ContinuousStepper, Stepper

Invariants = Literal["fail", "end"]


class Rddl(Problem, HasSource):
    """An RDDL instance, compiled to machine code.

    A state maps each ground state fluent, such as `"running(c1)"`, to its value. An action is a
    tuple of the action fluents that are not at their defaults, such as `("reboot(c3)",)` or
    `("release(t1)=12.5",)`. A cost is the negated reward.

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

    def _ground(self, declared: Declarations, texts: list[Text]) -> None:
        with _collection_paused():
            program = ground(declared, texts, self._invariants, self.max_steps)
        self._features = _features_of(program, self._max_actions)
        self._best_reward = program.graph[program.reward].high
        # A sweep holds hundreds of problems, and a running one needs only its machine code.
        self._compressed = zlib.compress(pickle.dumps(program))

    def _texts(self) -> list[Text]:
        return Unpickler(zlib.decompress(self._compressed_texts)).load()

    def build(self) -> RddlModel:
        with _collection_paused():
            return build_model(self._unpack, self._max_actions, self._sample_size, self._explain)

    def encode(self, state: Mapping[str, Value]) -> Packed:
        return np.frombuffer(bytearray(self._codec.pack_state(state)), np.int64)

    def decode(self, packed: Packed) -> State:
        return self._codec.state(np.asarray(packed, np.int64).tobytes())

    def action_name(self, packed: Packed, action: int) -> Action:
        return self._codec.action(self._model.packed_action(packed, action))

    def initial_state(self, seed: int = 0) -> State:
        """Return the instance's initial state, which does not depend on the seed."""
        return self.decode(self._model.first)

    def is_terminal(self, state: Mapping[str, Value]) -> bool:
        """Return whether a termination condition, or a broken invariant, ends an episode here."""
        return self._stepper.is_terminal(self._codec.pack_state(state))

    def actions(self, state: Mapping[str, Value]) -> list[Action]:
        """List the legal actions of a state, or a sample if they are real or over 65,536."""
        if self.is_terminal(state):
            return []
        return self._fixed_actions.copy() or self._list_actions(self.encode(state))

    def cost(self, state: Mapping[str, Value], action: object) -> float:
        """Return the expected cost of a legal action, which is its negated expected reward."""
        packed, settings = self._codec.pack_state(state), self._codec.pack_action(action)
        cost = self._stepper.mean_cost(packed, settings)
        if math.isnan(cost):
            raise self._refusal(packed, settings, action)
        return cost

    def sample(
        self, state: Mapping[str, Value], action: object, rng: np.random.Generator
    ) -> tuple[State, float]:
        """Take one random step with a legal action. Return the next state and the step's cost."""
        codec = self._codec
        packed, settings = codec.pack_state(state), codec.pack_action(action)
        successor, cost = self._stepper.sample(packed, settings, rng.bit_generator.random_raw())
        if math.isnan(cost):
            raise self._refusal(packed, settings, action)
        self._runtime.simulator.count(1)
        return codec.state(successor), cost

    def _list_actions(self, packed: Packed) -> list[Action]:
        if not (found := self._model.packed_actions(packed)):
            raise InputError(self._explain(STUCK, packed))
        return list(map(self._codec.action, found))

    @cached_property
    def _fixed_actions(self) -> list[Action]:
        """The legal actions if they are the same in every state, and otherwise none."""
        return self._list_actions(self._model.first) if self._model.legal_count else []

    def _refusal(self, state: bytes, action: bytes, name: object) -> InputError:
        if self._stepper.is_terminal(state):
            shown = self._codec.state(state)
            return InputError(f"no action is applicable in the terminal state {shown}")
        packed, settings = np.frombuffer(state, np.int64), np.frombuffer(action, np.int64)
        return InputError(explain_illegal(self.program, self.layout, packed, settings, name))

    @cached_property
    def _ground_form(self) -> "_GroundForm":
        return _GroundForm(self._unpack)

    @property
    def program(self) -> Program:
        """The ground program."""
        return self._ground_form.program

    def _unpack(self) -> Program:
        return pickle.loads(zlib.decompress(self._compressed))

    def _explain(self, code: int, packed: Packed) -> str:
        return explain(self.program, self.layout, code, packed)

    @property
    def layout(self) -> Layout:
        """How states and actions are packed."""
        return self._ground_form.layout

    @cached_property
    def _codec(self) -> Codec:
        return self._ground_form.codec

    @cached_property
    def _stepper(self) -> Stepper:
        is_continuous = isinstance(self._model, ContinuousModel)
        return (ContinuousStepper if is_continuous else Stepper)(self._model)

    @property
    def _model(self) -> RddlModel:
        return cast(RddlModel, self.model)

    def source(self) -> RddlSource:
        return RddlSource(self._texts(), self.max_steps)

    def state_feature_names(self) -> list[str]:
        """Name the features: one for each fluent, or for each value of an enumerated one."""
        return self._codec.feature_names()

    @cached_property
    def _runtime(self) -> "RddlRuntime":
        return RddlRuntime(self)


class RddlRuntime(Runtime[Rddl]):
    derived_attributes = ("_compressed", "_compressed_texts", "_features", "_best_reward")

    def pack_state(self, state: Mapping[str, Value]) -> Packed:
        return self.problem.encode(state)

    def find_action(self, packed: Packed, name: object) -> tuple[int, float]:
        state, action = packed.tobytes(), self.problem._codec.pack_action(name)
        cost = self.problem._stepper.cost(state, action)
        if math.isnan(cost):
            raise self.problem._refusal(state, action, name)
        label = self._fixed_labels.get(action)
        return self.problem._stepper.label() if label is None else label, cost

    @cached_property
    def _fixed_labels(self) -> dict[bytes, int]:
        """The label of each of `_fixed_actions`, by its packed form."""
        actions = map(self.problem._codec.pack_action, self.problem._fixed_actions)
        return (
            dict(zip(actions, map(int, self.problem._model.legal), strict=True))
            if self.problem._fixed_actions
            else {}
        )

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[np.float64]:
        return self.problem._codec.features(packed)

    def identity(self) -> object:
        """Return a digest of the files' tokens. Comments, spacing and encodings do not count."""
        return self.problem._identity

    def arguments(self) -> dict[str, Any]:
        actions = {
            "max_actions": self.problem._max_actions,
            "sampled_actions": self.problem._sample_size,
        }
        return super().arguments() | actions | {"invariants": self.problem._invariants}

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
        reason = (
            self.problem.program.why_only_sampled or "its intermediate draws have too many outcomes"
        )
        return f"exact probabilities, and this instance can only be sampled: {reason}"

    def explain_noop(self, packed: Packed) -> str:
        return self.problem._explain(NO_NOOP, packed)

    def cost_signs(self, should_stop: Callable[[], bool] | None = None) -> Signs:
        return Signs(
            has_negative_costs=self.problem._best_reward > 0,
            has_zero_costs=self.problem._best_reward >= 0,
        )

    def planning_model(self) -> RddlModel:
        self.problem._model.compile_all()  # so that nothing is compiled within a decision's window
        return self.problem._model

    def action_cube(self) -> Cube:
        return self._cube

    @cached_property
    def _cube(self) -> Cube:
        return cast(ContinuousModel, self.model).cube()

    def unshared(self) -> Rddl:
        self.problem._ground_form  # noqa: B018 (all copies share it)
        twin = self._sharing_arrays(copy(self.model))
        vars(twin).pop("_stepper", None)
        return twin


class _GroundForm:
    """What is unpacked only if states or actions are named."""

    def __init__(self, unpack: Callable[[], Program]) -> None:
        self._unpack = unpack

    @cached_property
    def program(self) -> Program:
        return self._unpack()

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.program)

    @cached_property
    def codec(self) -> Codec:
        return Codec(self.program, self.layout)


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
    return "fail" if place is None or place.startswith("competitions/IPPC201") else "end"
