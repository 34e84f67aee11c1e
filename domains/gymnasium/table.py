"""The model that compiled planners search: each step is a call to a copy of the environment."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from domains.compiled.native import call_python
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Word, method
from domains.core.dynamics import GOAL, PLAYING, TOO_MANY
from domains.core.errors import MemoryCapError
from domains.core.model import Model
from domains.gymnasium.copies import Copy, State, size_of
from domains.gymnasium.snapshots import fingerprint
from domains.python.continuous import SAMPLED_ACTIONS, HeldPoints, Points

_STATE_BYTES = 700
_NUMBER_BYTES = 32  # of an action
_LIST_ACTIONS = -(2**40)  # no action's label


class Copied(Model):
    """A state is twice its number, plus 1 if it is terminal."""

    callback: int
    has_masks: bool
    asked_seed: Word
    answer: int
    answer_cost: float
    allowed: Ints

    @method
    def status(self, state: Ints) -> int:
        return GOAL if state[0] & 1 else PLAYING

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        count = self.max_actions
        if self.has_masks:
            call_python(self.callback, state[0], _LIST_ACTIONS)
            count = self.answer
        for index in range(count):
            actions[index] = self.allowed[index]
            costs[index] = 0.0
        return count

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        return TOO_MANY

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        return 2**31 - 1

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        self.asked_seed = rng.word()
        call_python(self.callback, state[0], action)
        successor[0] = self.answer
        return self.answer_cost


class CopiedPoints(HeldPoints, Copied):
    """For actions that are too many to list."""


class StateTable:
    """Numbers the states that searches meet. Steps that look alike lead to the same one.

    Args:
        copy: The copy to step.
        capacity: The most bytes for the states.
        shows_all: Whether an observation tells all the outcomes of a step apart.
    """

    def __init__(self, copy: Copy, capacity: int, shows_all: bool) -> None:
        self.copy = copy
        self.capacity = capacity
        self._shows_all = shows_all
        self.states: dict[int, State] = {}
        self.version = 0
        self._certain: dict[Hashable, tuple[int, float]] = {}  # the steps that draw nothing
        self._drawn: dict[Hashable, int] = {}
        self._used = 0
        self._listed = copy.actions.listed
        self._state_bytes = _STATE_BYTES + _NUMBER_BYTES * copy.actions.size
        self._callback = self._respond  # compiled code keeps only its address
        self.model: Any
        if self._listed:
            self.model = Copied(
                max_actions=len(self._listed),
                max_outcomes=1,
                callback=id(self._callback),
                has_masks=copy.has_masks,
                allowed=np.arange(len(self._listed)),
            )
        else:
            self.model = CopiedPoints(
                max_actions=SAMPLED_ACTIONS,
                max_outcomes=1,
                callback=id(self._callback),
                size=copy.actions.size,
                point=np.zeros(copy.actions.size),
            )
            self.points = Points(self.model)

    def number(self, state: State) -> int:
        if self.states.get(state.word) is not state:
            self._add(state, size_of(state.snapshot))
        return state.word

    def action(self, word: int, label: int) -> Any:
        if self._listed:
            return self._listed[label]
        return self.points.action(self.copy.actions.space(self.states[word].mask), label)

    def follow(self, before: State, action: Any, reward: float, state: State) -> None:
        """Give the world's new state the number that a search has for it, so that graphs last."""
        step = before.word, action
        if self.states.get(before.word) is not before:
            return
        if step in self._certain:
            word, _ = self._certain[step]
        elif self._drawn:
            word = self._drawn.get(self._outcome(step, state, reward), -1)
        else:
            return
        if word >= 0 and word & 1 == state.is_terminal:
            self._used += size_of(state.snapshot)
            self.states[word] = state
            state.word = word

    def make_room(self) -> bool:
        if self._used < self.capacity // 2:
            return False
        self.clear()
        return True

    def clear(self) -> None:
        self.states.clear()
        self._certain.clear()
        self._drawn.clear()
        self.copy.forget_snapshots()
        self._used = 0
        self.version += 1

    def _add(self, state: State, size: int) -> None:
        self._used += self._state_bytes + size
        if self._used > self.capacity and self.states:
            name = self.copy.source.name
            raise MemoryCapError(f"the states of {name} fill their memory: raise its memory_mb")
        state.word = 2 * len(self.states) + state.is_terminal
        self.states[state.word] = state

    def _outcome(self, step: Hashable, successor: State, reward: float) -> Hashable:
        seen = fingerprint(successor.observation()) if self._shows_all else successor.key()
        successor.forget_key()
        return step, hash(seen), reward, successor.is_terminal

    def _respond(self, word: int, label: int) -> None:
        model = self.model
        if label == _LIST_ACTIONS:
            labels = self.copy.actions.labels(self.states[word].mask)
            model.allowed[: len(labels)] = labels
            model.answer = len(labels)
            return
        action = self.action(word, label)
        step = word, action
        if known := self._certain.get(step):
            model.answer, model.answer_cost = known
            return
        successor, reward = self.copy.step(self.states[word], action, model.asked_seed)
        if self.copy.has_drawn:
            self._add_outcome(self._outcome(step, successor, reward), successor)
        else:
            self._add(successor, 0)
            self._certain[step] = successor.word, -reward
        model.answer = successor.word
        model.answer_cost = -reward

    def _add_outcome(self, outcome: Hashable, successor: State) -> None:
        if outcome in self._drawn:
            # The newer state stands for both, since the copy is in it.
            successor.word = self._drawn[outcome]
            self.states[successor.word] = successor
        else:
            self._add(successor, 0)
            self._drawn[outcome] = successor.word
