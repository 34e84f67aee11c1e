"""A planner's copy of an environment, and the states that it passes through.

A state is mostly just its parent, an action and a seed. So a rollout only steps the copy, which
is restored when a search goes back: to the nearest snapshot, and from there by the same steps.
That state then gets a snapshot of its own. A step that drew no random number is remembered.
"""

from collections.abc import Hashable, Iterator, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

from domains.core.errors import InputError, require
from domains.gymnasium import engines
from domains.gymnasium.actions import Actions, Mask
from domains.gymnasium.contents import NOT_STATE, contents_of
from domains.gymnasium.generators import (
    borrowing,
    generators_in,
    has_moved,
    restart,
    set_state,
    state_of,
)
from domains.gymnasium.live import Answer, Live, step
from domains.gymnasium.making import Environment, core_of, layers_of
from domains.gymnasium.snapshots import (
    Parts,
    Snapshot,
    fingerprint,
    is_plain,
    saves_itself,
    snapshot_of,
)
from domains.gymnasium.source import Source

TERMINATED = "terminated"
OBSERVATION = "observation"


class Replay(NamedTuple):
    """Stands for a snapshot: the state after a reset and the first of some actions."""

    seed: int
    actions: list[Any]
    count_taken: int


class Unseen(NamedTuple):
    """Stands for the snapshot of a state that planners may not see."""

    observation: Any
    reason: str


