"""How long an instance's episodes are, and how they are discounted."""

from typing import Any, NamedTuple

NEGLIGIBLE_WEIGHT = 0.01  # of the discounted sum


class EpisodeLength(NamedTuple):
    """An instance's step limit and discount. None stands for what an old folder did not record.

    Attributes:
        max_steps: The step limit.
        discount: The discount factor.
        finite_horizon: True if the limit is part of the problem, False if it truncates episodes.
        is_default: True if nobody set the limit.
    """

    max_steps: int | None
    discount: float | None
    finite_horizon: bool | None
    is_default: bool

    @property
    def weight_left_out(self) -> float | None:
        """The share of the discounted weight that lies beyond the limit; None if undiscounted."""
        if self.max_steps is None or self.discount is None or self.discount >= 1:
            return None
        return self.discount**self.max_steps


def length_of(facts: dict[str, Any]) -> EpisodeLength:
    """Read an instance's episode length from its facts."""
    finite_horizon = facts.get("real_end")  # the stored name
    discount = facts.get("discount")
    if finite_horizon is None and discount == 1:
        discount = None  # format 1 is given 1 wherever it recorded nothing
    is_default = bool(facts.get("default_max_steps"))
    return EpisodeLength(facts.get("max_steps"), discount, finite_horizon, is_default)
