"""Gives a sweep's cells the ids and the seeds under which its folder already knows them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

from runner.config.instances import Instance
from runner.config.pickled_objects import object_at, pickled, saved_pickle
from runner.config.sweep import Cell
from runner.folder.migration.instances import has_contents_of, has_source
from runner.folder.migration.names import present_digest
from runner.folder.migration.pickles import hold_the_same
from runner.folder.store import Store


def recognise(cells: Iterable[Cell], store: Store) -> tuple[Cell, ...]:
    """Return the cells as the folder has them. Its records then name today's objects."""
    cells, manifest = tuple(cells), store.manifest
    keys = {record.present_key or key: key for key, record in manifest.instances.items()}
    domains = {cell.instance_key: cell.domain for cell in manifest.cells.values()}
    wanted = {cell.instance.key for cell in cells}
    unclaimed = {
        key: record
        for key, record in manifest.instances.items()
        if not record.present_key and key not in wanted
    }

    @cache
    def is_same_object(saved_path: str, path: str) -> bool:
        given, saved = object_at(path), saved_pickle(store.folder, saved_path)
        return bool(given and saved and hold_the_same(saved, pickled(given, [given])))

    @cache
    def as_saved(instance: Instance) -> Instance:
        for key, record in [] if instance.key in keys else list(unclaimed.items()):
            if (
                (domains.get(key), record.options) == (instance.domain, instance.options)
                and has_contents_of(record, instance.problem)
                and (
                    has_source(record, instance.source)
                    or is_same_object(str(record.source), str(instance.source))
                )
            ):
                unclaimed.pop(key).present_key = instance.key
                keys[instance.key] = key
                break
        if (key := keys.get(instance.key, instance.key)) == instance.key:
            return instance
        return replace(instance, key=key, contents=manifest.instances[key].contents)

    paths = {cell.planner.algorithm for cell in cells if object_at(cell.planner.algorithm)}
    for record in manifest.cells.values() if paths else ():
        if record.algorithm not in paths:
            twins = (path for path in sorted(paths) if is_same_object(record.algorithm, path))
            record.algorithm = next(twins, record.algorithm)
    ids = {present_digest(record): key for key, record in manifest.cells.items()}

    def with_saved_id(cell: Cell) -> Cell:
        if (instance := as_saved(cell.instance)) is not cell.instance:
            cell = replace(cell, instance=instance)
        if not ids or cell.id in manifest.cells:
            return cell
        return replace(cell, saved_id=ids.get(present_digest(cell.identity())))

    return tuple(map(with_saved_id, cells))
