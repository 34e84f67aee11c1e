"""How a first decision's time and memory grow with its iterations, and with the graph."""

from statistics import fmean

from benchmarks.common import arguments, paper_instance, print_row, use_one_core
from domains import Problem
from planners import Aot, Uct
from planners.core.budget import DecisionBudget
from planners.core.planner import Planner
from planners.search.policy import SearchPolicy

STARTS = 3


def measure(problem: Problem, planner: Planner, iterations: int) -> tuple[float, float]:
    """Milliseconds, and megabytes of search graph."""
    policy = planner.policy(problem)
    seconds = []
    sizes = []
    assert isinstance(policy, SearchPolicy)
    for seed in (0, *range(STARTS)):  # first touches of memory are slow
        step = policy.step(
            problem.encode(problem.initial_state(seed)),
            DecisionBudget(iterations=iterations),
            None,
        )
        if step.capped:
            raise SystemExit(f"{planner} reached the memory cap")
        seconds.append(step.seconds)
        sizes.append(policy.search.graph.capacity - policy.search.graph.bytes_left)
    return 1e3 * fmean(seconds[1:]), fmean(sizes[1:]) / 2**20


def main() -> None:
    options = arguments(__doc__).parse_args()
    use_one_core()
    problem, _ = paper_instance(options, "ctp", "20-7")
    print_row(["20-7", "ms", "MB", "10 times the iterations: time ×", "memory ×"])
    for planner, iterations in (
        (Aot(), 1000),
        (Aot(base="optimistic"), 1000),
        (Uct(), 10_000),
        (Uct(base="optimistic"), 10_000),
    ):
        ms, mb = measure(problem, planner, iterations)
        tenfold_ms, tenfold_mb = measure(problem, planner, 10 * iterations)
        name = f"{type(planner).__name__.upper()} {iterations:,}, {planner.base}"
        print_row([name, ms, mb, tenfold_ms / ms, tenfold_mb / mb])
    print_row(["AOT 1,000", "ms", "MB"])
    for name in ("50-7", "100-7"):
        for planner in (Aot(), Aot(base="optimistic")):
            problem, _ = paper_instance(options, "ctp", name)
            ms, mb = measure(problem, planner, 1000)
            print_row([f"{name}, {planner.base}", ms, mb])


if __name__ == "__main__":
    main()
