"""An RDDL instance as a problem."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from domains.errors import InputError, require
from domains.problem import MAX_HORIZON, Packed, Problem
from domains.rddl.actions import MAX_NUMBERED
from domains.rddl.explanations import broken_rules, listed, why_stuck
from domains.rddl.grounded.program import Program, ground
from domains.rddl.language.declarations import Declarations
from domains.rddl.language.files import read_instance
from domains.rddl.language.syntax import Text
from domains.rddl.machine.layout import Layout
from domains.rddl.machine.routines import hidden_draws
from domains.rddl.model import (
    MAX_WAYS,
    NOT_FINITE,
    STUCK,
    RddlModel,
    label_held,
    legal_actions,
    switches_of,
)
from domains.rddl.states import Action, Names, State, Value
from domains.text import FilePath


class Rddl(Problem):
    """`instance` is a file, or a name in rddlrepository such as "SysAdmin_MDP_ippc2011/1".

    `horizon` replaces the instance's own. In a state with more than `max_actions` actions, searches
    see `sampled_actions` of them.
    """

    rewards = True
    real_end = True
    solves_to_the_end = True

    def __init__(
        self,
        instance: FilePath | Sequence[Text],
        domain: FilePath | None = None,
        *,
        horizon: int | None = None,
        max_actions: int = 1024,
        sampled_actions: int = 64,
    ) -> None:
        require(1 <= max_actions <= MAX_NUMBERED, f"max_actions must be in 1..{MAX_NUMBERED}")
        require(
            1 <= sampled_actions <= MAX_NUMBERED, f"sampled_actions must be in 1..{MAX_NUMBERED}"
        )
        texts = list(instance) if isinstance(instance, list) else read_instance(instance, domain)
        declared = Declarations(texts)
        self.horizon = self.max_steps = horizon or declared.horizon(MAX_HORIZON)
        self.discount = declared.discount()
        self.domain_name = declared.domain.name
        self._tokens = re.findall(r"[\w.-]+|\S", " ".join(text.contents for text in texts))
        self._program = ground(declared, texts)
        self._max_actions, self._sample_size = max_actions, min(sampled_actions, max_actions)

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._program)

    @cached_property
    def _names(self) -> Names:
        return Names(self._program, self._layout)

    def build(self) -> RddlModel:
        program, layout = self._program, self._layout
        room = max(1, min(self._max_actions, program.candidates.most(useful_only=False)))
        raise_for = partial(_raise_for, program, layout)
        return RddlModel(program, layout, room, min(room, self._sample_size), raise_for)

    def encode(self, state: Mapping[str, Value]) -> Packed:
        return self._names.pack_state(state)

    def decode(self, packed: Packed) -> State:
        return self._names.state(packed)

    def action_name(self, packed: Packed, action: int) -> Action:
        model = cast(RddlModel, self.model)
        return self._names.action(switches_of(model, packed, np.array([action]))[0])

    def actions(self, state: Any) -> list[Action]:
        """All the legal ones, or a sample where there are too many to number."""
        if self.is_terminal(state):
            return []
        packed = self.encode(state)
        found = legal_actions(cast(RddlModel, self.model), packed)[1]
        if not len(found):
            _raise_for(self._program, self._layout, STUCK, packed)
        return [self._names.action(switches) for switches in found]

    def _find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        switches, model = self._names.switches(name), cast(RddlModel, self.model)
        if broken := broken_rules(self._program, self._layout.unpack_state(packed), switches):
            raise InputError(f"in state {self.decode(packed)}, {name!r} breaks {listed(broken)}")
        model.held[:] = self._layout.pack_action(switches)
        return label_held(model, packed)


def _raise_for(program: Program, layout: Layout, trouble: int, packed: Packed) -> None:
    state = f"state {Names(program, layout).state(packed)!r:.1000}"
    if trouble == STUCK:
        reason = why_stuck(program, layout.unpack_state(packed))
        raise InputError(f"no legal action was found in {state}: {reason}")
    if trouble == NOT_FINITE:
        raise InputError(f"{program.reward_place}: the reward is not a finite number in {state}")
    raise InputError(f"{program.faults[trouble - 1].message}, in {state}")
