"""What the two kinds of Gymnasium problem share: their limits, and what planners may see."""

from typing import Any, TypeVar

from domains.core.definition import set_limits
from domains.core.errors import require
from domains.core.problem import Problem
from domains.core.runtime import Runtime
from domains.gymnasium.source import Source

SEES_STATE = "state"
STEP_CAP = 5000  # for an environment with no time limit


class PlayedProblem(Problem):
    """A problem whose episodes are played in the user's own environment."""

    rewards = True
    source: Source
    observes = "observation"

    def _set_up(
        self, horizon: int | None, discount: float, finite_horizon: bool | None, observes: str
    ) -> None:
        is_known = observes in (PlayedProblem.observes, SEES_STATE)
        require(is_known, f"observes must be observation or state, not {observes!r}")
        self.observes = observes
        limit = self.source.time_limit
        is_finite = limit is not None if finite_horizon is None else finite_horizon
        set_limits(self, horizon, limit or STEP_CAP, discount, is_finite)


Played = TypeVar("Played", bound=PlayedProblem)


class PlayedRuntime(Runtime[Played]):
    is_live = True

    @property
    def source(self) -> Source:
        return self.problem.source

    def has_default_max_steps(self) -> bool:
        return self.source.time_limit is None and self.problem.max_steps == STEP_CAP

    def caveats(self) -> list[str]:
        caveat = "planners see the whole state, with any future that its observations hide"
        return [caveat] if self.problem.observes == SEES_STATE else []

    def arguments(self) -> dict[str, Any]:
        chosen = {"environment": self.source.maker, "observes": self.problem.observes}
        return super().arguments() | chosen
