"""From the names under `instances` to problems."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from domains import Ctp, GymnasiumMdp, InputError, Problem, PythonProblem, Racetrack, Sailing, check
from domains.ctp.graph import Road, RoadGraph, read_graph
from domains.errors import flag, number, whole
from domains.racetrack.problem import shipped_tracks
from domains.racetrack.track import Track
from runner.config.compose import catalogue
from runner.config.paper import PaperFiles, is_papers
from runner.config.presets import check_arguments
from runner.config.user_code import import_object, running_user_code
from runner.config.values import (
    blaming,
    combinations,
    mapping,
    refuse_unknown,
    spell_options,
)
from runner.folder.records import digest_of

_SUFFIXES = {"ctp": {".graph"}, "racetrack": {".track", ".racetrack", ".txt"}}
_RANGE = re.compile(r"((?:gen)?\d+-)(\d{1,4})\.\.(\d{1,4})")
_TOY_TEXT = re.compile(r"(FrozenLake|CliffWalking|Taxi)\w*-v\d+")
_GENERATED = re.compile(r"gen(\d+)-(\d+)")


@dataclass(frozen=True, eq=False)
class Instance:
    domain: str
    name: str
    source: Any  # with the options, all it takes to make the problem again; fit for JSON
    options: dict[str, Any]  # without the defaults
    problem: Problem
    contents: str  # a digest

    @property
    def key(self) -> str:
        return digest_of(self.domain, self.contents, self.options)

    @property
    def variant(self) -> str:
        return spell_options({key.removeprefix("args."): v for key, v in self.options.items()})


def domain_options(name: str) -> dict[str, Any]:
    """A domain's options with their defaults."""
    refuse_unknown("domain", [str(name)], catalogue("domain"))
    return {k: v for k, v in catalogue("domain")[name].items() if k not in ("name", "description")}


