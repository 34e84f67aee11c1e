"""All that the runner asks of a domain. A domain's YAML file names its subclass of `Domain`."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from domains.compiled.renamed import keeps_old_members
from domains.core.problem import Packed, Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = object  # the libraries do not load Matplotlib

Kind = TypeVar("Kind", bound=Problem)
Options = dict[str, Any]  # from YAML, by name
Facts = dict[str, object]  # for JSON; docs/results.md lists those that reports use
Legend = dict[str, Options]  # the style of a line, by its label


class Found(NamedTuple):
    name: str
    source: object  # fit for JSON; with the options, all it takes to make the problem again
    place: str = ""  # what an error should name, if not the name
    is_stand_in: bool = False  # for one of the paper's instances


class Files(Protocol):
    def matching(self, name: str, suffixes: Collection[str]) -> list[Path]:
        """The file, the matches of the glob, or the folder's files with these suffixes."""

    def from_the_paper(self, name: str, path: str, checksum: str) -> Path:
        """A file of the authors' repository."""


class BasePolicies(Protocol):
    """Plays a base policy, by its name, in the episode that a seed stands for."""

    def costs(self, policy: str, seeds: list[int]) -> NDArray[np.float64]: ...

    def states(self, policy: str, seed: int) -> list[Packed]: ...


@keeps_old_members
class Domain(Generic[Kind]):
    """Only `make` is required."""

    problem_type: ClassVar[type[Problem] | None] = None  # shown as ours, whoever made them
    columns: ClassVar[tuple[str, ...]] = ()  # that `measure_episodes` adds to the rows
    measured: ClassVar[tuple[str, ...]] = ()  # the facts that `measure` finds

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        """The instances that an entry of `instances` stands for."""
        yield Found(name, name)

    def make(self, source: Any, options: Options) -> Kind:
        """`options` are those that are not at their default."""
        raise NotImplementedError

    def import_paths(self, source: Any) -> list[str]:
        """The users' classes that a source names. They are shipped, and their edits noticed."""
        return []

    def runs_foreign_code(self, source: Any) -> bool:
        return bool(self.import_paths(source))

    def known_facts(self, problem: Kind, options: Options) -> Facts:
        return {}

    def measure(self, problem: Kind, policies: BasePolicies) -> Facts:
        """Facts that take a while, found once for a folder."""
        return {}

    def measure_episodes(
        self, problem: Kind, seeds: list[int], policies: BasePolicies
    ) -> list[NDArray[np.float64]]:
        return []

    def format_state(self, state: Any) -> str:
        return repr(state)

    def detail_state(self, state: Any) -> str:
        """Where the outcomes of one action must be told apart."""
        return self.format_state(state)

    def draw(self, problem: Kind, axes: Axes, seed: int, states: list[Any]) -> Legend | None:
        """An episode's states, first to last. None if there is nothing to draw."""
        return None


def split_arguments(options: Options) -> tuple[Options, Options]:
    """A domain's own options, and those under `domain.args`."""
    arguments = {k.removeprefix("args."): v for k, v in options.items() if k.startswith("args.")}
    return {k: v for k, v in options.items() if not k.startswith("args.")}, arguments
