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
    cells = tuple(cells)
    manifest = store.manifest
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
        given = object_at(path)
        saved = saved_pickle(store.folder, saved_path)
        if not given or not saved:
            return False
        return hold_the_same(saved, pickled(given, [given]), given.thing)

    def is_record_of(instance: Instance, key: str) -> bool:
        record = unclaimed[key]
        if domains.get(key) != instance.domain or record.options != instance.options:
            return False
        if not has_contents_of(record, instance.problem):
            return False
        if has_source(record, instance.source):
            return True
        return is_same_object(str(record.source), str(instance.source))

    @cache
    def as_saved(instance: Instance) -> Instance:
        if instance.key not in keys:
            for key in unclaimed:
                if is_record_of(instance, key):
                    unclaimed.pop(key).present_key = instance.key
                    keys[instance.key] = key
                    break
        key = keys.get(instance.key, instance.key)
        if key == instance.key:
            return instance
        return replace(instance, key=key, contents=manifest.instances[key].contents)

    paths = {cell.planner.algorithm for cell in cells if object_at(cell.planner.algorithm)}
    for record in manifest.cells.values():
        if paths and record.algorithm not in paths:
            twins = (path for path in sorted(paths) if is_same_object(record.algorithm, path))
            record.algorithm = next(twins, record.algorithm)
    ids = {present_digest(record): key for key, record in manifest.cells.items()}

    def with_saved_id(cell: Cell) -> Cell:
        instance = as_saved(cell.instance)
        if instance is not cell.instance:
            cell = replace(cell, instance=instance)
        if not ids or cell.id in manifest.cells:
            return cell
        return replace(cell, saved_id=ids.get(present_digest(cell.identity())))

    return tuple(map(with_saved_id, cells))
