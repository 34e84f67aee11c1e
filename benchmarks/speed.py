"""Time a decision, ours and the authors' engine's, in turn on one core and at equal settings."""

import re
import subprocess
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.common import arguments, mean_ms, moves_of, paper_instance, print_row, use_one_core
from domains import Ctp, Problem, Racetrack, Sailing
from planners import Aot, Uct

# instance, planner, base policy, iterations, the peer's episodes
CELLS = (
    ("20-7", "aot", "random", 1000, 5),
    ("20-7", "aot", "optimistic", 1000, 5),
    ("20-7", "uct", "random", 10_000, 10),
    ("20-7", "uct", "optimistic", 10_000, 10),
    ("sailing 100", "aot", "random", 1000, 1),
    ("sailing 100", "uct", "random", 1000, 10),
    ("barto-big", "aot", "random", 1000, 2),
    ("barto-big", "uct", "random", 1000, 6),
)
OURS_MORE = 4  # times as many episodes


def peer_ms(command: list[Any]) -> float:
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    seconds, decisions = re.findall(r"([\d.]+) secs (\d+) decisions", output.stdout)[-1]
    return 1e3 * float(seconds) / int(decisions)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--peer", type=Path, help="a folder with its ctp3, sailing and race")
    options = parser.parse_args()
    _, graph = paper_instance(options, "ctp", "20-7")
    _, track = paper_instance(options, "racetrack", "barto-big")
    # The problem, AOT's batch, and the peer's program with its switches and its instance.
    setups: dict[str, tuple[Problem, float, str, list[Any], Any]] = {
        "20-7": (Ctp(graph), 0.1, "ctp3", ["-d", 0, "-h", 1], graph),
        "sailing 100": (Sailing(100), 0.5, "sailing", [], 100),
        "barto-big": (Racetrack(track), 0.5, "race", ["-p", 0.7], track),
    }
    use_one_core()
    print_row(["cell", "ours, ms", *(["peer, ms", "ratio"] if options.peer else [])])
    ratios = []
    for name, algorithm, base, iterations, episodes in CELLS:
        problem, batch, program, switches, instance = setups[name]
        settings: dict[str, Any] = {"base": base}
        planner = Aot(batch=batch, **settings) if algorithm == "aot" else Uct(**settings)
        ours = mean_ms(moves_of(problem, planner, OURS_MORE * episodes, iterations))
        row: list[object] = [f"{name}, {algorithm.upper()} {iterations:,}, {base}", ours]
        if options.peer:
            search = [0.5, round(batch * iterations)] if algorithm == "aot" else [0]
            command = [options.peer.resolve() / program, *switches, "-t", episodes, instance]
            theirs = peer_ms([*command, base, algorithm, iterations, problem.horizon, *search])
            ratios.append(theirs / ours)
            row += [theirs, ratios[-1]]
        print_row(row)
    if ratios:
        print_row(["geometric mean", "", "", geometric_mean(ratios)])


if __name__ == "__main__":
    main()
