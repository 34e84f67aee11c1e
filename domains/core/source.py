"""A problem's own text, for planners that read it themselves and answer in its fluents' names."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any

from domains.core.errors import InputError


class Source(ABC):
    """The RDDL text of a problem, and the translation of its states and actions into fluents.

    A ground fluent is named as in `running(c1)`. Enumerated values keep their `@`.

    Attributes:
        instance_name: The name of the instance block.
        domain_text: The domain block.
        instance_text: The non-fluents and instance blocks, with the horizon that is played.
    """

    instance_name: str
    domain_text: str
    instance_text: str

    @abstractmethod
    def domain_text_with_action_limit(self) -> str:
        """Return the domain block with `max-nondef-actions` also written as a precondition."""

    @abstractmethod
    def state_values(self, state: Any) -> dict[str, Any]:
        """Return the value of every ground state fluent."""

    @abstractmethod
    def action(self, values: Iterable[tuple[str, object]]) -> Hashable:
        """Return the action that gives these ground fluents these values, which may be text.

        The other fluents keep their defaults. An unknown fluent or value raises an InputError.
        """

    @abstractmethod
    def action_values(self, action: Any) -> dict[str, Any]:
        """Return the ground fluents that an action sets, with their values."""


class HasSource:
    """A problem that was read from text."""

    def source(self) -> Source:
        """Return its text."""
        raise NotImplementedError


def source_of(problem: object, user: str) -> Source:
    """Return a problem's text, or raise an InputError which says that `user` needs one."""
    if not isinstance(problem, HasSource):
        raise InputError(f"{user} needs a problem that is written in RDDL")
    return problem.source()
