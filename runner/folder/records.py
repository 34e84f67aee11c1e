"""`sweep.json`: which cells a folder holds, what is known of their instances, and who ran them."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from runner.command import RunnerError
from runner.credentials import without_credentials
from runner.folder.files import Place, write_atomically
from runner.folder.migration import migrate

FORMAT = 3
MANIFEST = "sweep.json"


class DamagedManifestError(RunnerError):
    pass


def digest_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass
class CellRecord:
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
    code: list[str]  # the fingerprints whose rows count
    error: str | None = None
    setup_limit_s: float | None = None

    @property
    def planner_key(self) -> str:
        return digest_of(self.algorithm, self.options)


@dataclass
class InstanceRecord:
    source: Any
    options: dict[str, Any]
    contents: str  # the digest that seeds its episodes
    rewards: bool
    facts: dict[str, Any] = field(default_factory=dict)


@dataclass
class Manifest:
    cells: dict[str, CellRecord] = field(default_factory=dict)
    instances: dict[str, InstanceRecord] = field(default_factory=dict)
    runs: list[dict[str, Any]] = field(default_factory=list)

    def save(self, folder: Place) -> None:
        content = {"format": FORMAT} | asdict(self) | {"runs": _scrubbed(self.runs)}
        text = json.dumps(content, indent=1)
        write_atomically(folder / MANIFEST, text.encode())


def _scrubbed(value: object) -> object:
    if isinstance(value, dict):
        return {key: _scrubbed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_scrubbed, value))
    return without_credentials(value) if isinstance(value, str) else value


def read_manifest(folder: Place) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise DamagedManifestError(f"{folder} is not a sweep's folder: it has no {MANIFEST}")
    try:
        content = json.loads(path.read_bytes())
        if content["format"] > FORMAT:
            raise RunnerError(
                f"{folder} has format {content['format']}, but this version reads up to {FORMAT}; "
                "upgrade it"
            )
        if content["format"] == 1:
            migrate(content)
        return Manifest(
            {key: CellRecord(**cell) for key, cell in content["cells"].items()},
            {key: InstanceRecord(**instance) for key, instance in content["instances"].items()},
            content["runs"],
        )
    except OSError as error:
        raise RunnerError(f"{path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise DamagedManifestError(
            f"{path} is damaged; running the sweep again rebuilds it"
        ) from None


class Labels:
    """Keeps different things apart: the second to claim a name becomes `name~2`."""

    def __init__(self, cells: Iterable[CellRecord] = ()) -> None:
        self._owners: dict[tuple[str, ...], str] = {}
        for cell in cells:
            self.assign(cell)

    def assign(self, cell: CellRecord, edition: str = "") -> CellRecord:
        """`edition` tells apart cells that are alike but for the code that ran them."""
        scope = (cell.domain, "instance", cell.variant)
        instance = self._claim(scope, cell.instance, cell.instance_key)
        planner = self._claim((cell.domain, "planner"), cell.planner, cell.planner_key + edition)
        return replace(cell, instance=instance, planner=planner)

    def _claim(self, scope: tuple[str, ...], name: str, owner: str) -> str:
        label, number = name, 1
        while self._owners.setdefault((*scope, label), owner) != owner:
            number += 1
            label = f"{re.sub(r'~[0-9]+$', '', name)}~{number}"
        return label
