"""All that the runner asks of a domain. A domain's YAML file names its subclass of `Domain`."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from domains.core.dynamics import Packed
from domains.core.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # the libraries do not load Matplotlib

Kind = TypeVar("Kind", bound=Problem)
Options = dict[str, Any]  # from YAML, by name
Facts = dict[str, object]  # for JSON; docs/columns.md lists those that reports use
Legend = dict[str, Options]  # the style of a line, by its label


class Found(NamedTuple):
    """An instance that `Domain.find` has found.

    Attributes:
        name: The instance's name in tables.
        source: With the options, all that `Domain.make` needs to make the problem. The sweep's
            folder keeps it, so it must be fit for JSON.
        place: What an error about the instance should name, such as its file. By default the name.
        is_stand_in: Whether it replaces one of the paper's instances; `suite=paper` refuses it.

    Example:
        >>> from domains import Found
        >>> found = Found("lake 5", source={"size": 5})
    """

    name: str
    source: object
    place: str = ""
    is_stand_in: bool = False


class Files(Protocol):
    """Finds input files for `Domain.find`."""

    def matching(self, name: str, suffixes: Collection[str]) -> list[Path]:
        """Return the file so named, the matches of a glob, or a folder's files with a suffix."""

    def from_the_paper(self, name: str, path: str, checksum: str) -> Path:
        """Return a file of the paper's authors, from `data_dir` or by downloading it."""


class BasePolicies(Protocol):
    """Plays a base policy, given by name, in the episode that a seed stands for."""

    def costs(self, policy: str, seeds: list[int]) -> NDArray[np.float64]: ...

    def states(self, policy: str, seed: int) -> list[Packed]: ...


class Domain(Generic[Kind]):
    """A family of problems, as the runner sees it. A subclass must define only `make`.

    Attributes:
        problem_type: The class of problem that a built-in domain measures and draws, even when
            another domain made the problem.
        columns: The names of the columns that `measure_episodes` adds to the rows.
        measured: The names of the facts that `measure` returns.
        packages: The installed packages whose versions a sweep's folder should record.

    Example:
        >>> from domains import Domain, Sailing
        >>> class Lakes(Domain):
        ...     def make(self, source, options):
        ...         return Sailing(int(source), **options)
    """

    problem_type: ClassVar[type[Problem] | None] = None
    columns: ClassVar[tuple[str, ...]] = ()
    measured: ClassVar[tuple[str, ...]] = ()
    packages: ClassVar[tuple[str, ...]] = ()

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        """Find the instances that one entry of `instances` stands for.

        Args:
            name: The entry, such as a file name or a glob.
            options: The domain's options that are not at their default.
            files: Finds input files.

        Yields:
            Each instance. By default there is one, whose name and source are the entry.
        """
        yield Found(name, name)

    def make(self, source: Any, options: Options) -> Kind:
        """Make an instance's problem.

        Args:
            source: The `source` that `find` gave.
            options: The domain's options that are not at their default.

        Returns:
            The `Problem`.
        """
        raise NotImplementedError

    def stand_in(self, thing: Any) -> object:
        """Return what makes a notebook's object if that is of this domain's kind, or None."""
        return None

    def import_paths(self, source: Any) -> list[str]:
        """List the users' classes that a source names, as `module:Name`.

        Their modules are sent to a cluster's nodes, and editing them counts as a change of code.
        """
        return []

    def definition(self, source: Any) -> object:
        """Return what a source stands for, if a notebook can define that anew, and else None.

        A change to it counts as a change of code.
        """
        return None

    def runs_foreign_code(self, source: Any) -> bool:
        """Say whether `make` would run code that is not ours, so that a replay needs `--trust`."""
        return bool(self.import_paths(source))

    def known_facts(self, problem: Kind, options: Options) -> Facts:
        """Return facts about an instance that take no time to find, for the report.

        Args:
            problem: The instance's problem.
            options: The domain's options that are not at their default.

        Returns:
            Values fit for JSON, by name.
        """
        return {}

    def measure(self, problem: Kind, policies: BasePolicies) -> Facts:
        """Measure facts about an instance that take a while. It is called once for a folder.

        Args:
            problem: The instance's problem.
            policies: Plays base policies on it.

        Returns:
            Values fit for JSON, with one for each name in `measured`.
        """
        return {}

    def measure_episodes(
        self, problem: Kind, seeds: list[int], policies: BasePolicies
    ) -> list[NDArray[np.float64]]:
        """Compute the domain's own columns for some episodes.

        Args:
            problem: The instance's problem.
            seeds: The seed of each episode.
            policies: Plays base policies in those episodes.

        Returns:
            An array for each name in `columns`, with a number for each seed.
        """
        return []

    def format_state(self, state: Any) -> str:
        """Return a short text for a state, for the lines of a replay."""
        return repr(state)

    def detail_state(self, state: Any) -> str:
        """Return a text that tells a state from all others, for a replay's search page."""
        return self.format_state(state)

    def draw(self, problem: Kind, axes: Axes, seed: int, states: list[Any]) -> Legend | None:
        """Draw an episode for a replay.

        Args:
            problem: The instance's problem.
            axes: The Matplotlib axes to draw on.
            seed: The episode's seed.
            states: The episode's states, first to last.

        Returns:
            The legend, as the style of a line by its label, or None if there is nothing to draw.
        """
        return None


def split_arguments(options: Options) -> tuple[Options, Options]:
    """Split options into the domain's own and those under `domain.args`."""
    of_domain: Options = {}
    arguments: Options = {}
    for name, value in options.items():
        if name.startswith("args."):
            arguments[name.removeprefix("args.")] = value
        else:
            of_domain[name] = value
    return of_domain, arguments
