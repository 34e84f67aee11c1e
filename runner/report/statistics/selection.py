"""Choosing, ordering and renaming the planners, instances and budgets that a report shows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from runner.command import RunnerError
from runner.folder.records import CellRecord
from runner.report.statistics.budgets import Budget, budget_of


@dataclass(frozen=True)
class Selection:
    """The part of the folders that a report shows.

    Attributes:
        planners: The name to show for each chosen planner, by its name in the folder, in order.
        instances: The chosen instances, in order. None chooses all, in the folder's order.
        budgets: The chosen budgets. None chooses all, each in a table of its own.
        pool_seeds: Whether cells that differ only in their seed count as one.
    """

    planners: dict[str, str]
    instances: list[str] | None = None
    budgets: frozenset[Budget] | None = None
    pool_seeds: bool = False

    def of_all_planners(self, cells: Iterable[CellRecord]) -> list[CellRecord]:
        """Keep the cells of the chosen budgets and instances, in the instances' chosen order.

        A cell without a budget stays wherever one with a chosen budget does.
        """
        kept = list(cells)
        if self.budgets is not None:
            played = {cell.instance_key for cell in kept if budget_of(cell) in self.budgets}
            allowed = self.budgets | {Budget()}
            kept = [cell for cell in kept if cell.instance_key in played]
            kept = [cell for cell in kept if budget_of(cell) in allowed]
        if self.instances is None:
            return kept
        places = {name: place for place, name in enumerate(self.instances)}
        kept = [cell for cell in kept if cell.instance in places]
        return sorted(kept, key=lambda cell: places[cell.instance])

    def with_budgets(self, wanted: Iterable[str | int], known: list[Budget]) -> "Selection":
        """Keep the wanted budgets of those that are now shown."""
        names = [wanted] if isinstance(wanted, str | int) else list(wanted)
        words = [budget.word for budget in known]
        chosen: list[Budget] = []
        for name in map(str, names or [""]):
            matches = [budget for budget in known if budget.is_called(name)]
            if not matches:
                require_known("budget", name, words)
            chosen += matches
        return replace(self, budgets=frozenset(chosen))

    def with_planners(self, wanted: str | Iterable[str]) -> "Selection":
        """Keep the planners that are now shown under the wanted names."""
        saved_names = {shown: saved for saved, shown in self.planners.items()}
        chosen = _choose("planner", wanted, list(saved_names))
        return replace(self, planners={saved_names[shown]: shown for shown in chosen})

    def with_instances(self, wanted: str | Iterable[str], known: list[str]) -> "Selection":
        """Keep the wanted instances of those that are now shown."""
        return replace(self, instances=_choose("instance", wanted, known))

    def renamed(self, new_names: Mapping[str, str]) -> "Selection":
        """Show planners under new names. Several may then share one."""
        for old, new in new_names.items():
            require_known("planner", old, list(self.planners.values()))
            if not isinstance(new, str) or not new.strip():
                raise RunnerError(f"the new name of {old!r} must be some text, not {new!r}")
        planners = {saved: new_names.get(shown, shown) for saved, shown in self.planners.items()}
        return replace(self, planners=planners)


def require_known(noun: str, name: str, known: list[str]) -> None:
    """Raise an error that lists the known names, unless `name` is one of them."""
    if name not in known:
        raise RunnerError(f"no {noun} {name!r} here; there are: {', '.join(known) or 'none'}")


def _choose(noun: str, wanted: str | Iterable[str], known: list[str]) -> list[str]:
    """Match each wanted name exactly or, failing that, as a pattern with `*` and `?`."""
    if isinstance(wanted, str | int):
        wanted = [wanted]
    chosen = []
    for name in map(str, wanted):
        matches = [candidate for candidate in known if fnmatchcase(candidate, name)]
        if name in known or not matches:
            require_known(noun, name, known)
            matches = [name]
        chosen += matches
    if not chosen:
        raise RunnerError(f"choose at least one {noun}; there are: {', '.join(known)}")
    return list(dict.fromkeys(chosen))
