"""The code behind a cell's rows, as it was over time.

Code consists of parts, each with a name and a digest: a module, a class, a file that was read. Two
rows come from the same code unless they disagree on a part that both have. So a file that only a
late episode reads can be added to what is known, and that is no change.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from runner.identity.cells import digest_of

Parts = dict[str, str]  # digests, by names of the form `kind:what`
Versions = dict[str, set[str]]  # for each part, the digests that it has had

EPISODE_LOOP = "library:mdp-runner"  # every cell has this part
FILE = "file:"
LISTING = "listing:"
VARIED = "varied"  # in place of a digest: the part changed while the rows were played
_MOST_NAMES = 6


@dataclass(frozen=True)
class History:
    """A series of changes to the code. A row's `code` names the last one before it.

    Attributes:
        ids: The changes, oldest first. `add` appends to this list.
        codes: The parts that each change set, by its id. Many histories share it.
    """

    ids: list[str]
    codes: dict[str, Parts]

    def latest(self) -> Parts:
        return {part: digest for key in self.ids for part, digest in self._set_by(key).items()}

    def add(self, parts: Parts) -> None:
        """Record those of some parts that are new or have changed."""
        latest = self.latest()
        changed = {part: digest for part, digest in parts.items() if latest.get(part) != digest}
        if changed:
            key = digest_of(self.ids[-1:], changed)
            self.codes[key] = changed
            self.ids.append(key)

    def up_to(self, key: str) -> "History":
        """Return the history as it was when a row with this id was played."""
        return History(
            self.ids[: self.ids.index(key) + 1] if key in self.ids else [key], self.codes
        )

    def versions(self, of_rows: Collection[str]) -> Versions:
        """Collect the digests that each part had when rows with these ids were played."""
        found = defaultdict[str, set[str]](set)
        pending: Parts = {}
        for key in [*sorted(set(of_rows) - set(self.ids)), *self.ids]:
            pending |= self._set_by(key)
            if key in of_rows:
                for part, digest in pending.items():
                    found[part].add(digest)
                pending = {}
        return dict(found)

    def _set_by(self, key: str) -> Parts:
        """Of code that has no record, only this is known: that it may be any other."""
        return self.codes.get(key, {EPISODE_LOOP: key})


def disagreements(first: Mapping[str, str], second: Mapping[str, str]) -> list[str]:
    """List the parts that both have, with different digests."""
    return [part for part in first if second.get(part, first[part]) != first[part]]


def mixed_parts(versions: Versions) -> list[str]:
    """List the parts that were not the same for all rows."""
    return [part for part, digests in versions.items() if len(digests) > 1 or VARIED in digests]


def name_parts(parts: Iterable[str]) -> str:
    """Name some parts for a reader. The user's own come first, and ours count as one."""
    names = dict.fromkeys(map(_name, sorted(parts, key=lambda part: (_is_ours(part), part))))
    return name_some(list(names))


def name_some(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1:,} more"


def _is_ours(part: str) -> bool:
    return part.startswith("library:")


def _name(part: str) -> str:
    kind, _, what = part.partition(":")
    if _is_ours(part):
        return "mdp-runner"
    return f"the {kind} of {what}" if kind in ("listing", "definition", "code") else what
