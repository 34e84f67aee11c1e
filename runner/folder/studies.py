"""`tuning/studies.json`: how each tuned planner was tuned. `tuning/episodes` holds the rows."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from pydantic import with_config

from runner.command import RunnerError
from runner.folder.files import Place, read_if_present, write_atomically
from runner.folder.migration.records import upgrade_studies
from runner.folder.shapes import NO_OTHER_KEYS, InvalidValueError, check
from runner.identity.cells import CellIdentity, without_edition
from runner.identity.history import History

TUNING = "tuning"
TUNED = "tuned"
_FILE = "studies.json"


@with_config(NO_OTHER_KEYS)
@dataclass
class Trial:
    """A setting that was tried.

    Attributes:
        setting: The values of the tuned options. It is empty for the present setting.
        episodes: How many it played.
        gap: Its mean scaled cost minus the present setting's, in the episodes that both played.
        fault: "failed", "over budget" or "truncated", if any of them applies.
        led_after: For each time that it took the lead, the episodes that had been played in all.
    """

    setting: dict[str, Any]
    episodes: int
    gap: float | None
    fault: str | None
    led_after: list[int]


@with_config(NO_OTHER_KEYS)
@dataclass
class StudyRecord:
    """The tuning of one planner, with one budget of a decision, on one domain.

    Attributes:
        planner: The label of the planner as it was.
        tuned: The label of the tuned one.
        planner_key: The key of the first one's cells. `tuned_key` is that of the second's.
        ranges: The range of each option, as it was written.
        present: The values that those options had, where they are known.
        instances: The name of each instance that it is tuned on, by the digest of its contents.
        definition: A digest of all that decides the outcome, but for the code; None if not known.
        allowed: The episodes that it may play.
        code: The ids of the `History` of its code. `codes` has their parts.
        name: The `tune.study` of its groups, if they give one.
        tested_on: With a name, the keys of the instances on which its choice is tested.
        twins: The contents of the test's instances that are copies of those in `instances`.
        proposals: The settings that were proposed, in order.
        preset: The keys that, with the chosen setting, make the tuned planner's preset.
        chosen: The setting that won, once the study is over. It is empty for the present one.
        error: Why none won, if every setting failed.
        seconds: The time that the planner spent on decisions and set-up in all.
    """

    domain: str
    planner: str
    tuned: str
    iterations: int | None
    samples: int | None
    window_s: float | None
    planner_key: str
    ranges: dict[str, str]
    present: dict[str, Any]
    instances: dict[str, str]
    definition: str | None
    allowed: int
    seed: int
    code: list[str]
    codes: dict[str, dict[str, str]] = field(default_factory=dict)
    name: str = ""
    tested_on: list[str] = field(default_factory=list)
    twins: list[str] = field(default_factory=list)
    proposals: list[dict[str, Any]] = field(default_factory=list)
    preset: dict[str, Any] = field(default_factory=dict)
    chosen: dict[str, Any] | None = None
    tuned_key: str | None = None
    error: str | None = None
    seconds: float = 0.0
    trials: list[Trial] = field(default_factory=list)

    @property
    def place(self) -> tuple[object, ...]:
        """What no other study of its folder has in common with it."""
        return self.domain, self.tuned, self.name, self.iterations, self.samples, self.window_s

    @property
    def history(self) -> History:
        return History(self.code, self.codes)

    @property
    def preset_name(self) -> str:
        return "_".join(filter(None, [self.tuned, self.name])).replace("/", "_")

    def has_cell(self, cell: CellIdentity, *, is_tuned: bool) -> bool:
        """Tell whether a cell is of the planner that the study chose, or that it began with."""
        name = self.tuned if is_tuned else self.planner
        key = self.tuned_key if is_tuned else self.planner_key
        return (
            cell.domain == self.domain
            and cell.iterations == self.iterations
            and cell.samples == self.samples
            and cell.window_s == self.window_s
            and without_edition(cell.planner) == name
            and cell.planner_key == key
            and (not self.name or cell.instance_key in self.tested_on)
        )

    def was_tuned_on(self, contents: str) -> bool:
        return contents in self.instances or contents in self.twins


def read_studies(folder: Place, cells: Iterable[CellIdentity]) -> list[StudyRecord]:
    """Read the studies of a folder that has these cells. An ordinary sweep has none.

    Raises:
        RunnerError: The file cannot be read, or is damaged.
    """
    path = folder / TUNING / _FILE
    text = read_if_present(path)
    if text is None:
        return []
    try:
        studies = json.loads(text)
        check(studies, list[StudyRecord], "studies")
    except (ValueError, RecursionError, InvalidValueError) as error:
        raise RunnerError(
            f"{path} is damaged: {error}. Move it away and run the tuning again, which rebuilds "
            "it from the saved episodes"
        ) from None
    upgrade_studies([study for study in studies if "codes" not in study], cells)
    for study in studies:
        study["trials"] = [Trial(**trial) for trial in study.get("trials", [])]
    return [StudyRecord(**study) for study in studies]


def save_studies(folder: Place, studies: list[StudyRecord]) -> None:
    content = json.dumps([asdict(study) for study in studies], indent=1)
    write_atomically(folder / TUNING / _FILE, content.encode())
