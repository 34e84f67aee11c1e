"""Notices when a user's planner carries something over from one episode to the next.

If its object does that, the cell needs runs. If its class or a global does, no new set-up helps,
and the reader of its table should know.
"""

import hashlib
import time
from contextlib import suppress

import cloudpickle

from domains.core.imports import import_object
from domains.core.world import World
from planners.core.episode import play_episode
from planners.core.policy import Policy, Step
from runner.config.pickled_objects import object_at
from runner.config.sweep import Cell
from runner.identity.objects import Digests

_CHECK_AFTER = (1, 8)  # episodes on this worker; a planner that learns slowly needs the second
_LONGEST_REPEAT_S = 2.0
_DIFFERED = (
    "chose other actions when an episode was repeated, so its results do not depend on the seed "
    "alone. Does it keep something between episodes, read the clock, or draw random numbers that "
    "are not from rng?"
)
_CHANGED = (
    "keeps something between episodes, in its class or in a global, so its results depend on "
    "which episodes its worker has played before"
)
WARNINGS = (_DIFFERED, _CHANGED)


class IndependenceCheck:
    """Checks one cell on one worker.

    Without a time window, it repeats the first episode, and looks for the cause if the actions
    differ. Timed decisions cannot be repeated, so under a window any change counts.

    Attributes:
        warning: What was found, for under the table, or None.
        has_learnt: Whether a kept object begins an episode otherwise than it began the first.
        shares_state: Whether its class or a global has changed.
    """

    def __init__(self, cell: Cell, policy: Policy, world: World) -> None:
        self._cell = cell
        self._policy = policy
        self._world = world
        self._first_seed = 0
        self._first_actions: list[str] = []
        self._episodes = self._checked_at = 0
        self._looked_at = -1
        self._shared_digest = self._shared_state()
        self._kept_digest: bytes | None = None
        self._has_changed = False
        self.warning: str | None = None
        self.has_learnt = self.shares_state = False

    def begin_episode(self, seed: int) -> None:
        self._policy.after_reset = self._look_at_kept
        if self._episodes == 0:
            self._first_seed = seed
            self._first_actions = []

    def record_step(self, step: Step) -> None:
        if self._episodes == 0:
            self._first_actions.append(repr(step.action))

    def end_episode(self) -> None:
        self._episodes += 1

    def is_due(self) -> bool:
        is_time = any(self._checked_at < count <= self._episodes for count in _CHECK_AFTER)
        return is_time and not self.warning

    def run(self) -> None:
        self._checked_at = self._episodes
        if self._cell.window_s:
            self.shares_state = self._shared_state() != self._shared_digest
            self.warning = _CHANGED if self.shares_state else None
        elif self._cell.run is None and not self._repeats_first_episode():
            self.has_learnt = self._has_changed
            self.shares_state = self._shared_state() != self._shared_digest
            self.warning = _DIFFERED

    def _look_at_kept(self) -> None:
        """Look after `reset`, which clears what a planner keeps only for an episode."""
        is_time = any(self._looked_at < count <= self._episodes for count in (0, *_CHECK_AFTER))
        if self._cell.run is not None or not is_time:
            return
        self._looked_at = self._episodes
        digest = self._kept_state()
        if self._episodes == 0:
            self._kept_digest = digest
        self._has_changed |= digest is None or digest != self._kept_digest
        self.has_learnt |= self._has_changed and bool(self._cell.window_s)

    def _repeats_first_episode(self) -> bool:
        """Compare as many of its steps as fit in a few seconds."""
        actions: list[str] = []
        deadline = time.monotonic() + _LONGEST_REPEAT_S

        def watch(_: object, step: Step) -> None:
            actions.append(repr(step.action))
            if time.monotonic() > deadline:
                raise TimeoutError

        self._policy.after_reset = self._look_at_kept
        with suppress(Exception, SystemExit):  # a real episode will meet the same, and report it
            play_episode(self._policy, self._first_seed, self._cell.budget, watch, self._world)
        return actions == self._first_actions[: len(actions)]

    def _kept_state(self) -> bytes | None:
        with suppress(Exception):  # the object may hold anything
            return hashlib.sha256(cloudpickle.dumps(self._policy.kept_planner)).digest()
        return None

    def _shared_state(self) -> object:
        with suppress(Exception):  # a global may be anything, even something with no digest
            digests = Digests(list(map(_thing_at, self._cell.planner.import_paths)))
            return digests.state, digests.code
        return None


def _thing_at(path: str) -> object:
    given = object_at(path)
    return given.thing if given else import_object(path)
