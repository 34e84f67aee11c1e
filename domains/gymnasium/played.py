"""What the two kinds of Gymnasium problem share: their limits, and what planners may see."""

from typing import Any

from domains.core.errors import require
from domains.core.problem import Problem
from domains.gymnasium.live import Source

SEES_STATE = "state"
STEP_CAP = 5000  # for an environment with no time limit


class PlayedProblem(Problem):
    """A problem whose episodes are played in the user's own environment."""

    rewards = True
    is_live = True
    source: Source
    observes = "observation"

    def set_up(
        self, horizon: int | None, discount: float, finite_horizon: bool | None, observes: str
    ) -> None:
        is_known = observes in (PlayedProblem.observes, SEES_STATE)
        require(is_known, f"observes must be observation or state, not {observes!r}")
        self.observes = observes
        limit = self.source.time_limit
        is_finite = limit is not None if finite_horizon is None else finite_horizon
        self.set_limits(horizon, limit or STEP_CAP, discount, is_finite)

    def has_default_max_steps(self) -> bool:
        return self.source.time_limit is None and self.max_steps == STEP_CAP

    def caveats(self) -> list[str]:
        caveat = "planners see the whole state, with any future that its observations hide"
        return [caveat] if self.observes == SEES_STATE else []

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"environment": self.source.maker, "observes": self.observes}
