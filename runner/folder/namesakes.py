"""Says what tells `name~2` from `name`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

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
            name = without_edition(label := getattr(cell, noun))
            namesakes = by_label[cell.domain, name] if name != label else []
            namesakes = sorted(namesakes, key=lambda other: _distance(cell, other))
            pairs = ((other, differences(manifest, cell, other)) for other in namesakes)
            for other, found in (pair for pair in pairs if pair[1]):
                places = [(folders or {}).get(one.id) for one in (cell, other)]
                origins = " ({}, against {})".format(*places) if places[0] != places[1] else ""
                cell.differs[noun] = f"{name} in {' and '.join(found)}{origins}"
                break


def _distance(cell: CellRecord, other: CellRecord) -> int:
    pairs = zip((cell.variant, *cell.place), (other.variant, *other.place), strict=True)
    return sum(ours != theirs for ours, theirs in pairs)


def _of_planners(manifest: Manifest, cell: CellRecord, other: CellRecord) -> list[str]:
    parts = disagreements(manifest.history(cell).latest(), manifest.history(other).latest())
    return planner_differences(cell, other) + ([name_parts(parts)] if parts else [])


def _of_instances(manifest: Manifest, cell: CellRecord, other: CellRecord) -> list[str]:
    ours, theirs = (manifest.instances[one.instance_key] for one in (cell, other))
    if isinstance(ours.source, str) and ours.source != theirs.source:
        is_object = ours.source.startswith("object_") or str(theirs.source).startswith("object_")
        named = f"what it names ({ours.source}, not {theirs.source})"
        return ["the object that was given" if is_object else named]
    if limits := ours.other_limits(theirs):
        return limits
    is_alike = (ours.contents, ours.source) == (theirs.contents, theirs.source)
    return ["the version of mdp-runner that saved it" if is_alike else "its contents"]
