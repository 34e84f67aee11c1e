"""The manifest, `sweep.json`: a folder's cells, their instances, and the runs that played them.

All drivers replace the one `sweep.json`, so two at once could drop each other's records. Each
therefore also saves what it added in a file of its own, under `runs/`. `sweep.json` names the run
files that it includes, and reading it adds the records of any others.
"""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from runner.command import RunnerError
from runner.credentials import without_credentials
from runner.folder.files import Place, list_files, read_if_present, write_atomically
from runner.folder.migration import upgrade_format_1
from runner.folder.validation import InvalidValueError, Run, check_facts, check_type

FORMAT = 3
MANIFEST = "sweep.json"
RUNS = "runs"
_LONGEST_NOTE = 500  # characters, after which no further note is added
_Scope = tuple[object, ...]
_BLANK_RUN: Run = {"name": "", "sweep_file": None, "config": {}, "versions": {}, "hosts": []}


class DamagedManifestError(RunnerError):
    """A manifest is missing, or nothing can be read from it."""


def digest_of(*parts: Any) -> str:
    """Return a hash of JSON values, as 16 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass
class CellRecord:
    """What a folder records of one cell.

    The fields from `domain` to `seed`, and `samples`, are also columns of its rows.
    """

    id: str
    domain: str
    instance: str
    variant: str
    planner: str
    iterations: int | None
    window_s: float | None
    seed: int
    instance_key: str
    algorithm: str
    options: dict[str, Any]
    base: str
    episodes: int  # how many are wanted
    code: list[str]  # the fingerprints of the code whose rows count; the last is the newest
    error: str | None = None
    setup_limit_s: float | None = None
    samples: int | None = None
    note: str | None = None  # a caveat, to follow the planner's name in a sentence
    learns: bool = False  # whether the planner may carry something from one episode to the next
    provenance: dict[str, str] = field(default_factory=dict)  # an outside planner's command, digest
    varies_by_budget: bool = False  # whether its label stands for other options at other budgets
    varies_by_instance: bool = False  # whether it does on other instances

    @property
    def planner_key(self) -> str:
        return digest_of(self.algorithm, self.options)

    def add_caveats(self, note: str | None, learns: bool) -> bool:
        """Add what a worker or another folder says of this cell, and return whether it was new."""
        before = self.note, self.learns
        kept = self.note or ""
        if note and kept in note:
            self.note = note
        elif note and note not in kept and len(kept) < _LONGEST_NOTE:
            self.note = f"{kept}; {note}"
        self.learns |= learns
        return (self.note, self.learns) != before


@dataclass
class InstanceRecord:
    """What a folder records of one instance: enough to report on it, and to make it again."""

    source: Any
    options: dict[str, Any]
    contents: str  # the digest that seeds its episodes
    rewards: bool
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass
class Manifest:
    """The records of a folder.

    Attributes:
        cells: The cells, by id.
        instances: The instances, by the cells' `instance_key`.
        runs: For each run, its command, config, package versions and hosts.
        run_files: The names of the files under `runs/` whose records are included here.
    """

    cells: dict[str, CellRecord] = field(default_factory=dict)
    instances: dict[str, InstanceRecord] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)
    run_files: list[str] = field(default_factory=list)

    def save(self, folder: Place, name: str = MANIFEST) -> None:
        """Write the records to a file in a folder, without any credentials.

        Raises:
            RunnerError: The file cannot be written, or a domain gave a fact of the wrong type.
        """
        for cell in {cell.instance_key: cell for cell in self.cells.values()}.values():
            try:
                if instance := self.instances.get(cell.instance_key):
                    check_facts(instance.facts, "facts")
            except InvalidValueError as error:
                raise RunnerError(f"domain {cell.domain}, on {cell.instance}: {error}") from None
        content = {"format": FORMAT} | asdict(self) | {"runs": _without_credentials(self.runs)}
        write_atomically(folder / name, json.dumps(content, indent=1).encode())

    def include_run_files(self, folder: Place) -> None:
        """Add the records of a folder's runs that are missing here."""
        included = set(self.run_files)
        paths = [it for it in list_files(folder / RUNS, "[!.]*.json") if it.name not in included]
        labels = Labels(self.cells.values() if paths else [])
        for path in paths:
            with suppress(DamagedManifestError):  # reports name any rows that then lack a record
                added = _read_file(path)
                self.cells |= {
                    key: labels.assign(cell)
                    for key, cell in added.cells.items()
                    if key not in self.cells
                }
                self.instances |= added.instances | self.instances
                self.runs += added.runs
                self.run_files.append(path.name)


