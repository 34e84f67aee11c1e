"""Translates between a problem's readable states and actions, and its model's integers."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from domains.compiled.digests import is_users_code
from domains.compiled.structs import Floats, Ints
from domains.core.batch import StateBatch
from domains.core.dynamics import PLAYING, Packed
from domains.core.errors import InputError
from domains.core.identity import Kind
from domains.core.model import Model
from domains.core.numbers import numbers_named
from domains.core.simulator import Simulator, status_of


class Packing(Generic[Kind]):
    """The part of a `Runtime` that packs states, and names actions and finds them by name.

    Attributes:
        keeps_tables: Set while a search waits for a user's code, so that its states stay valid.
    """

    keeps_tables = False

    def __init__(self, problem: Kind) -> None:
        self.problem = problem
        # A user's subclass of one of our problems may name the actions otherwise.
        self._has_users_names = is_users_code(type(problem).action_name.__module__)

    @property
    def model(self) -> Model:
        return self.problem.model

    def sampling_model(self) -> Model:
        """Return the model that `Problem.sample` draws from."""
        return self.model

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.model, self.sampling_model())

    def pack_state(self, state: Any) -> Packed:
        try:
            return self.problem.encode(state)
        except (TypeError, ValueError, KeyError, IndexError) as error:
            raise InputError(f"{state!r} is not a state of this problem") from error

    def pack_states(self, states: Iterable[Any]) -> Packed:
        """Return an array with a packed state in each row. It must not be written to."""
        if isinstance(states, StateBatch) and states.is_packed_for(self):
            return states.packed
        rows = [self.pack_state(state) for state in states]
        return np.array(rows, np.int64).reshape(len(rows), self.model.WORDS)

    def batch_of(self, packed: Packed) -> StateBatch:
        return StateBatch(self, packed)

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        """Return the named features of the rows of `packed`. By default, the states' numbers."""
        return np.array([numbers_named(names, self.problem.decode(row)) for row in packed])

    def is_terminal(self, packed: Packed) -> bool:
        return bool(status_of(self.model, packed) != PLAYING)

    def refuse_terminal(self, packed: Packed) -> None:
        if self.is_terminal(packed):
            state = self.problem.decode(packed)
            raise InputError(f"no action is applicable in the terminal state {state!r}")

    def make_room(self, packed: Packed) -> bool:
        """Empty the tables that grow on demand if they are filling up, and re-encode `packed`.

        Returns:
            Whether they were emptied. All other packed states are then invalid.
        """
        return False

    def tables_version(self) -> int:
        """Return a number that changes whenever packed states become invalid."""
        return 0

    def packed_actions(self, packed: Packed) -> dict[int, float]:
        """Map the model's actions in a packed state to their expected costs."""
        actions, costs = self.simulator.actions(packed)
        return dict(zip(actions.tolist(), costs[: len(actions)].tolist(), strict=True))

    def names_of_actions(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        """Name all the actions of a state that is not terminal."""
        if self._has_users_names:
            return Packing._name_all(self, packed, actions)
        return self._name_all(packed, actions)

    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        """A domain may know a quicker way."""
        return [self.problem.action_name(packed, action) for action in actions.tolist()]

    def place_actions(self, packed: Packed, labels: Ints, counts: Ints, places: Ints) -> Any:
        """Find the model's actions in the lists that `Problem.actions` gives for some states.

        Args:
            packed: The states.
            labels: The model's actions for each state in turn, and `counts` how many each has.
            places: Receives the index of each in its list, or -1. It has the model's own at first.

        Returns:
            The lengths of the lists.
        """
        problem: Any = self.problem
        if type(problem).actions.__qualname__ == "Problem.actions":  # it lists as the model does
            return counts
        lengths = []
        ends = np.cumsum(counts)
        for state, end, count in zip(packed, ends, counts, strict=True):
            listed = problem.actions(problem.decode(state))
            place_of = {name: place for place, name in enumerate(listed)}
            for index in range(end - count, end):
                places[index] = place_of.get(problem.action_name(state, int(labels[index])), -1)
            lengths.append(len(listed))
        return lengths

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        """Return the model's integer for a named action, and its expected cost."""
        actions, costs = self.simulator.actions(packed)
        if len(actions) and isinstance(name, Hashable):
            names = self.names_of_actions(packed, actions)
            try:
                place = names.index(name.item() if isinstance(name, np.number) else name)
                return actions.item(place), costs.item(place)
            except ValueError:
                pass
        state = self.problem.decode(packed)
        raise InputError(f"action {name!r} is not applicable in state {state!r}")

    def find_actions(self, packed: Packed, names: Any) -> tuple[Ints, Floats]:
        """Do as `find_action` does for each row of `packed`. `names` is a list or an array."""
        if isinstance(names, np.ndarray):
            names = map(tuple, names.tolist()) if names.ndim == 2 else names.tolist()
        actions, costs = zip(*map(self.find_action, packed, names), strict=True)
        return np.array(actions, np.int64), np.array(costs, np.float64)
