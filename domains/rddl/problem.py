"""An RDDL instance as a problem."""

import hashlib
import pickle
import re
import zlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Literal, cast, get_args

import numpy as np

from domains.core.errors import InputError, require, whole
from domains.core.problem import MAX_HORIZON, Feature, Packed, Problem
from domains.core.reachability import Signs
from domains.core.text import FilePath
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.building import MAX_WAYS, build_model, is_listable
from domains.rddl.explanations import broken_rules, explain, listed
from domains.rddl.grounded.program import Program, ground
from domains.rddl.language.declarations import MAX_STEPS, Declarations
from domains.rddl.language.files import is_wildlife_preserve, read_instance, repository_place
from domains.rddl.language.syntax import Text
from domains.rddl.machine.layout import Layout
from domains.rddl.model import NO_NOOP, STUCK, RddlModel, label_held, legal_actions, switches_of
from domains.rddl.states import Action, Names, State, Value

Invariants = Literal["fail", "end"]


class Rddl(Problem):
    """An RDDL instance, compiled to machine code.

    A state maps each ground state fluent, such as `"running(c1)"`, to its value. An action is a
    tuple of the action fluents that are not at their defaults, such as `("reboot(c3)",)`. A cost is
    the negated reward.

    Args:
        instance: A file, `FILE/INSTANCE` for one of several instances in a file, or a name in
            rddlrepository such as `"SysAdmin_MDP_ippc2011/1"`.
        domain: The domain's file. By default the domain is looked for in the instance's file, and
            then in the files beside it.
        horizon: The number of steps in an episode. By default it is the instance's own.
        max_actions: The most actions of one state that a search lists.
        sampled_actions: How many actions a search sees in a state that has more than that.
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
        self.set_limits(min(steps, MAX_HORIZON), steps, declared.discount())
        self.domain_name = declared.domain.name
        if is_wildlife_preserve(texts[0].file):  # each of its instances has a numbered domain
            self.domain_name = re.sub(r"_[0-9]+", "", self.domain_name)
        tokens = re.findall(r"[\w.-]+|\S", " ".join(text.contents for text in texts))
        self._identity = hashlib.sha256(" ".join(tokens).encode()).hexdigest()
        program = ground(declared, texts, invariants or _default_invariants(texts[-1]), steps)
        self._features = _features_of(program, self._max_actions)
        self._best_reward = program.graph[program.reward].high
        # A sweep holds hundreds of problems, and a running one needs only its machine code.
        self._compressed = zlib.compress(pickle.dumps(program))

    def build(self) -> RddlModel:
        return build_model(self._unpack(), self._max_actions, self._sample_size, self._explain)

    def encode(self, state: Mapping[str, Value]) -> Packed:
        return self._names.pack_state(state)

    def decode(self, packed: Packed) -> State:
        return self._names.state(packed)

    def action_name(self, packed: Packed, action: int) -> Action:
        return self._names.action(switches_of(self._model, packed, np.array([action]))[0])

    def initial_state(self, seed: int = 0) -> State:
        return self.decode(self._model.first)

    def actions(self, state: Mapping[str, Value]) -> list[Action]:
        """List the legal actions of a state, or a sample of them if it has over 65,536."""
        if self.is_terminal(state):
            return []
        packed = self.encode(state)
        found = legal_actions(self._model, packed)[1]
        if not len(found):
            raise InputError(self._explain(STUCK, packed))
        return [self._names.action(switches) for switches in found]

    @cached_property
    def program(self) -> Program:
        return self._unpack()

    def _unpack(self) -> Program:
        return pickle.loads(zlib.decompress(self._compressed))

    def _explain(self, trouble: int, packed: Packed) -> str:
        return explain(self.program, self.layout, trouble, packed)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.program)

    @cached_property
    def _names(self) -> Names:
        return Names(self.program, self.layout)

    @property
    def _model(self) -> RddlModel:
        return cast(RddlModel, self.model)

    def identity(self) -> object:
        """Return a digest of the files' tokens. Comments, spacing and encodings do not count."""
        return self._identity

    def features(self) -> set[Feature]:
        return set(self._features)

    def explain_lack(self, feature: Feature) -> str:
        if feature not in (Feature.TRANSITIONS, Feature.PROBABILITIES):
            return super().explain_lack(feature)
        reason = self.program.why_unlisted or "its intermediate draws can fall in too many ways"
        return f"exact probabilities, and this instance can only be sampled: {reason}"

    def explain_noop(self, packed: Packed) -> str:
        return self._explain(NO_NOOP, packed)

    def cost_signs(self, should_stop: Callable[[], bool] | None = None) -> Signs:
        return Signs(
            has_negative_costs=self._best_reward > 0, has_zero_costs=self._best_reward >= 0
        )

    def pack_state(self, state: Mapping[str, Value]) -> Packed:
        return self.encode(state)

    def find_action(self, packed: Packed, name: object) -> tuple[int, float]:
        switches, values = self._names.switches(name), self.layout.unpack_state(packed)
        if self._model.is_over and self.is_terminal(self.decode(packed)):
            raise InputError(f"no action is applicable in the terminal state {self.decode(packed)}")
        if broken := broken_rules(self.program, values, switches):
            raise InputError(f"in state {self.decode(packed)}, {name!r} breaks {listed(broken)}")
        self._model.held[:] = self.layout.pack_action(switches)
        return label_held(self._model, packed)


def _features_of(program: Program, max_actions: int) -> list[Feature]:
    features = [Feature.CHECKED, Feature.NOOP, Feature.MANY_OUTCOMES]
    if program.why_unlisted is None:
        features.append(Feature.TRANSITIONS)
        if program.ways(program.hidden_draws) <= MAX_WAYS:
            features.append(Feature.PROBABILITIES)
    if not is_listable(program.candidates, max_actions):
        features.append(Feature.UNLISTED_ACTIONS)
    elif program.candidates.is_fixed:
        features.append(Feature.FIXED_ACTIONS)
    return features


def _default_invariants(instance: Text) -> Invariants:
    """Follow the simulator that a problem was written for: pyRDDLGym ends, and rddlsim fails."""
    place = repository_place(instance.file)
    return "fail" if place is None or place.startswith("competitions/IPPC201") else "end"