class State(Mapping[str, Any]):
    """A state of an environment. States can be hashed, and are equal if their contents are.

    It maps the names of the bare environment's plain attributes to copies of their values, and
    `"observation"` to the last observation. A terminal state also maps `"terminated"` to True.
    """

    __slots__ = (
        "_key",
        "action",
        "copy",
        "is_terminal",
        "mask",
        "parent",
        "seed",
        "snapshot",
        "time",
        "word",
    )

    def __init__(
        self,
        copy: "Copy",
        time: int,
        is_terminal: bool,
        mask: Mask,
        snapshot: Snapshot | Replay | Unseen | None,
    ) -> None:
        self.copy = copy
        self.time = time
        self.is_terminal = is_terminal
        self.mask = mask
        self.snapshot = snapshot
        self.parent: State | None = None
        self.action: Any = None
        self.seed = 0
        self.word = -1  # its number in a table of states
        self._key: Hashable = None

    def __getitem__(self, name: str) -> Any:
        values = self._values()
        if name not in values and isinstance(self.snapshot, Unseen) and name != TERMINATED:
            raise KeyError(f"{name}: {self.snapshot.reason}")
        return deepcopy(values[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._values())

    def __len__(self) -> int:
        return len(self._values())

    def __hash__(self) -> int:
        return hash(self.key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, State) and (self is other or self.key() == other.key())

    def __repr__(self) -> str:
        text = " ".join(repr(self.observation()).split())
        return f"<observing {text if len(text) <= 200 else text[:200] + '…'}>"

    def __deepcopy__(self, memo: object) -> "State":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        snapshot = self.snapshot or self.copy.snapshot_at(self)
        return State, (self.copy, self.time, self.is_terminal, self.mask, snapshot)

    def observation(self) -> Any:
        if isinstance(self.snapshot, Unseen):
            return self.snapshot.observation
        self.copy.visit(self)
        return self.copy.observation

    def key(self) -> Hashable:
        if self._key is None:
            is_unseen = isinstance(self.snapshot, Unseen)
            seen = fingerprint(self.observation()) if is_unseen or self.copy.replays else None
            contents = {} if is_unseen else self.copy.contents_at(self)
            self._key = self.is_terminal, seen, frozenset(contents.items())
        return self._key

    def forget_key(self) -> None:
        self._key = None

    def _values(self) -> dict[str, Any]:
        values = {OBSERVATION: self.observation()}
        if not isinstance(self.snapshot, Unseen):
            attributes = vars(self.copy.environment.unwrapped).items()
            for name, value in attributes:
                if name not in NOT_STATE and is_plain(value):
                    values[name] = value
        if self.is_terminal:
            values[TERMINATED] = True
        return values


class Copy:
    """One planner's copy.

    Args:
        source: Makes the environment.
        actions: Its actions.
        last_step: The time at which states are terminal, if there is one.
        capacity: The most bytes of snapshots to keep.
        draws_shared: Whether steps are known to draw from generators that copies share.

    Attributes:
        replays: Whether it cannot be pickled, so that it is restored by playing from the seed.
        has_drawn: Whether the last step drew random numbers.
        has_stepped: Whether it has simulated a step since the world last checked it.
    """

    def __init__(
        self,
        source: Source,
        actions: Actions,
        last_step: int | None,
        capacity: int,
        draws_shared: bool,
    ) -> None:
        self.source = source
        self.actions = actions
        self.last_step = last_step
        self.capacity = capacity
        self.draws_shared = draws_shared
        self.has_drawn = False
        self.has_stepped = False
        self.environment: Environment = None
        self.observation: Any = None
        self._at: State | None = None
        self._kept: list[State] = []
        self._kept_bytes = 0
        self._live = Live(source)
        self._parts = Parts(lambda: self._new_episode().environment)

    def __reduce__(self) -> tuple[Any, ...]:
        return Copy, (self.source, self.actions, self.last_step, self.capacity, self.draws_shared)

    @cached_property
    def _first(self) -> Live:
        return self._new_episode()

    @cached_property
    def replays(self) -> bool:
        try:
            snapshot_of(core_of(self._first.environment))
        except Exception:  # a user's object may raise anything
            if any(map(saves_itself, layers_of(self._first.environment))):
                raise
            return True
        return False

    @cached_property
    def has_masks(self) -> bool:
        return self.actions.mask_of(self._first.environment, self._first.info) is not None

    @cached_property
    def is_checkable(self) -> bool:
        """Whether it can be given the world's random numbers."""
        return not engines.is_sticky(self._first.environment.unwrapped)

    @cached_property
    def _is_blackjack(self) -> bool:
        return engines.is_blackjack(self._first.environment.unwrapped)

    @cached_property
    def _has_own_parts(self) -> bool:
        return self.replays or any(map(saves_itself, layers_of(self._first.environment)))

    def _new_episode(self) -> Live:
        live = Live(self.source)
        live.reset(0)
        return live

    def start(self, seed: int) -> State:
        """Return the state after a reset."""
        self._at = None
        self._live.reset(seed)
        return self.state_of(self._live)

    def state_of(
        self, live: Live, is_terminal: bool = False, snapshot: Replay | Unseen | None = None
    ) -> State:
        """Return the state that an episode is in. By default it gets a snapshot."""
        time = len(live.actions)
        mask = None if is_terminal else self.actions.mask_of(live.environment, live.info)
        self.actions.require_some(mask)
        if not snapshot and self.replays:
            snapshot = Replay(live.seed, live.actions, time)
        if snapshot:
            return State(self, time, is_terminal, mask, snapshot)
        saved = snapshot_of((core_of(live.environment), live.observation))
        return State(self, time, is_terminal, mask, saved)

    def state_with(self, attributes: Mapping[str, Any]) -> State:
        """Return an initial state in which the bare environment has some other attributes."""
        require(not self.replays, f"a state of {self.source.name} cannot be written by hand")
        self.visit(self.start(0))
        inner = vars(self.environment.unwrapped)
        ours = {OBSERVATION, TERMINATED} - inner.keys()
        for name, value in attributes.items():
            if name not in ours:
                inner[name] = deepcopy(value)
        self._at = None
        mask = self.actions.mask_of(self.environment, None)
        snapshot = snapshot_of((self.environment, attributes.get(OBSERVATION)))
        return State(self, 0, attributes.get(TERMINATED) is True, mask, snapshot)

    def step(self, state: State, action: Any, seed: int) -> tuple[State, float]:
        """Simulate a step with the random numbers of a seed. Return the successor and reward."""
        if state is not self._at:
            self.visit(state)
        _, reward, is_terminated, is_truncated, info = self._play(action, seed)
        time = state.time + 1
        is_terminal = is_terminated or is_truncated or time == self.last_step
        successor = State(self, time, is_terminal, None, None)
        successor.parent = state
        successor.action = action
        successor.seed = seed
        self._at = successor
        if self.has_masks and not is_terminal:
            successor.mask = self.actions.mask_of(self.environment, info)
            self.actions.require_some(successor.mask)
        self.has_stepped = True
        return successor, reward

    def visit(self, state: State) -> None:
        """Put the environment into a state."""
        path = []
        ancestor = state
        while ancestor is not self._at and ancestor.snapshot is None:
            path.append(ancestor)
            ancestor = ancestor.parent  # type: ignore[assignment]
        if ancestor is not self._at:
            self._restore(ancestor)
            if self._is_blackjack:
                engines.take_hidden_card(self.environment.unwrapped)
        for between in reversed(path):
            self._play(between.action, between.seed)
        self._at = state
        if path and not self.replays:
            self._keep_snapshot(state)

    def snapshot_at(self, state: State) -> Snapshot:
        self.visit(state)
        return snapshot_of((self.environment, self.observation))

    def contents_at(self, state: State) -> dict[str, Hashable]:
        self.visit(state)
        return contents_of(self.environment)

    def foresee(self, state: State, action: Any, live: Live) -> Answer:
        """Step from an episode's present state with its own random numbers, and forget those."""
        self._restore(state)
        theirs = generators_in(core_of(live.environment))
        for generator, original in zip(generators_in(self.environment), theirs, strict=False):
            set_state(generator, state_of(original))
        self.has_stepped = False
        with borrowing(live.shared, list(live.shared_states)):
            return step(self.environment, self.actions.native(action))

    def _restore(self, state: State) -> None:
        self._at = None
        snapshot = state.snapshot
        if isinstance(snapshot, Unseen):
            raise InputError(snapshot.reason)
        if isinstance(snapshot, Replay):
            self._live.replay(snapshot.seed, snapshot.actions[: snapshot.count_taken])
            self.environment = core_of(self._live.environment)
            self.observation = self._live.observation
        elif snapshot:
            self.environment, self.observation = self._parts.load(snapshot)
        is_loaded = isinstance(snapshot, Snapshot) and not self._has_own_parts
        self._generators = self._parts.generators if is_loaded else generators_in(self.environment)
        inner = self.environment.unwrapped
        if inner.render_mode == "human":
            inner.render_mode = None

    def _play(self, action: Any, seed: int) -> Answer:
        self._at = None  # should the step fail
        if self.source.has_certain_steps:
            answer = step(self.environment, self.actions.native(action))
            self.observation = answer[0]
            return answer
        if not self.draws_shared:
            return self._play_with(self._generators, action, seed)
        with borrowing(self._live.shared, []):
            return self._play_with([*self._generators, *self._live.shared], action, seed)

    def _play_with(self, generators: list[Any], action: Any, seed: int) -> Answer:
        restart(generators, seed)
        if self._is_blackjack:
            engines.deal_hidden_card(self.environment.unwrapped)
        answer = step(self.environment, self.actions.native(action))
        if self._is_blackjack:
            engines.take_hidden_card(self.environment.unwrapped)
        self.observation = answer[0]
        self.has_drawn = any(map(has_moved, generators))
        return answer

    def _keep_snapshot(self, state: State) -> None:
        """Save a state that a search has come back to. When memory is full, forget all others."""
        snapshot = snapshot_of((self.environment, self.observation))
        self._kept_bytes += size_of(snapshot)
        if self._kept_bytes > self.capacity:
            self.forget_snapshots()
            self._kept_bytes = size_of(snapshot)
        state.snapshot = snapshot
        self._kept.append(state)

    def forget_snapshots(self) -> None:
        for state in self._kept:
            if state.parent is not None:
                state.snapshot = None
        self._kept = []
        self._kept_bytes = 0


def size_of(snapshot: object) -> int:
    if not isinstance(snapshot, Snapshot):
        return 0
    return len(snapshot.content) + 8 * len(snapshot.constants) + 200
