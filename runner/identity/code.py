"""The code behind a cell as it is now: ours, the user's modules, and the files that they read."""

from collections.abc import Iterable
from pathlib import Path

from domains.compiled.sources import file_of, library_digest
from planners.core.episode import Episode
from runner.identity.files import digest_now
from runner.identity.history import EPISODE_LOOP, FILE, LISTING, Parts, disagreements
from runner.identity.modules import digest_of_syntax, find_sources, source_files
from runner.identity.reads import Reads, kept_by


class Code:
    """The sources of some modules, and the names by which a folder knows the files that they read.

    A name is the same on a cluster's nodes, and after a project has moved: it starts from the
    file's package, from the working folder or from the home folder, if the file lies there.

    Args:
        modules: The user's modules. Each counts with its package, and with its local imports.
        further: Other parts, such as those of classes.
        holders: Modules whose sources do not count, but the data that they keep does.

    Attributes:
        parts: All that is known without running anything.
    """

    def __init__(self, modules: Iterable[str], further: Parts, holders: Iterable[str] = ()) -> None:
        self._modules = {module.partition(".")[0] for module in modules}
        sources = find_sources(self._modules)
        self._modules |= {*sources, *(module.partition(".")[0] for module in holders)}
        self._packages = {place.name: place for place in sources.values() if place.is_dir()}
        self._sources: set[str] = set()
        self.parts = {EPISODE_LOOP: library_digest(file_of(Episode))} | further
        for place in sources.values():
            files = source_files(place)
            self.parts[f"library:what {place.name} imports"] = library_digest(*files)
            for file in files:
                self._sources.add(f"{FILE}{file}")
                name = file.relative_to(place.parent)
                self.parts[f"module:{name}"] = digest_of_syntax(file.read_bytes())

    def read(self, *reads: Reads) -> tuple[Parts, set[str]]:
        """Name what was read in some calls, or earlier by a module that has kept it.

        Returns:
            The parts, and the names of those that the code also wrote.
        """
        joined = self.with_kept(*reads)
        data = joined.digests.keys() - self._sources
        parts = {self._short(part): joined.digests[part] for part in data}
        return parts, set(map(self._short, joined.written))

    def with_kept(self, *reads: Reads) -> Reads:
        """Join some reads with those of this process whose data the modules may have kept."""
        joined = Reads()
        for one in [*map(kept_by, sorted(self._modules)), *reads]:
            joined.digests |= one.digests
            joined.written |= one.written
        return joined

    def on_disk(self, names: Iterable[str]) -> Parts:
        """Digest those of some parts that are files or listings, as they are here and now."""
        on_disk = (name for name in names if name.startswith((FILE, LISTING)))
        return {name: digest_now(self._full(name)) for name in on_disk}

    def changes(self, saved: Parts, present: Parts) -> Parts:
        """Return the present digest of each saved part that has changed."""
        present = self.on_disk(saved) | present
        return {part: present[part] for part in disagreements(saved, present)}

    def _short(self, part: str) -> str:
        kind, _, path = part.partition(":")
        roots = {**self._packages, "": Path.cwd(), "~": Path.home()}
        for name, root in roots.items():
            if Path(path).is_relative_to(root):
                return f"{kind}:{name / Path(path).relative_to(root)}"
        return part

    def _full(self, name: str) -> str:
        kind, _, path = name.partition(":")
        first, _, rest = path.partition("/")
        root = {**self._packages, "~": Path.home()}.get(first)
        return f"{kind}:{root / rest if root else Path.cwd() / path}"
