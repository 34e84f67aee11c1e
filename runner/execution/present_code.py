"""The code of a run's cells as the driver finds it, and what workers have read since."""

from collections import defaultdict

from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.config.user_code import code_behind
from runner.identity.cells import digest_of
from runner.identity.code import Code
from runner.identity.history import History, Parts, name_parts


class PresentCode:
    """Keeps the histories of a run's cells up to date.

    Args:
        accepts_changes: Whether rows count that were played with a file that is not the driver's.
    """

    def __init__(self, accepts_changes: bool = False) -> None:
        self._accepts_changes = accepts_changes
        self._codes: dict[tuple[object, ...], Code] = {}
        self._definitions: dict[str, Parts] = {}
        self._written: set[str] = set()  # the files that the run's own code changes
        self._admitted = defaultdict[str, set[tuple[str, str]]](set)  # by cell

    def code(self, cell: Cell) -> Code:
        if cell.code_key not in self._codes:
            self._codes[cell.code_key] = cell.code()
        return self._codes[cell.code_key]

    def parts(self, cell: Cell) -> Parts:
        """Return all that the driver knows of a cell's code."""
        code = self.code(cell)
        if not cell.import_paths():
            return code.parts
        read, written = code.read(cell.instance.reads, cell.planner.reads, cell.declared_reads())
        self._written |= written
        return code.parts | self._definition(cell.instance) | read

    def of_instance(self, instance: Instance) -> str:
        """Digest the user's code behind an instance. Our own instances have none."""
        if not instance.import_paths:
            return ""
        code = code_behind(instance.import_paths, {})
        return digest_of(code.parts | self._definition(instance) | code.read(instance.reads)[0])

    def changes(self, history: History, cell: Cell) -> Parts:
        """Return the parts that are no longer as a history has them."""
        return self.code(cell).changes(history.latest(), self.parts(cell))

    def bring_up_to_date(self, history: History, cell: Cell) -> None:
        history.add(self.parts(cell) | self.changes(history, cell))

    def admit(
        self, history: History, cell: Cell, read: Parts, written: set[str], host: str
    ) -> str | None:
        """Record what a worker has read for a cell, or return why its rows must not be saved."""
        self._written |= written
        admitted = self._admitted[cell.id]
        known = history.latest()
        new = {part: digest for part, digest in read.items() if (part, digest) not in admitted}
        expected = self.code(cell).on_disk(new.keys() - known.keys()) | known
        strange = [part for part in new.keys() - self._written if new[part] != expected[part]]
        if strange and not self._accepts_changes:
            return (
                f"the worker on {host} read other bytes than the driver in {name_parts(strange)}. "
                "Did that change during the sweep, or does the node have another copy?"
            )
        admitted.update(new.items())
        history.add(new)
        return None

    def note_own_writes(self, history: History, cell: Cell) -> None:
        """Record the files that the run has changed as it leaves them, or the next would stop."""
        if self._written:
            history.add(self.code(cell).on_disk(self._written & history.latest().keys()))

    def _definition(self, instance: Instance) -> Parts:
        if instance.key not in self._definitions:
            self._definitions[instance.key] = instance.definition()
        return self._definitions[instance.key]
