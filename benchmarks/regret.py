"""How far presets are from optimal on 10-node CTP, far more closely than their costs would tell.

A policy's expected cost exceeds the optimum by the expected sum of Q*(s, a) - V*(s) over its
decisions, and that sum hardly varies. LRTDP, run until it has solved a state, supplies Q* and V*.
"""

from argparse import Namespace

import numpy as np

from benchmarks.common import arguments, paper_instance, print_row
from domains import PLAYING, Ctp, Problem
from domains.compiled.rng import seed_for
from domains.core.dynamics import Packed
from domains.core.problem import runtime_of
from domains.core.simulator import outcomes_of, status_of
from planners import Lrtdp
from planners.core.budget import MAX_ITERATIONS, DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy, Step
from runner.config.presets import Entry
from runner.report.statistics.estimates import Estimate, mean_of, total_of


class Judge:
    def __init__(self, problem: Problem) -> None:
        self._solver = Lrtdp(given_route=True, memory_mb=4000).policy(problem)
        self._model = runtime_of(problem).assuming("given_route").model
        self._values: dict[bytes, float] = {}

    def value(self, state: Packed) -> float:
        if status_of(self._model, state) != PLAYING:
            return 0.0
        if state.tobytes() not in self._values:
            if self._solver.decide(state, DecisionBudget(iterations=MAX_ITERATIONS), None).capped:
                raise SystemExit("the instance is too large to solve")
            values = self._solver.root_values()
            self._values[state.tobytes()] = min(q_value for _, q_value in values)
        return self._values[state.tobytes()]

    def regret(self, state: Packed, step: Step) -> float:
        outcomes = outcomes_of(self._model, state, step.action)
        later = sum(probability * self.value(successor) for successor, probability in outcomes)
        return self._solver.runtime.packed_actions(state)[step.action] + later - self.value(state)


def mean_regret(policy: Policy, judge: Judge, options: Namespace) -> Estimate:
    totals: list[float] = []

    def watch(state: Packed, step: Step) -> None:
        totals[-1] += judge.regret(state, step)

    for episode in range(options.episodes):
        totals.append(0.0)
        seed = seed_for("regret", options.seed, policy.runtime.identity_digest(), episode)
        play_episode(policy, seed, DecisionBudget(window_s=options.window), watch)
    return mean_of(np.array(totals))


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("presets", nargs="+")
    parser.add_argument("--suite", choices=("generated", "paper"), default="generated")
    parser.add_argument("--window", type=float, default=0.05, help="in seconds")
    parser.add_argument("--episodes", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    regrets: dict[str, list[Estimate]] = {preset: [] for preset in options.presets}
    for number in range(1, 11):
        if options.suite == "paper":
            problem, _ = paper_instance(options, "ctp", f"10-{number}")
        else:
            problem = Ctp.generated(10, number)
        judge = Judge(problem)
        for preset, estimates in regrets.items():
            spec = Entry(preset, "ctp").spec({})
            estimates.append(mean_regret(spec.planner().policy(problem), judge, options))
    print_row(["preset", "total above the optimum", "95% from", "to"])
    for preset, estimates in regrets.items():
        total = total_of(estimates)
        print_row([preset, total.mean, *total.interval(0.05)])


if __name__ == "__main__":
    main()
