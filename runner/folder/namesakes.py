"""Says what tells `name~2` from `name`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial

from runner.folder.records import CellRecord, Manifest
from runner.identity.cells import without_edition
from runner.identity.history import disagreements, name_parts
from runner.identity.labels import planner_differences


def explain_editions(
    manifest: Manifest, cells: Iterable[CellRecord], folders: Mapping[str, str] | None = None
) -> None:
    """Fill in `differs` for those of some cells whose labels have an edition.

    Args:
        manifest: The records, among which their namesakes are.
        cells: The cells.
        folders: The folder of each cell, by its id, if the records are merged from several.
    """
    for noun, differences in (("planner", _of_planners), ("instance", _of_instances)):
        by_label = defaultdict[tuple[str, str], list[CellRecord]](list)
        for cell in manifest.cells.values():
            by_label[cell.domain, getattr(cell, noun)].append(cell)
        for cell in cells:
            label = getattr(cell, noun)
            name = without_edition(label)
            if name == label:
                continue
            for namesake in sorted(by_label[cell.domain, name], key=partial(_distance, cell)):
                if found := differences(manifest, cell, namesake):
                    origins = _origins(cell, namesake, folders or {})
                    cell.differs[noun] = f"{name} in {' and '.join(found)}{origins}"
                    break


def _origins(cell: CellRecord, other: CellRecord, folders: Mapping[str, str]) -> str:
    ours = folders.get(cell.id)
    theirs = folders.get(other.id)
    return "" if ours == theirs else f" ({ours}, against {theirs})"


def _distance(cell: CellRecord, other: CellRecord) -> int:
    pairs = zip((cell.variant, *cell.place), (other.variant, *other.place), strict=True)
    return sum(ours != theirs for ours, theirs in pairs)


def _of_planners(manifest: Manifest, cell: CellRecord, other: CellRecord) -> list[str]:
    found = planner_differences(cell, other)
    parts = disagreements(manifest.history(cell).latest(), manifest.history(other).latest())
    if parts:
        found.append(name_parts(parts))
    return found


def _of_instances(manifest: Manifest, cell: CellRecord, other: CellRecord) -> list[str]:
    ours = manifest.instances[cell.instance_key]
    theirs = manifest.instances[other.instance_key]
    if isinstance(ours.source, str) and ours.source != theirs.source:
        if ours.source.startswith("object_") or str(theirs.source).startswith("object_"):
            return ["the object that was given"]
        return [f"what it names ({ours.source}, not {theirs.source})"]
    if limits := ours.other_limits(theirs):
        return limits
    if ours.contents == theirs.contents and ours.source == theirs.source:
        return ["the version of mdp-runner that saved it"]
    return ["its contents"]
