"""Merges the records of several folders, or of two labels of one planner."""

from collections import defaultdict
from dataclasses import replace

from runner.command import RunnerError
from runner.folder.files import Place
from runner.folder.migration.names import present_digest
from runner.folder.namesakes import explain_editions
from runner.folder.records import CellRecord, InstanceRecord, Manifest, read_manifest
from runner.folder.studies import StudyRecord, read_studies
from runner.identity.history import disagreements, name_parts
from runner.identity.labels import Labels, planner_differences

_Identity = tuple[str, int | None, int]  # what the cells of several folders share if they are one


class Merger:
    """Reads the records of one folder after another.

    Attributes:
        manifest: The records so far.
        studies: The studies so far.
    """

    def __init__(self) -> None:
        self.manifest = Manifest()
        self.studies: list[StudyRecord] = []
        self._labels = Labels()
        self._known: dict[_Identity, CellRecord] = {}
        self._folders: dict[str, str] = {}  # the first folder that had each cell, by its id

    def add(self, folder: Place) -> dict[str, str]:
        """Add a folder's records. Return the merged id of each of its cells, by its own id."""
        added = read_manifest(folder)
        studies = read_studies(folder, added.cells.values())
        self.studies += [study for study in studies if study not in self.studies]
        self.manifest.runs += [run for run in added.runs if run not in self.manifest.runs]
        for key, parts in added.codes.items():
            self.manifest.codes[key] = self.manifest.codes.get(key, {}) | parts
        keys = {key: self._add_instance(key, record) for key, record in added.instances.items()}
        cells = [
            replace(cell, instance_key=keys[cell.instance_key]) for cell in added.cells.values()
        ]
        editions = self._editions(cells)
        earlier = dict(self._known)  # two cells of one folder are never merged
        ids = {cell.id: self._add_cell(cell, editions[cell.id], earlier) for cell in cells}
        for merged_id in ids.values():
            self._folders.setdefault(merged_id, str(folder))
        return ids

    def explain_editions(self) -> None:
        """Say what tells each `name~2` from `name`, once all folders are added."""
        explain_editions(self.manifest, self.manifest.cells.values(), self._folders)

    def _add_instance(self, key: str, instance: InstanceRecord) -> str:
        """Return its key among the merged. A user's class may have changed its own limits."""
        instances = self.manifest.instances
        while key in instances and instance.other_limits(instances[key]):
            key += "+"
        known = instances.setdefault(key, instance)
        known.facts = instance.facts | known.facts
        return key

    def _editions(self, cells: list[CellRecord]) -> dict[str, int]:
        """Give each of a folder's planners the first edition whose code it does not contradict."""
        by_planner = defaultdict[tuple[str, str], list[CellRecord]](list)
        for cell in cells:
            by_planner[cell.domain, cell.planner].append(cell)
        editions = {}
        for planners_cells in by_planner.values():
            edition = 0
            while any(self._contradicts(cell, edition) for cell in planners_cells):
                edition += 1
            for cell in planners_cells:
                editions[cell.id] = edition
        return editions

    def _contradicts(self, cell: CellRecord, edition: int) -> bool:
        twin = self._known.get(_identity(cell, edition))
        return twin is not None and bool(_code_differences(self.manifest, cell, twin))

    def _add_cell(
        self, cell: CellRecord, edition: int, earlier: dict[_Identity, CellRecord]
    ) -> str:
        """Return its id among the merged."""
        identity = _identity(cell, edition)
        if twin := earlier.get(identity):
            _absorb(twin, cell)
            return twin.id
        key = cell.id
        while key in self.manifest.cells:
            key += f"+{cell.code[-1]}"
        labelled = self._labels.assign(replace(cell, id=key), edition)
        self.manifest.cells[key] = labelled
        self._known[identity] = labelled
        return key


def merge_planners(manifest: Manifest, kept: str, other: str) -> dict[str, str]:
    """Give the cells labelled `other` to the planner `kept`, in place.

    Returns:
        For each cell that had a twin among those of `kept`, and so is gone, the twin's id.

    Raises:
        RunnerError: The two labels do not stand for one planner with the same code.
    """
    kept_cells = [cell for cell in manifest.cells.values() if cell.planner == kept]
    other_cells = [cell for cell in manifest.cells.values() if cell.planner == other]
    labels = Labels(kept_cells)
    by_place = {(cell.instance, cell.place): cell for cell in kept_cells}
    twins = {}
    for cell in other_cells:
        cell.planner = kept
        twin = by_place.get((cell.instance, cell.place))
        in_domain = [relative for relative in kept_cells if relative.domain == cell.domain]
        relatives = in_domain or kept_cells
        differences = _code_differences(manifest, cell, twin) if twin else []
        is_stranger = all(relative.algorithm != cell.algorithm for relative in relatives)
        if differences or is_stranger or labels.assign(cell).planner != kept:
            differences = planner_differences(cell, twin or relatives[0]) + differences
            raise RunnerError(
                f"{kept} and {other} differ in {' and '.join(differences)}, so their names "
                "must differ"
            )
        if twin:
            _absorb(twin, cell)
            del manifest.cells[cell.id]
            twins[cell.id] = twin.id
    return twins


def _code_differences(manifest: Manifest, cell: CellRecord, twin: CellRecord) -> list[str]:
    """Name the code in which two cells differ, unless one's history continues the other's."""
    if all(ours == theirs for ours, theirs in zip(cell.code, twin.code, strict=False)):
        return []
    parts = disagreements(manifest.history(cell).latest(), manifest.history(twin).latest())
    return [name_parts(parts)] if parts else []


def _absorb(cell: CellRecord, twin: CellRecord) -> None:
    cell.code = list(dict.fromkeys([*cell.code, *twin.code]))
    cell.episodes = max(cell.episodes, twin.episodes)
    if cell.error:  # it has failed only if it failed in both
        cell.error = twin.error
    cell.add_caveats(twin.note, twin.learns)


def _identity(cell: CellRecord, edition: int) -> _Identity:
    return present_digest(cell), cell.runs, edition
