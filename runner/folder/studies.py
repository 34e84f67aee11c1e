"""`tuning/studies.json`: how each tuned planner was tuned. `tuning/episodes` holds the rows."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from runner.command import RunnerError
from runner.folder.files import Place, read_if_present, write_atomically
from runner.folder.validation import InvalidValueError, check_type

TUNING = "tuning"
_FILE = "studies.json"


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
        definition: A digest of all that decides the outcome, but for the code.
        allowed: The episodes that it may play.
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
    definition: str
    allowed: int
    seed: int
    code: list[str]
    preset: dict[str, Any] = field(default_factory=dict)
    chosen: dict[str, Any] | None = None
    tuned_key: str | None = None
    error: str | None = None
    seconds: float = 0.0
    trials: list[Trial] = field(default_factory=list)

    @property
    def place(self) -> tuple[object, ...]:
        """What no other study of its folder has in common with it."""
        return self.domain, self.tuned, self.iterations, self.samples, self.window_s


def read_studies(folder: Place) -> list[StudyRecord]:
    """Read a folder's studies. An ordinary sweep has none.

    Raises:
        RunnerError: The file cannot be read, or is damaged.
    """
    path = folder / TUNING / _FILE
    if (text := read_if_present(path)) is None:
        return []
    try:
        check_type(studies := json.loads(text), list[StudyRecord], "studies")
    except (ValueError, RecursionError, InvalidValueError) as error:
        raise RunnerError(
            f"{path} is damaged: {error}. Move it away and run the tuning again, which rebuilds "
            "it from the saved episodes"
        ) from None
    return [
        StudyRecord(**it | {"trials": [Trial(**t) for t in it.get("trials", [])]}) for it in studies
    ]


def save_studies(folder: Place, studies: list[StudyRecord]) -> None:
    content = json.dumps([asdict(it) for it in studies], indent=1)
    write_atomically(folder / TUNING / _FILE, content.encode())
