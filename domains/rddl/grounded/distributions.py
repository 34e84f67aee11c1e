"""RDDL's distributions as expressions. Those without a short list of values are quantiles."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

from domains.rddl.grounded.graph import FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import CHANCE, FRESH

SLACK = 1e-9  # what rounding may add to a probability
_SUM_SLACK = 1e-6  # rddlsim's, for the total of a Discrete
_MAX_LISTED_TRIALS = 64

# The parameters of each: any number, a probability, one above zero, or one that is at least zero.
PARAMETERS = {
    "Bernoulli": ("probability",),
    "Uniform": ("any", "any"),
    "Normal": ("any", "at least 0"),
    "Exponential": ("above 0",),
    "Weibull": ("above 0", "above 0"),
    "Gamma": ("above 0", "above 0"),
    "Beta": ("above 0", "above 0"),
    "Poisson": ("at least 0",),
    "Binomial": ("at least 0", "probability"),
    "NegativeBinomial": ("above 0", "probability"),
    "Geometric": ("probability",),
    "Student": ("above 0",),
    "ChiSquare": ("above 0",),
    "Gumbel": ("any", "above 0"),
    "Laplace": ("any", "above 0"),
    "Cauchy": ("any", "above 0"),
}


class Distributions:
    """Each draw gets a stream of luck of its own. `demand` is told what must hold for it."""

    def __init__(self, graph: Graph, demand: Callable[[int, str], None]) -> None:
        self.graph, self.demand, self.streams = graph, demand, 0

    def new_stream(self) -> int:
        self.streams += 1
        return self.streams

    def discrete(self, values: Sequence[int], weights: Sequence[int], *, sums_to_one: bool) -> int:
        graph = self.graph
        weights = [graph.widen(weight, REAL) for weight in weights]
        for weight in weights:
            self.demand(self._within(weight, -SLACK, math.inf), "a probability is below 0")
        edges, total = edges_of(graph, weights)
        if sums_to_one:
            is_whole = self._within(total, 1 - _SUM_SLACK, 1 + _SUM_SLACK)
            self.demand(is_whole, "the probabilities of Discrete do not add up to 1")
        else:
            self.demand(graph.compare("lt", graph.number(0), total), "all the weights are 0")
        return graph.choose("draw", self.new_stream(), edges, values)

    def draw(self, name: str, args: Sequence[int]) -> int:
        graph = self.graph
        args = [graph.widen(arg, REAL) for arg in args]
        for arg, rule in zip(args, PARAMETERS[name], strict=True):
            if rule == "probability":
                is_fit = self._within(arg, -SLACK, 1 + SLACK)
                self.demand(is_fit, f"the probability of {name} is outside 0..1")
            elif rule != "any":
                is_fit = graph.compare("lt" if rule == "above 0" else "le", graph.number(0), arg)
                self.demand(is_fit, f"a parameter of {name} is not {rule}")
        if name == "Bernoulli":
            return graph.choose("draw", self.new_stream(), args, (TRUE, FALSE))
        if name == "Binomial" and 0 <= graph[args[0]].low <= graph[args[0]].high:
            most = graph[args[0]].high
            if most <= _MAX_LISTED_TRIALS:
                return self._binomial(int(most), *args)
        uniform = graph.node("given", REAL, (), self.new_stream(), reads=CHANCE | FRESH)
        return self._quantile(name, uniform, args[0], args[-1])

    def _within(self, arg: int, low: float, high: float) -> int:
        graph = self.graph
        is_above = graph.compare("le", graph.number(low), arg)
        return graph.all((is_above, graph.compare("lt", arg, graph.number(high))))

    def _binomial(self, most: int, trials: int, chance: int) -> int:
        graph, number = self.graph, self.graph.number
        miss, ways, weights = graph.minus(number(1), chance), number(1.0), []
        for hits in range(most + 1):
            misses = graph.call("max", graph.minus(trials, number(hits)), number(0))
            odds = graph.call("pow", chance, number(hits)), graph.call("pow", miss, misses)
            weights.append(graph.multiply(ways, graph.multiply(*odds)))
            ways = graph.divide(graph.multiply(ways, misses), number(hits + 1))
        values = [number(hits) for hits in range(most + 1)]
        return graph.choose("draw", self.new_stream(), edges_of(graph, weights)[0], values)

    def _quantile(self, name: str, uniform: int, first: int, last: int) -> int:
        graph = self.graph
        call, times, over, number = graph.call, graph.multiply, graph.divide, graph.number
        zero, one, centred = number(0), number(1), graph.minus(uniform, number(0.5))

        def waiting(chance: int) -> int:
            return times(number(-1), call("ln", chance))

        def shifted(standard: int) -> int:
            return graph.plus(first, times(last, standard))

        def unless(test: int, value: int, quantile: int) -> int:
            return graph.select(test, call("round", value), call("ceil", quantile))

        match name:
            case "Uniform":
                self.demand(graph.compare("le", first, last), "the ends of Uniform are swapped")
                return graph.plus(first, times(graph.minus(last, first), uniform))
            case "Normal":
                return graph.plus(first, times(call("sqrt", last), call("ndtri", uniform)))
            case "Exponential":
                return times(first, waiting(uniform))
            case "Weibull":
                return times(last, call("pow", waiting(uniform), over(one, first)))
            case "Gamma":
                return times(last, call("gammaincinv", first, uniform))
            case "ChiSquare":
                return times(number(2), call("gammaincinv", over(first, number(2)), uniform))
            case "Beta":
                return call("betaincinv", first, last, uniform)
            case "Student":
                return call("stdtrit", first, uniform)
            case "Gumbel":
                return shifted(waiting(waiting(uniform)))
            case "Laplace":
                tail = graph.minus(one, times(number(2), call("abs", centred)))
                return shifted(times(call("sgn", centred), waiting(tail)))
            case "Cauchy":
                return shifted(call("tan", times(number(math.pi), centred)))
            case "Poisson":
                return unless(
                    graph.compare("le", first, zero), zero, call("pdtrik", uniform, first)
                )
            case "Geometric":
                trials = over(waiting(uniform), waiting(graph.minus(one, first)))
                return unless(graph.compare("le", one, first), one, trials)
            case "NegativeBinomial":
                failures = call("nbdtrik", uniform, first, last)
                return unless(graph.compare("le", one, last), zero, failures)
        mean = times(first, last)
        is_certain = graph.any((graph.compare("le", mean, zero), graph.compare("le", one, last)))
        return unless(is_certain, mean, call("bdtrik", uniform, first, last))


def edges_of(graph: Graph, weights: Sequence[int]) -> tuple[list[int], int]:
    """Where the intervals of some weights meet in [0, 1], and the weights' total."""
    *sums, total = accumulate(weights, graph.plus)
    return [graph.number(1.0) if s == total else _share(graph, s, total) for s in sums], total


def _share(graph: Graph, part: int, total: int) -> int:
    return part if part == graph.number(0.0) else graph.divide(part, total)


def weights_of(graph: Graph, edges: Sequence[int]) -> list[int]:
    ends = [graph.number(0.0), *edges, graph.number(1.0)]
    return [graph.minus(ends[index + 1], ends[index]) for index in range(len(edges) + 1)]
