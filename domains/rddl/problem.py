"""An RDDL instance as a problem."""

import hashlib
import pickle
import re
import zlib
from collections.abc import Mapping
from functools import cached_property
from typing import cast

import numpy as np

from domains.core.errors import InputError, whole
from domains.core.problem import MAX_HORIZON, Feature, Packed, Problem
from domains.core.reachability import Signs
from domains.core.text import FilePath
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.building import MAX_WAYS, build_model, is_listable
from domains.rddl.explanations import broken_rules, explain, listed
from domains.rddl.grounded.program import Program, ground
from domains.rddl.language.declarations import Declarations
from domains.rddl.language.files import read_instance
from domains.rddl.language.syntax import Text
from domains.rddl.machine.layout import Layout
from domains.rddl.model import NO_NOOP, STUCK, RddlModel, label_held, legal_actions, switches_of
from domains.rddl.states import Action, Names, State, Value


class Rddl(Problem):
    """`instance` is a file, or a name in rddlrepository such as "SysAdmin_MDP_ippc2011/1".

    `domain` is the domain's file, if that is not beside it. `horizon` replaces the instance's own.
    In a state with more than `max_actions` actions, searches see `sampled_actions` of them.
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
    ) -> None:
        self._max_actions = whole("max_actions", max_actions, 1, MAX_NUMBERED)
        self._sample_size = whole("sampled_actions", sampled_actions, 1, MAX_NUMBERED)
        texts = instance if isinstance(instance, list) else read_instance(instance, domain)
        declared = Declarations(texts)
        horizon = declared.horizon(MAX_HORIZON) if horizon is None else horizon
        self.set_limits(horizon, horizon, declared.discount())
        self.domain_name = declared.domain.name
        tokens = re.findall(r"[\w.-]+|\S", " ".join(text.contents for text in texts))
        self._identity = hashlib.sha256(" ".join(tokens).encode()).hexdigest()
        program = ground(declared, texts)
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
        """All the legal ones, or a sample where there are too many to number."""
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
        """Comments, spacing and encodings do not count."""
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

    def cost_signs(self) -> Signs:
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
        features += [Feature.PROBABILITIES] * (program.ways(program.hidden_draws) <= MAX_WAYS)
    if not is_listable(program.candidates, max_actions):
        return [*features, Feature.UNLISTED_ACTIONS]
    return features + [Feature.FIXED_ACTIONS] * program.candidates.is_fixed