def variants(domain: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each combination of a domain's swept options, without those at their default."""
    defaults = domain_options(domain["name"])
    given = {key: value for key, value in domain.items() if key != "name"}
    refuse_unknown(f"option of domain {domain['name']}", given, defaults)
    given |= {f"args.{k}": v for k, v in mapping("domain.args", given.pop("args", None)).items()}
    for chosen in combinations(given):
        typed = {
            key: _typed(key, value)
            for key, value in chosen.items()
            if value is not None or key not in defaults
        }
        yield {k: v for k, v in typed.items() if k not in defaults or v != defaults[k]}


def _typed(key: str, value: Any) -> Any:
    if key.startswith("args."):
        return value
    if key == "real_end":
        return flag("domain.real_end", value)
    is_whole = key in ("horizon", "max_steps")
    return whole(f"domain.{key}", value, 1) if is_whole else number(f"domain.{key}", value)


class InstanceFinder:
    def __init__(self, paper: PaperFiles, only_papers: bool, other_folder: Path | None) -> None:
        self._paper, self._only_papers, self._other_folder = paper, only_papers, other_folder

    def find(self, domain: str, name: str, options: dict[str, Any]) -> Iterator[Instance]:
        for label, source, place in self._sources(domain, name):
            with blaming(place):
                problem = make_problem(domain, source, options)
                if domain == "python":
                    with running_user_code("checking it"):
                        check(problem)
            contents = (
                digest_of(source, problem._digest()) if domain == "python" else problem._digest()
            )
            yield Instance(domain, label, source, options, problem, contents)

    def _sources(self, domain: str, name: str) -> Iterator[tuple[str, Any, str]]:
        """For each instance that a name stands for: its label, its source, and what to blame."""
        is_file = Path(name).is_file()
        if domain == "sailing":
            if not name.isdecimal():
                raise InputError(f"a sailing instance is the lake's size, such as 50, not {name!r}")
            yield str(int(name)), int(name), f"sailing {name}"
        elif domain in ("python", "gymnasium"):
            yield re.split("[:.]", name)[-1] if domain == "python" else name, name, name
        elif domain == "ctp" and (span := _RANGE.fullmatch(name)) and int(span[2]) <= int(span[3]):
            for index in range(int(span[2]), int(span[3]) + 1):
                yield from self._sources(domain, f"{span[1]}{index}")
        elif is_papers(domain, name) and not is_file:
            yield name, _read(domain, path := self._paper.fetch(name)), str(path)
        elif not is_file and (source := _built_in(domain, name)):
            if self._only_papers:
                raise InputError(f"suite=paper, but {name} is not one of the paper's instances")
            yield name, source, name
        else:
            for path in self._files(domain, name):
                yield path.stem, _read(domain, path), str(path)

    def _files(self, domain: str, name: str) -> list[Path]:
        """Relative to the working folder, or else to the sweep file's."""
        for folder in (Path(), self._other_folder or Path()):
            path = folder / Path(name).expanduser()
            if path.is_dir():
                files = [f for f in path.iterdir() if f.suffix.lower() in _SUFFIXES[domain]]
                files = [file for file in files if not file.name.startswith(".")]
                if not files:
                    raise InputError(f"{path}: no {' or '.join(sorted(_SUFFIXES[domain]))} files")
                return sorted(files)
            if path.exists():
                return [path]
            matches = glob.glob(str(Path(name).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
            if files := sorted(folder / match for match in matches if (folder / match).is_file()):
                return files
        raise InputError(f"{name}: no such file, folder or {domain} instance")


def _built_in(domain: str, name: str) -> Any:
    if domain == "ctp" and (match := _GENERATED.fullmatch(name)):
        return {"generated": [int(match[1]), int(match[2])]}
    if domain == "racetrack" and name in shipped_tracks():
        return _read(domain, shipped_tracks()[name])
    return None


def _read(domain: str, path: Path) -> dict[str, Any]:
    if domain == "racetrack":
        return {"rows": list(Racetrack(path).track.rows)}
    graph = read_graph(path)
    return {"nodes": graph.nodes, "roads": [list(road) for road in graph.roads]}


def make_problem(domain: str, source: Any, options: dict[str, Any]) -> Problem:
    arguments = {k.removeprefix("args."): v for k, v in options.items() if k.startswith("args.")}
    options = {key: value for key, value in options.items() if not key.startswith("args.")}
    match domain:
        case "ctp" if "generated" in source:
            return Ctp.generated(*source["generated"], **options)
        case "ctp":
            roads = tuple(Road(*road) for road in source["roads"])
            return Ctp(RoadGraph(source["nodes"], roads), **options)
        case "racetrack":
            return Racetrack(Track(tuple(source["rows"])), **options)
        case "sailing":
            return Sailing(source, **options)
        case "gymnasium":
            for key in sorted(arguments.keys() & domain_options(domain).keys()):
                raise InputError(f"set domain.{key}, not domain.args.{key}")
            return GymnasiumMdp(source, **options, **arguments)
    factory = import_object(source)
    check_arguments(factory, arguments)
    with running_user_code("making it"):
        made = factory(**arguments)
    if not isinstance(made, Problem):
        return PythonProblem(made, **options)
    for key in sorted(options.keys() - {"discount", "horizon", "max_steps", "real_end"}):
        raise InputError(f"it makes its own Problem, so pass {key} under domain.args")
    made.set_limits(**options)
    vars(made).pop("model", None)  # if it was built already, it has the old discount
    return made


def foreign_code(domain: str, source: Any, options: dict[str, Any]) -> list[str]:
    """What making this problem would run, other than the product and the libraries it names."""
    refuse_unknown("domain", [domain], catalogue("domain"))
    is_known = domain == "gymnasium" and _TOY_TEXT.fullmatch(str(source))
    if domain not in ("python", "gymnasium") or is_known:
        return []
    return [f"{source}({spell_options(options).replace('args.', '')})"]
