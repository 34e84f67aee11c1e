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
        self.paths, self._shadowed, self._read = paths, shadowed or {}, dict[str, Options]()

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
    paths, folder = installed(group).paths, _config_dir or Path("conf")
    own = {} if folder.resolve() == CONF else _files(folder / group)
    if _config_dir:
        return Catalogue(paths | own)
    return Catalogue(paths | own | paths, {name: own[name] for name in own if name in paths})


@cache
def installed(group: str) -> Catalogue:
    """Return our files and those of installed plug-ins, which are found but not imported."""
    folders, paths = [CONF], dict[str, Path]()
    for point in entry_points(group="mdp_runner") if group != "sweep" else ():
        top, *below = point.module.split(".")
        places = (spec := find_spec(top)) and spec.submodule_search_locations
        folders += [Path(place, *below) for place in places or ()]
    for name, path in (it for folder in folders for it in _files(folder / group).items()):
        first = paths.setdefault(name, path)
        require(first == path, f"{path} and {first} both define {name!r}")
    return Catalogue(paths)


def users_file(group: str, name: object) -> Path | None:
    path = catalogue(group).paths.get(str(name))
    return None if path == installed(group).paths.get(str(name)) else path


def _files(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted([*folder.glob("*.yml"), *folder.glob("*.yaml")])}
