"""The world of an episode is the user's own environment. Planners' models are held against it."""

import math
from collections.abc import Hashable
from copy import deepcopy
from typing import Any

from domains.core.dynamics import DEAD_END, GOAL, PLAYING
from domains.core.errors import InputError
from domains.core.runtime import Runtime
from domains.core.world import World
from domains.gymnasium.contents import contents_of, differences
from domains.gymnasium.copies import TERMINATED, Replay, State, Unseen
from domains.gymnasium.live import Answer, Live
from domains.gymnasium.snapshots import fingerprint
from domains.gymnasium.source import Source
from domains.gymnasium.transitions import Transitions

_ADVICE = (
    "Give it a method get_state(), which returns all that reset() and step() change, and a method "
    "set_state(state), which puts that back. Keep no state in globals or in its class, and draw "
    "from self.np_random"
)


class LiveWorld(World):
    """A world that plays an environment. A subclass says how planners see it."""

    def __init__(self, runtime: Runtime[Any], source: Source) -> None:
        super().__init__(runtime)
        self._live = Live(source)

    def describe_start(self) -> str:
        return f"reset(seed={self._live.seed})"

    def picture(self) -> Any:
        inner = self._live.environment.unwrapped
        if "rgb_array" not in inner.metadata.get("render_modes", ()):
            return None
        mode = inner.render_mode
        inner.render_mode = "rgb_array"
        try:
            return self._live.environment.render()
        finally:
            inner.render_mode = mode

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        self._live.reset(seed % 2**31)  # which every generator takes
        return PLAYING

    def _play(self, action: Any) -> Answer:
        answer = self._live.step(action)
        _, reward, is_terminated, is_truncated, _ = answer
        if is_terminated:
            status = GOAL
        elif is_truncated and self.steps + 1 < self._max_steps:
            status = DEAD_END
        else:
            status = PLAYING
        self._count_step(-reward, status, 0)
        return answer


class TableWorld(LiveWorld):
    """A world whose planners work on the table `P`. It holds every step against that."""

    def __init__(self, runtime: Runtime[Any], source: Source, transitions: Transitions) -> None:
        super().__init__(runtime, source)
        self._transitions = transitions
        self._state: Hashable = None

    def observe(self, viewer: Runtime[Any]) -> Any:
        return (TERMINATED, self._state) if self.has_reached_goal else self._state

    def take(self, action: Any, viewer: Runtime[Any]) -> float:
        transitions = self._transitions
        state = self._state
        if not isinstance(action, Hashable) or action not in transitions.table[state]:
            raise InputError(f"action {action!r} is not applicable in state {state!r}")
        if self.met_chance == 0:
            outcomes = {listed[1:] for listed in transitions.table[state][action]}
            self.met_chance = float(len(outcomes) > 1)
        answer = self._play(transitions.native(action))
        is_last = self.steps == self._max_steps
        self._state = transitions.require_listed(state, action, answer, self._live, is_last)
        _, reward, _, _, _ = answer
        return -reward

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        status = super()._begin(seed, looks_for_chance)
        self._state = self._transitions.state_of(self._live)
        self.met_chance = 0.0 if looks_for_chance else math.nan
        return status


class CopiedWorld(LiveWorld):
    """A world whose planners work on copies."""

    def __init__(self, runtime: Runtime[Any], source: Source) -> None:
        super().__init__(runtime, source)
        self._runtime = runtime
        self._state: State | None = None
        self._last_step: tuple[State, Any, float] | None = None

    def observe(self, viewer: Any) -> State:
        live = self._live
        table = viewer.table
        if self._state is None:
            if not self.steps:
                table.clear()  # so that no episode depends on those before it
            table.copy.draws_shared |= live.has_drawn_shared
            is_terminal = self._status != PLAYING
            self._state = table.copy.state_of(live, is_terminal, self._stand_in(viewer))
            if self._last_step:
                table.follow(*self._last_step, self._state)
        return self._state

    def take(self, action: Any, viewer: Any) -> float:
        copy = viewer.table.copy
        state = self.observe(viewer)
        action = copy.actions.legal(action, state.mask)
        is_checked = copy.has_stepped and copy.is_checkable and not viewer.reason_not_to_search()
        foreseen = copy.foresee(state, action, self._live) if is_checked else None
        answer = self._play(copy.actions.native(action))
        if foreseen:
            self._require_same(foreseen, answer, copy.environment)
        _, reward, _, _, _ = answer
        self._state = None
        self._last_step = (state, action, reward) if is_checked else None
        return -reward

    def _begin(self, seed: int, looks_for_chance: bool) -> int:
        self._state = None
        self._last_step = None
        return super()._begin(seed, looks_for_chance)

    def _stand_in(self, viewer: Runtime[Any]) -> Replay | Unseen | None:
        live = self._live
        if reason := viewer.reason_not_to_search():
            return Unseen(deepcopy(live.observation), reason)
        # Only a base policy shares the world's problem, and it needs no snapshot.
        return Replay(live.seed, live.actions, self.steps) if viewer is self._runtime else None

    def _require_same(self, foreseen: Answer, real: Answer, copied: Any) -> None:
        observation, reward, is_terminated, is_truncated, _ = foreseen
        real_observation, real_reward, has_terminated, has_truncated, _ = real
        faults = []
        if fingerprint(observation) != fingerprint(real_observation):
            faults.append("another observation")
        if reward != real_reward:
            faults.append(f"the reward {reward:g} for {real_reward:g}")
        is_early = self.steps < self._max_steps  # a copy has no time limit
        if is_terminated != has_terminated or (is_truncated != has_truncated and is_early):
            faults.append("another end")
        if faults:
            names = differences(contents_of(copied), contents_of(self._live.environment))
            where = f"They differ in {', '.join(names[:8])}. " if names else ""
            raise InputError(
                f"a copy of {self._live.source.name} does not behave like the original: with the "
                f"same random numbers, its step gave {' and '.join(faults)}. {where}{_ADVICE}"
            )
