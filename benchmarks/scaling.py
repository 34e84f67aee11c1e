"""How a first decision's time and memory grow with its iterations, and with the graph."""

from statistics import fmean

from benchmarks.common import arguments, paper_file, print_row, use_one_core
from domains import Ctp
from planners import Agent, Aot, Uct
from planners.options import Planner

STARTS = 3


def measure(problem: Ctp, planner: Planner, iterations: int) -> tuple[float, float]:
    """Milliseconds, and megabytes of search graph."""
    agent, seconds, sizes = Agent(problem, planner), [], []
    agent.decide(problem.initial_state(), iterations=iterations)  # first touches of memory are slow
    for seed in range(STARTS):
        decision = agent.decide(problem.initial_state(seed), iterations=iterations)
        if decision.capped:
            raise SystemExit(f"{planner} reached the memory cap")
        seconds.append(decision.seconds)
        sizes.append(agent._search.graph.capacity - agent._search.graph.room)
    return 1e3 * fmean(seconds), fmean(sizes) / 2**20


def main() -> None:
    options = arguments(__doc__).parse_args()
    use_one_core()
    problem = Ctp(paper_file(options, "20-7"))
    print_row(["20-7", "ms", "MB", "10 times the iterations: time ×", "memory ×"])
    for planner, iterations in (
        (Aot(), 1000),
        (Aot(base="optimistic"), 1000),
        (Uct(), 10_000),
        (Uct(base="optimistic"), 10_000),
    ):
        small, large = (measure(problem, planner, n) for n in (iterations, 10 * iterations))
        name = f"{type(planner).__name__.upper()} {iterations:,}, {planner.base}"
        print_row([name, *small, large[0] / small[0], large[1] / small[1]])
    print_row(["AOT 1,000", "ms", "MB"])
    for name in ("50-7", "100-7"):
        for planner in (Aot(), Aot(base="optimistic")):
            print_row(
                [f"{name}, {planner.base}", *measure(Ctp(paper_file(options, name)), planner, 1000)]
            )


if __name__ == "__main__":
    main()
