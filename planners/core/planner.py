"""The one protocol that all planners meet: ours, users' and those in another process."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Self

from domains.core.errors import refuse_unknown
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from planners.core.options import checked
from planners.core.policy import Policy
from planners.core.setup import Setup

Options = dict[str, Any]  # by name, as a config has them


@dataclass(frozen=True, kw_only=True)
class Planner:
    """An algorithm with its options, which are the fields of a subclass.

    Attributes:
        budget_kinds: The keys of the budgets that it takes. It takes none if it does not search.
        list_options: The options whose value is a list, which is therefore not swept.
        is_foreign: Whether it runs code that is not ours.
        has_own_process: Whether it starts a program, which every node must then have.
        sets_up_for_window: Whether its set-up depends on the window of its decisions.
        may_share_world: Whether it changes nothing in its problem, which the world can then use.
    """

    budget_kinds: ClassVar[tuple[str, ...]] = ()
    list_options: ClassVar[tuple[str, ...]] = ()
    is_foreign: ClassVar[bool] = False
    has_own_process: ClassVar[bool] = False
    sets_up_for_window: ClassVar[bool] = True
    may_share_world: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for option in fields(self):
            vars(self)[option.name] = checked(type(self), option.name, vars(self)[option.name])

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        """Return the features that it needs of a problem which offers these."""
        return set()

    def check_fit(self, problem: Problem, window_s: float | None = None) -> None:
        """Raise an InputError if it cannot play a problem, or not in such a window."""
        runtime = runtime_of(problem)
        runtime.require(self.needs(runtime.features), type(self).__name__)

    def policy(self, problem: Problem, setup: Setup | None = None) -> Policy:
        """Set the planner up for a problem. That includes compiling, so decisions do none.

        Args:
            problem: The problem to plan for.
            setup: The time allowed for the set-up. By default there is no limit.

        Returns:
            The policy that makes the decisions. Most users want an `Agent`, which wraps one.
        """
        return self._make_policy(problem, setup or Setup())

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        raise NotImplementedError

    def needs_runs(self) -> bool:
        """Say whether its episodes are known, before any is played, to depend on its set-up."""
        return False

    def starts_afresh(self) -> bool:
        """Say whether it does its set-up anew for each episode."""
        return False

    def knowledge(self) -> str:
        """Name its base policy or its heuristic, if that is known."""
        return ""

    def missing(self) -> str | None:
        """Say in one line what this machine lacks to run it, if anything."""
        return None

    def describe_command(self) -> str | None:
        """Return the command that it runs, for people to read."""
        return None

    def program_digests(self) -> dict[str, str]:
        """Digest what decides its results, beside Python modules. It is part of its fingerprint."""
        return {}

    def option_values(self) -> Options:
        """Return all its options, with those that are at their defaults."""
        return dict(vars(self))

    def idle_options(self) -> set[str]:
        """Return the options that do not apply, given the others."""
        return set()

    # The rest is for reading a config, in which a planner's options may still be incomplete.

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        refuse_unknown("option", options, [option.name for option in fields(cls)])
        return cls(**options)

    @classmethod
    def check_preset(cls, options: Options, label: str) -> None:
        """Raise an InputError for what no further option could mend."""
        cls.from_options(options)

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        """List the options that `planner.NAME` sets, such as `weight` only with a heuristic."""
        idle = cls.from_options(preset).idle_options()
        return [option.name for option in fields(cls) if option.name not in idle]

    @classmethod
    def import_paths(cls, options: Options) -> list[str]:
        """List the user's classes that it needs."""
        return []

    @classmethod
    def saved_options(cls, options: Options, label: str, folder: Path | None) -> Options:
        """Check that it can start. Return the options as a folder saves them, for a cell's id.

        `folder` is that of the sweep's file, where its own files are looked for first.
        """
        return _differences(cls.from_options(options), cls())

    @classmethod
    def shown_options(cls, preset: Options, chosen: Options, swept: Set[str]) -> Options:
        """Return the options that its label shows. `swept` are those that have several values."""
        return _differences(cls.from_options(preset | chosen), cls.from_options(preset))


def _differences(planner: Planner, other: Planner) -> Options:
    return {name: value for name, value in vars(planner).items() if value != vars(other)[name]}
