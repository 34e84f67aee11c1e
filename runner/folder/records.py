"""The manifest, `sweep.json`: a folder's cells, their instances, and the runs that played them.

All drivers replace the one `sweep.json`, so two at once could drop each other's records. Each
therefore also saves what it added in a file of its own, under `runs/`. `sweep.json` names the run
files that it includes, and reading it adds the records of any others.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import with_config

from runner.command import RunnerError
from runner.credentials import without_credentials
from runner.folder.files import Place, list_files, read_if_present, write_atomically
from runner.folder.migration.records import upgrade_manifest
from runner.folder.shapes import NO_OTHER_KEYS, Facts, InvalidValueError, Run, check
from runner.identity.cells import CellIdentity
from runner.identity.history import History
from runner.identity.labels import Labels, value_differences

FORMAT = 4
MANIFEST = "sweep.json"
RUNS = "runs"
_LONGEST_NOTE = 500  # characters, after which no further note is added
_BLANK_RUN: dict[str, Any] = {
    "name": "",
    "sweep_file": None,
    "config": {},
    "versions": {},
    "hosts": [],
}


class DamagedManifestError(RunnerError):
    """A manifest is missing, or nothing can be read from it."""


@with_config(NO_OTHER_KEYS)
@dataclass(kw_only=True)
class CellRecord(CellIdentity):
    """What a folder records of one cell. Its labels, budget and seed are also columns of its rows.

    Attributes:
        episodes: How many are wanted.
        code: The ids of the `History` of its code.
        note: A caveat, to follow the planner's name in a sentence.
        learns: Whether the planner may carry something between episodes that no runs cover.
        provenance: An outside planner's command, and the digest of its program.
        differs: For its `planner` or `instance`, if that is called `name~2`: from what it
            differs, and in what.
    """

    id: str
    base: str
    episodes: int
    code: list[str]
    error: str | None = None
    note: str | None = None
    learns: bool = False
    provenance: dict[str, str] = field(default_factory=dict)
    differs: dict[str, str] = field(default_factory=dict)

    def add_caveats(self, note: str | None, learns: bool) -> bool:
        """Add what a worker or another folder says of this cell, and return whether it was new."""
        before = (self.note, self.learns)
        kept = self.note or ""
        if note and kept in note:
            self.note = note
        elif note and note not in kept and len(kept) < _LONGEST_NOTE:
            self.note = f"{kept}; {note}"
        self.learns |= learns
        return (self.note, self.learns) != before


@with_config(NO_OTHER_KEYS)
@dataclass
class InstanceRecord:
    """What a folder records of one instance: enough to report on it, and to make it again.

    Attributes:
        contents: The digest that seeds its episodes.
        present_key: The key that this version gives it, once a sweep has recognised it. The
            folder keeps the key that it had first.
        code: A digest of the user's code with which its `facts` were measured.
    """

    source: Any
    options: dict[str, Any]
    contents: str
    rewards: bool
    facts: dict[str, Any] = field(default_factory=dict)
    present_key: str | None = None
    code: str = ""

    @property
    def limits(self) -> dict[str, Any]:
        """What decides the meaning of its rows' figures, as far as that is recorded."""
        names = {"max_steps": "max_steps", "discount": "discount", "real_end": "finite_horizon"}
        known = {names[fact]: self.facts[fact] for fact in names if fact in self.facts}
        return known | {"rewards": self.rewards}

    def other_limits(self, other: "InstanceRecord") -> list[str]:
        """Say in which of the limits that both record it differs from another."""
        shared = self.limits.keys() & other.limits.keys()
        ours = {name: self.limits[name] for name in shared}
        theirs = {name: other.limits[name] for name in shared}
        return value_differences(ours, theirs)


@dataclass
class Manifest:
    """The records of a folder.

    Attributes:
        cells: The cells, by id.
        instances: The instances, by the cells' `instance_key`.
        runs: For each run, its command, config, package versions and hosts.
        run_files: The names of the files under `runs/` whose records are included here.
        codes: The parts that each id in a cell's `code` stands for.
        dropped: In a run's file, the ids of the cells that the run has set aside altogether.
    """

    cells: dict[str, CellRecord] = field(default_factory=dict)
    instances: dict[str, InstanceRecord] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)
    run_files: list[str] = field(default_factory=list)
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
    dropped: list[str] = field(default_factory=list)

    def history(self, cell: CellRecord) -> History:
        return History(cell.code, self.codes)

    def save(self, folder: Place, name: str = MANIFEST) -> None:
        """Write the records to a file in a folder, without any credentials.

        Raises:
            RunnerError: The file cannot be written, or a domain gave a fact of the wrong type.
        """
        self._check_facts()
        content: dict[str, Any] = {"format": FORMAT} | asdict(self)
        content["runs"] = _without_credentials(self.runs)
        write_atomically(folder / name, json.dumps(content, indent=1).encode())

    def _check_facts(self) -> None:
        cell_by_instance = {cell.instance_key: cell for cell in self.cells.values()}
        for key, cell in cell_by_instance.items():
            try:
                if key in self.instances:
                    check(self.instances[key].facts, Facts, "facts")
            except InvalidValueError as error:
                raise RunnerError(f"domain {cell.domain}, on {cell.instance}: {error}") from None

    def include_run_files(self, folder: Place) -> None:
        """Add the records of a folder's runs that are missing here."""
        included = set(self.run_files)
        for path in list_files(folder / RUNS, "[!.]*.json"):
            if path.name in included:
                continue
            with suppress(DamagedManifestError):  # reports name any rows that then lack a record
                self._include(_read_file(path))
                self.run_files.append(path.name)

    def _include(self, added: "Manifest") -> None:
        for key in added.dropped:
            self.cells.pop(key, None)
        labels = Labels(self.cells.values())
        for key, cell in added.cells.items():
            if key in self.cells:
                self.cells[key].code = cell.code
            else:
                self.cells[key] = labels.assign(cell)
        self.instances = self.instances | added.instances
        self.codes |= added.codes
        self.runs += added.runs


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
    text = read_if_present(path)
    if text is None:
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
        check(version, int, "format")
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
    check(content, Manifest)
    for key in ("cells", "instances", "runs"):
        if key not in content:
            raise InvalidValueError(f"{key} is missing")
    check(content["runs"], list[Run], "runs")
    for key, cell in content["cells"].items():
        if cell["id"] != key:
            raise InvalidValueError(f"cells.{key}.id must be the cell's key")
        if cell["instance_key"] not in content["instances"]:
            raise InvalidValueError(f"cells.{key}.instance_key must be a key of instances")
        if not cell["code"]:
            raise InvalidValueError(f"cells.{key}.code must not be empty")
    content.setdefault("codes", {})
    upgrade_manifest(content, version)
    instances = {key: InstanceRecord(**fields) for key, fields in content["instances"].items()}
    for key, instance in instances.items():
        check(instance.facts, Facts, f"instances.{key}.facts")
    return Manifest(
        cells={key: CellRecord(**fields) for key, fields in content["cells"].items()},
        instances=instances,
        runs=[_BLANK_RUN | run for run in content["runs"]],
        run_files=content.get("run_files", []),
        codes=content["codes"],
        dropped=content.get("dropped", []),
    )
