"""What tells one problem from another, and what a sweep's folder records of it."""

import hashlib
from typing import Any, ClassVar, Generic, TypeVar

from domains.core.definition import DefaultSteps, Definition

Kind = TypeVar("Kind", bound=Definition)


class Identity(Generic[Kind]):
    """The part of a `Runtime` that only the runner calls.

    Attributes:
        derived_attributes: Those of the problem that follow from its `identity`.
        is_live: Whether episodes are played in the user's own simulator.
    """

    problem: Kind
    derived_attributes: ClassVar[tuple[str, ...]] = ()
    is_live: ClassVar[bool] = False

    def identity(self) -> object:
        """Return what tells this instance from others of its domain. It seeds the episodes."""
        return type(self.problem).__qualname__

    def identity_digest(self) -> str:
        return hashlib.sha256(repr(self.identity()).encode()).hexdigest()[:16]

    def arguments(self) -> dict[str, Any]:
        """Return all that was chosen for the problem, beside what `identity` covers."""
        return {
            "discount": self.problem.discount,
            "horizon": self.problem.horizon,
            "max_steps": int(self.problem.max_steps),
            "finite": self.has_finite_horizon(),
        }

    def essence(self) -> object:
        """Return what the problem shares with its copies under other names or in other orders."""
        return self.problem

    def derive_anew(self) -> None:
        """Make `derived_attributes` again, since the pickle that they came from may be old."""

    def caveats(self) -> list[str]:
        """Return what every table must say about the problem."""
        return []

    def has_default_max_steps(self) -> bool:
        """Say whether episodes end at the default limit, which nobody chose for this problem."""
        return isinstance(self.problem.max_steps, DefaultSteps)

    def has_finite_horizon(self) -> bool:
        raise NotImplementedError
