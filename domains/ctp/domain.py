"""CTP for the runner: its instances' names, the paper's files and figures, and its facts."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.rng import seed_for
from domains.core.domain import Axes, BasePolicies, Domain, Facts, Files, Found, Legend, Options
from domains.core.ranges import names_in_range
from domains.ctp.clairvoyant import clairvoyant_costs
from domains.ctp.drawing import draw_route
from domains.ctp.graph import Road, RoadGraph, read_graph
from domains.ctp.problem import Belief, Ctp

PAPER = json.loads(Path(__file__).with_name("paper.json").read_text())
_GENERATED = re.compile(r"gen(\d+)-(\d+)")
_BRANCHING_EPISODES = 50


class CtpDomain(Domain[Ctp]):
    problem_type, measured = Ctp, ("shown", "controls")
    columns = ("clairvoyant_cost", "optimistic_cost")

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        is_file = Path(name).is_file()
        if names := names_in_range(name, r"(?:gen)?\d+-"):
            for one in names:
                yield from self.find(one, options, files)
        elif (entry := PAPER["instances"].get(name)) and not is_file:
            yield _read(name, files.from_the_paper(name, entry["path"], entry["sha256"]))
        elif (match := _GENERATED.fullmatch(name)) and not is_file:
            yield Found(name, {"generated": [int(match[1]), int(match[2])]}, is_stand_in=True)
        else:
            yield from (_read(path.stem, path) for path in files.matching(name, [".graph"]))

    def make(self, source: Any, options: Options) -> Ctp:
        if "generated" in source:
            return Ctp.generated(*source["generated"], **options)
        return Ctp(RoadGraph(source["nodes"], tuple(Road(*r) for r in source["roads"])), **options)

    def known_facts(self, problem: Ctp, options: Options) -> Facts:
        """Look up the paper's Table 1 row and the exact optimum, by the graph and not its name."""
        entries = {} if options else {it["contents"]: it for it in PAPER["instances"].values()}
        entry = entries.get(problem._runtime.identity_digest(), {})
        figures = [
            {"planner": label, "iterations": PAPER["iterations"].get(label), "value": value}
            for label, value in entry.get("published", {}).items()
        ]
        facts: Facts = {key: entry[key] for key in entry.keys() & {"optimal"}}
        return facts | (
            {"published": {"source": PAPER["source"], "figures": figures}} if figures else {}
        )

    def measure(self, problem: Ctp, policies: BasePolicies) -> Facts:
        """Estimate the control variates' means, from many weathers that no episode meets."""
        count, digest = (
            int(np.clip(2e7 / problem.graph.nodes**2, 2000, 50_000)),
            problem._runtime.identity_digest(),
        )
        seeds = [seed_for("controls", digest, number) for number in range(count)]
        costs = np.array(self.measure_episodes(problem, seeds, policies))
        means = {
            "mean": costs.mean(axis=1).tolist(),
            "covariance": (np.cov(costs) / count).tolist(),
        }
        p_bad = 1 - problem.graph.route_probability(200_000)
        shown = [
            {"head": "P(bad)", "unit": "%", "text": f"{100 * p_bad:.1f}"},
            {"head": "branching", "unit": "mean/max", "text": _branching(problem, policies)},
        ]
        return {"p_bad": p_bad, "shown": shown, "controls": means | {"columns": self.columns}}

    def measure_episodes(
        self, problem: Ctp, seeds: list[int], policies: BasePolicies
    ) -> list[NDArray[np.float64]]:
        return [clairvoyant_costs(problem, seeds), policies.costs("optimistic", seeds)]

    def format_state(self, state: Belief) -> str:
        return f"node {state.position}"

    def detail_state(self, state: Belief) -> str:
        visited, blocked = (" ".join(map(str, sorted(it))) or "none" for it in state[1:])
        return f"node {state.position}; visited {visited}; roads blocked {blocked}"

    def draw(self, problem: Ctp, axes: Axes, seed: int, states: list[Belief]) -> Legend:
        return draw_route(axes, problem, seed, states)


def _read(name: str, path: Path) -> Found:
    graph = read_graph(path)
    return Found(name, {"nodes": graph.nodes, "roads": list(map(list, graph.roads))}, str(path))


def _branching(problem: Ctp, policies: BasePolicies) -> str:
    """Format the mean and the greatest number of outcomes of an action.

    The mean is over the applicable actions in episodes of the optimistic policy.
    """
    roads, nodes, counts = problem.graph.roads, range(problem.graph.nodes), list[float]()
    beyond = [[sum(road[:2]) - node for road in roads if node in road[:2]] for node in nodes]
    for episode in range(_BRANCHING_EPISODES):
        for state in policies.states("optimistic", seed_for("branching", episode)):
            visited = problem.decode(state).visited
            for node in problem._runtime.packed_actions(state):
                counts.append(2.0 ** sum(other + 1 not in visited for other in beyond[node]))
    return f"{np.mean(counts):.1f}/{2.0 ** (max(map(len, beyond[1:])) - 1):.0f}"
