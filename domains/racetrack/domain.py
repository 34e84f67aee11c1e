"""Racetrack for the runner: map files, our own tracks and the paper's."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from domains.core.domain import Axes, Domain, Files, Found, Legend, Options
from domains.racetrack.problem import Car, Racetrack, shipped_tracks
from domains.racetrack.track import Track

_PAPER = json.loads(Path(__file__).with_name("paper.json").read_text())
_COLOURS = {"x": (178, 178, 178), ".": (255, 255, 255), "s": (240, 228, 66), "g": (0, 158, 115)}
_STOP = "stopped by a wall, or braked"
_LEGEND: Legend = {
    "path": {"color": "C0", "marker": "o", "markersize": 4},
    _STOP: {"color": "C1", "marker": "x", "linestyle": "", "markersize": 9},
    "start": {"color": np.divide(_COLOURS["s"], 255), "marker": "s", "linestyle": ""},
    "goal": {"color": np.divide(_COLOURS["g"], 255), "marker": "s", "linestyle": ""},
}


class RacetrackDomain(Domain[Racetrack]):
    problem_type = Racetrack

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        is_file = Path(name).is_file()
        if name in _PAPER and not is_file:
            entry = _PAPER[name]
            yield _read(name, files.from_the_paper(name, entry["path"], entry["sha256"]))
        elif name in shipped_tracks() and not is_file:
            yield _read(name, shipped_tracks()[name])._replace(place=name, is_stand_in=True)
        else:
            for path in files.matching(name, [".racetrack", ".track", ".txt"]):
                yield _read(path.stem, path)

    def make(self, source: dict[str, list[str]], options: Options) -> Racetrack:
        return Racetrack(Track(tuple(source["rows"])), **options)

    def draw(self, problem: Racetrack, axes: Axes, seed: int, states: list[Car]) -> Legend:
        axes.imshow([[_COLOURS[cell] for cell in row] for row in problem.track.rows])
        cars = np.array(states[1:])
        axes.plot(cars[:, 1], cars[:, 0], **_LEGEND["path"])
        is_moving = np.count_nonzero(cars[:, 2:], axis=1) > 0
        stops = cars[1:-1][is_moving[:-2] & ~is_moving[1:-1]]
        axes.plot(stops[:, 1], stops[:, 0], **_LEGEND[_STOP])
        axes.set(xlabel="column", ylabel="row")
        return _LEGEND


def _read(name: str, path: Path) -> Found:
    return Found(name, {"rows": list(Racetrack(path).track.rows)}, str(path))