def _without_credentials(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_credentials(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_without_credentials, value))
    return without_credentials(value) if isinstance(value, str) else value


def read_manifest(folder: Place) -> Manifest:
    """Read the records of a folder of any format up to `FORMAT`.

    Raises:
        DamagedManifestError: `sweep.json` is missing, or is not a manifest at all.
        RunnerError: It cannot be read, has a newer format, or holds an invalid value.
    """
    manifest = _read_file(folder / MANIFEST)
    manifest.include_run_files(folder)
    return manifest


def _read_file(path: Place) -> Manifest:
    if (text := read_if_present(path)) is None:
        folder = str(path).removesuffix(path.name).rstrip("/") or "."
        raise DamagedManifestError(f"{folder} is not a sweep's folder: it has no {path.name}")
    try:
        content = json.loads(text)
        version = content.pop("format")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DamagedManifestError(
            f"{path} is damaged; running the sweep again rebuilds it"
        ) from None
    try:
        check_type(version, int, "format")
        if version > FORMAT:
            raise RunnerError(
                f"{path} has format {version}, but this version reads up to {FORMAT}; upgrade it"
            )
        return _manifest_of(content, version)
    except InvalidValueError as error:
        raise RunnerError(
            f"{path}: {error}. Correct that, or move the file away and run the sweep again"
        ) from None


def _manifest_of(content: dict[str, Any], version: int) -> Manifest:
    """Check the contents of a manifest, and turn them into records."""
    content = {key: content.get(key) for key in ("cells", "instances", "runs")} | {
        "run_files": content.get("run_files", [])
    }
    check_type(content, Manifest, "")
    check_type(content["runs"], list[Run], "runs")
    for key, cell in content["cells"].items():
        if cell["id"] != key:
            raise InvalidValueError(f"cells.{key}.id must be the cell's key")
        if cell["instance_key"] not in content["instances"]:
            raise InvalidValueError(f"cells.{key}.instance_key must be a key of instances")
        if not cell["code"]:
            raise InvalidValueError(f"cells.{key}.code must not be empty")
    instances = {key: InstanceRecord(**it) for key, it in content["instances"].items()}
    cells = {key: CellRecord(**cell) for key, cell in content["cells"].items()}
    domains = {cell.instance_key: cell.domain for cell in cells.values()}
    for key, instance in instances.items():
        place = f"instances.{key}.facts"
        if version == 1:
            upgrade_format_1(instance.facts, domains.get(key, ""), instance.options, place)
        check_facts(instance.facts, place)
    runs = [_BLANK_RUN | run for run in content["runs"]]
    return Manifest(cells, instances, runs, content["run_files"])


def without_edition(label: str) -> str:
    """Return a label without the `~2` that `Labels` may have added."""
    return re.sub(r"~[0-9]+$", "", label)


class Labels:
    """Gives different instances or planners different labels. A second `name` becomes `name~2`."""

    def __init__(self, cells: Iterable[CellRecord] = ()) -> None:
        self._owners: dict[tuple[_Scope, str], str] = {}
        for cell in cells:
            self.assign(cell)

    def assign(self, cell: CellRecord, edition: str = "") -> CellRecord:
        """Return the cell with labels that mean nothing else.

        Args:
            cell: The cell, with the labels that it asks for.
            edition: Tells apart cells that differ only in the code that ran them.
        """
        instances, planners = (cell.domain, "instance", cell.variant), (cell.domain, "planner")
        claims: dict[_Scope, str] = {planners: cell.planner_key + edition}
        budget = (cell.iterations, cell.samples, cell.window_s) if cell.varies_by_budget else None
        place = cell.instance_key if cell.varies_by_instance else None
        if budget or place:  # planners that vary in different ways never share a label
            kind = f"{cell.algorithm} {bool(budget)} {bool(place)} {edition}"
            claims = {planners: kind, (*planners, budget, place): claims[planners]}
        instance = self._reserve(cell.instance, {instances: cell.instance_key})
        return replace(cell, instance=instance, planner=self._reserve(cell.planner, claims))

    def _reserve(self, name: str, claims: dict[_Scope, str]) -> str:
        """Find a label that, in each scope, is free or has that owner already."""
        label, number = name, 1
        while any(self._owners.get((it, label), owner) != owner for it, owner in claims.items()):
            number += 1
            label = f"{without_edition(name)}~{number}"
        self._owners |= {(scope, label): owner for scope, owner in claims.items()}
        return label
