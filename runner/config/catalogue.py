"""The YAML files that define domains, presets and sweeps: ours, other packages' and the user's."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from domains.core.domain import Options
from domains.core.errors import require
from runner.command import ROOT, say
from runner.config.yaml_files import read_yaml

CONF = ROOT / "conf"  # by path: a user's own `conf` package must not take its place
GROUPS = ("sweep", "planners", "domain")
NOT_OPTIONS = ("description", "class", "example", "is_default")  # in a domain's file
_config_dir: Path | None = None


class Catalogue(Mapping[str, Options]):
    """YAML files by name. Each is read only on demand: ./conf may be another project's."""

    def __init__(self, paths: dict[str, Path], shadowed: dict[str, Path] | None = None) -> None:
        self.paths = paths
        self._shadowed = shadowed or {}  # the user's files that lose to ours
        self._read: dict[str, Options] = {}

    def __getitem__(self, name: str) -> Options:
        if name not in self._read:
            self._read[name] = read_yaml(self.paths[name])
            if name in self._shadowed:
                say(f"warning: {self._shadowed[name]} is used only with --config-dir conf")
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self.paths

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)


def use_config_dir(folder: str | None) -> None:
    """Let a folder's files replace installed ones. With None, ./conf only adds new names."""
    global _config_dir
    _config_dir = Path(folder).expanduser() if folder else None
    require(not _config_dir or _config_dir.is_dir(), f"--config-dir {folder}: no such folder")
    catalogue.cache_clear()


@cache
def catalogue(group: str) -> Catalogue:
    """Return the installed files of a group, with the user's."""
    ours = installed(group).paths
    folder = _config_dir or Path("conf")
    users = {} if folder.resolve() == CONF else _files(folder / group)
    if _config_dir:
        return Catalogue(ours | users)
    added = {name: path for name, path in users.items() if name not in ours}
    shadowed = {name: path for name, path in users.items() if name in ours}
    return Catalogue(ours | added, shadowed)


@cache
def installed(group: str) -> Catalogue:
    """Return our files and those of installed plug-ins."""
    folders = [CONF] if group == "sweep" else [CONF, *_plug_in_folders()]
    paths: dict[str, Path] = {}
    for folder in folders:
        for name, path in _files(folder / group).items():
            first = paths.setdefault(name, path)
            require(first == path, f"{path} and {first} both define {name!r}")
    return Catalogue(paths)


def users_file(group: str, name: object) -> Path | None:
    path = catalogue(group).paths.get(str(name))
    return None if path == installed(group).paths.get(str(name)) else path


def _plug_in_folders() -> Iterator[Path]:
    """Find the folders that entry points name, without importing their packages."""
    for point in entry_points(group="mdp_runner"):
        top, *below = point.module.split(".")
        spec = find_spec(top)
        if spec and spec.submodule_search_locations:
            for place in spec.submodule_search_locations:
                yield Path(place, *below)


def _files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted([*folder.glob("*.yml"), *folder.glob("*.yaml")])}
