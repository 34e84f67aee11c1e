"""What tells one cell from another, in the plain values that a folder records."""

import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any

# These options of an outside planner change no result. So a cell that failed at a limit goes on
# when the limit is raised.
NOT_IN_IDS = ("directory", "memory_mb", "timeout_s", "setup_timeout_s")
WALL = "wall"
CPU = "cpu"
_OUTSIDE = ("BaseAgent", "JaxPlan", "Program", "RddlsimClient")


def digest_of(*parts: Any) -> str:
    """Return a hash of JSON values, as 16 hexadecimal digits."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def without_edition(label: str) -> str:
    """Return a label without the `~2` that tells it from a namesake."""
    return re.sub(r"~[0-9]+$", "", label)


@dataclass(kw_only=True)
class CellIdentity:
    """All that decides a cell's rows, but for the code, and what the cell is called.

    Attributes:
        instance: The instance's label. `variant` shows its options, and `planner` is a label too.
        clock: What its windows are measured by.
        runs: The number of its independent set-ups, if its episodes depend on their set-up. That
            may be found out only by playing, so it is no part of the id.
        varies_by_budget: Whether the planner's label stands for other options at other budgets.
        varies_by_instance: Whether it does on other instances.
    """

    domain: str
    instance: str
    variant: str
    planner: str
    iterations: int | None
    window_s: float | None
    samples: int | None = None
    seed: int
    instance_key: str
    algorithm: str
    options: dict[str, Any]
    setup_limit_s: float | None = None
    clock: str = WALL
    runs: int | None = None
    varies_by_budget: bool = False
    varies_by_instance: bool = False

    @property
    def planner_key(self) -> str:
        """A digest of what the planner is, whatever it is called."""
        return digest_of(self.algorithm, self.deciding_options)

    @property
    def deciding_options(self) -> dict[str, Any]:
        ignored = NOT_IN_IDS if self.algorithm in _OUTSIDE else ()
        return {key: value for key, value in self.options.items() if key not in ignored}

    @property
    def place(self) -> tuple[object, ...]:
        """Where in a report the cell stands, apart from its planner."""
        return self.instance_key, self.iterations, self.samples, self.window_s, self.seed

    def digest(self) -> str:
        """Return the id that the cell gets in a folder that does not know it yet."""
        rarer: dict[str, object] = {"setup_limit": self.setup_limit_s, "samples": self.samples}
        rarer["clock"] = None if self.clock == WALL else self.clock
        return digest_of(
            self.instance_key,
            self.algorithm,
            self.deciding_options,
            self.iterations,
            self.window_s,
            self.seed,
            without_edition(self.instance),
            without_edition(self.planner),
            # These count only when set, so that a new key changes no id.
            *([key, value] for key, value in rarer.items() if value is not None),
        )
