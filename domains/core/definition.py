"""What the author of a problem writes: its limits, its model, and names for states and actions."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from domains.core.dynamics import Packed
from domains.core.errors import flag, number, require, whole
from domains.core.model import Model

NEGLIGIBLE_WEIGHT = 0.01  # of a discounted sum
MAX_HORIZON = 10_000


class DefaultSteps(int):
    """A `max_steps` that nobody chose. Whoever sets the limit replaces it by a plain `int`."""


class Definition:
    """The members of a `Problem` that a subclass may define. Only `build` is required."""

    discount: float = 1.0
    horizon: int = 50
    max_steps: int = DefaultSteps(100)
    finite_horizon: bool | None = None
    solves_to_the_end: bool = False
    rewards: bool = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # To ignore it would change the objective.
        require("real_end" not in vars(cls), f"{cls.__name__}: write real_end as finite_horizon")

    def build(self) -> Model:
        """Return the problem's compiled model. A subclass must define this."""
        raise NotImplementedError

    def encode(self, state: Any) -> Packed:
        """Pack a readable state into the model's integers. The inverse of `decode`.

        Args:
            state: By default, a sequence of `WORDS` integers.

        Returns:
            An int64 array of length `WORDS`.
        """
        return np.array(state, np.int64).reshape(self.model.WORDS)

    def decode(self, packed: Packed) -> Any:
        """Return the readable state for an array of `WORDS` integers; by default their tuple."""
        return tuple(packed.tolist())

    def action_name(self, packed: Packed, action: int) -> Any:
        """Return the readable name of the model's `action` in the state `packed`.

        Names must be hashable, and distinct within a state. The default is the integer itself.
        """
        return action

    @cached_property
    def model(self) -> Model:
        """The compiled model, which `build` makes on first use."""
        model = self.build()
        model.discount = self.discount
        return model

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was built on demand."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


def set_limits(
    problem: Definition,
    horizon: int | None = None,
    max_steps: int | None = None,
    discount: float | None = None,
    finite_horizon: bool | None = None,
) -> None:
    """Check and set a problem's limits. None leaves one as it is."""
    horizon = problem.horizon if horizon is None else horizon
    problem.horizon = whole("horizon", horizon, 1, MAX_HORIZON)
    problem.discount = number("discount", problem.discount if discount is None else discount)
    require(0 < problem.discount <= 1, f"discount must be above 0 and at most 1, not {discount}")
    max_steps = problem.max_steps if max_steps is None else max_steps
    if isinstance(max_steps, DefaultSteps):
        problem.max_steps = _default_steps(problem.discount)
    else:
        problem.max_steps = whole("max_steps", max_steps, 1)
    if finite_horizon is not None:
        finite_horizon = flag("finite_horizon", finite_horizon)
    problem.finite_horizon = problem.finite_horizon if finite_horizon is None else finite_horizon


def forget_model(problem: Definition) -> None:
    """Drop the model and all else that was built on demand, such as after a new discount."""
    for name in vars(problem).keys() - Definition.__getstate__(problem).keys():
        del vars(problem)[name]


def _default_steps(discount: float) -> DefaultSteps:
    needed = math.ceil(math.log(NEGLIGIBLE_WEIGHT, discount)) if discount < 1 else 0
    return DefaultSteps(max(Definition.max_steps, needed))
