"""The YAML files that define domains, presets and sweeps: ours, and other packages'."""

from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path

from domains.core.domain import Options
from domains.core.errors import require
from runner.command import ROOT
from runner.config.yaml_files import read_yaml

CONF = ROOT / "conf"  # by path: a user's own `conf` package must not take its place
NOT_OPTIONS = ("description", "class", "example", "is_default")  # in a domain's file


@cache
def catalogue(group: str) -> dict[str, Options]:
    """By name. An entry point names a package that is laid out like `conf`; it is not imported."""
    folders, paths = [CONF], dict[str, Path]()
    for point in entry_points(group="mdp_runner") if group != "sweep" else ():
        top, *below = point.module.split(".")
        places = (spec := find_spec(top)) and spec.submodule_search_locations
        folders += [Path(place, *below) for place in places or ()]
    for path in (path for folder in folders for path in sorted((folder / group).glob("*.yaml"))):
        first = paths.setdefault(path.stem, path)
        require(first == path, f"{path} and {first} both define {path.stem!r}")
    return {name: read_yaml(path) for name, path in paths.items()}
