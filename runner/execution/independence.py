"""Notices when a user's planner carries something over from one episode to the next.

Such a planner's results depend on which episodes its worker has played before, and so on the
number of workers and on where a sweep was stopped. The reader of its table should know that.
"""

import hashlib
import time
from contextlib import suppress

import cloudpickle

from domains.core.imports import import_object
from domains.core.simulator import Packed
from planners.core.episode import play_episode
from planners.core.policy import Step
from planners.custom import CustomPolicy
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

    Without a time window, it repeats the first episode and compares the actions. Timed decisions
    cannot be repeated, so under a window it looks for changes to the planner's class and globals,
    and to its object if that is kept.

    Attributes:
        warning: What was found, for under the table, or None.
        may_learn: Whether a kept object has changed since `prepare`, or cannot be compared.
    """

    def __init__(self, cell: Cell, policy: CustomPolicy) -> None:
        self._cell, self._policy = cell, policy
        self._first_seed, self._first_actions = 0, list[str]()
        self._episodes = self._checked_at = 0
        self._digest = self._shared_state() if cell.window_s else None
        self._kept_digest = self._kept_state() if cell.window_s else b""
        self.warning: str | None = None
        self.may_learn = self._kept_digest is None

    def begin_episode(self, seed: int) -> None:
        if self._episodes == 0:
            self._first_seed, self._first_actions = seed, []

    def record_step(self, state: Packed, step: Step) -> None:
        if self._episodes == 0:
            self._first_actions.append(self._name(state, step))

    def end_episode(self) -> None:
        self._episodes += 1

    def is_due(self) -> bool:
        is_time = any(self._checked_at < count <= self._episodes for count in _CHECK_AFTER)
        return is_time and not self.warning

    def run(self) -> None:
        self._checked_at = self._episodes
        if self._cell.window_s:
            self.warning = _CHANGED if self._shared_state() != self._digest else None
            self.may_learn = self.may_learn or self._kept_state() != self._kept_digest
        elif not self._repeats_first_episode():
            self.warning = _DIFFERED

    def _repeats_first_episode(self) -> bool:
        """Compare as many of its steps as fit in a few seconds."""
        actions, deadline = list[str](), time.monotonic() + _LONGEST_REPEAT_S

        def watch(state: Packed, step: Step, _: Packed) -> None:
            actions.append(self._name(state, step))
            if time.monotonic() > deadline:
                raise TimeoutError

        with suppress(Exception):  # a real episode will meet the same error, and report it
            play_episode(self._policy, self._first_seed, self._cell.budget, watch)
        return actions == self._first_actions[: len(actions)]

    def _name(self, state: Packed, step: Step) -> str:
        return repr(self._policy.problem.action_name(state, step.action))

    def _kept_state(self) -> bytes | None:
        with suppress(Exception):  # the object may hold anything
            return hashlib.sha256(cloudpickle.dumps(self._policy.kept_planner)).digest()
        return None

    def _shared_state(self) -> object:
        path = self._cell.planner.algorithm
        with suppress(Exception):  # a global may be anything, even something with no digest
            digests = Digests(given.thing if (given := object_at(path)) else import_object(path))
            return digests.state, digests.code
        return None
