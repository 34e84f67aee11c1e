"""RDDL's distributions as expressions.

A distribution with few values becomes a draw among them. Any other becomes its quantile function,
applied to a uniform random number.
"""

import math
from collections.abc import Sequence

from domains.rddl.grounded.checks import NAN, Checks
from domains.rddl.grounded.graph import BOOL, FALSE, INT, REAL, SYMBOL, TRUE
from domains.rddl.grounded.nodes import DRAWS, LOCAL_DRAWS, Kind
from domains.rddl.language.syntax import Expression, Place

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
    "Pareto": ("above 0", "above 0"),
    "Gompertz": ("above 0", "above 0"),
    "Kumaraswamy": ("above 0", "above 0"),
}
_COUNTS = ("Poisson", "Binomial", "NegativeBinomial", "Geometric")


def kind_of_draw(name: str) -> Kind:
    """Return the type of a distribution's values."""
    if name not in PARAMETERS:  # Discrete or UnnormDiscrete
        return SYMBOL
    if name == "Bernoulli":
        return BOOL
    return INT if name in _COUNTS else REAL


class Distributions:
    """Makes draws, each with a random stream of its own, and the checks of their parameters.

    A failed check may be excused, as in `0 * Bernoulli(2)`. Exact probabilities and means must
    then stay right, so such a draw falls back on a valid distribution. That costs time, and a
    draw that is only a branch or a test of its definition needs it only against inf and NaN.
    Those are the `bare_draws`. A `site` is a draw as it is written.
    """

    def __init__(self, checks: Checks, bare_draws: set[Expression]) -> None:
        self.graph = checks.graph
        self.checks = checks
        self.bare_draws = bare_draws
        self.streams = 0

    def new_stream(self) -> int:
        self.streams += 1
        return self.streams

    def discrete(self, site: Expression, values: Sequence[int], weights: Sequence[int]) -> int:
        """Draw one of some values, by Discrete or UnnormDiscrete."""
        name = site.word
        place = site.place
        graph = self.graph
        start = len(self.checks.pending)
        weights = [graph.widen(weight, REAL) for weight in weights]
        self._forbid_nan(name, weights, place)
        for weight in weights:
            is_valid = self._within(weight, -SLACK, math.inf)
            self.checks.require(is_valid, place, "a probability is below 0, or is infinite")
        edges, total = graph.edges(weights)
        if name == "Discrete":
            is_whole = self._within(total, 1 - _SUM_SLACK, 1 + _SUM_SLACK)
            self.checks.require(is_whole, place, "the probabilities of Discrete do not add up to 1")
        else:
            is_positive = graph.compare("lt", graph.number(0), total)
            self.checks.require(is_positive, place, "all the weights are 0")
        return self._choose(site, edges, values, weights, start)

    def draw(self, site: Expression, args: Sequence[int]) -> int:
        """Draw from a distribution in PARAMETERS."""
        name = site.word
        place = site.place
        graph = self.graph
        start = len(self.checks.pending)
        args = [graph.widen(arg, REAL) for arg in args]
        self._forbid_nan(name, args, place)
        for arg, rule in zip(args, PARAMETERS[name], strict=True):
            if rule == "probability":
                is_valid = self._within(arg, -SLACK, 1 + SLACK)
                self.checks.require(is_valid, place, f"the probability of {name} is outside 0..1")
            elif rule != "any":
                is_valid = graph.compare("lt" if rule == "above 0" else "le", graph.number(0), arg)
                self.checks.require(is_valid, place, f"a parameter of {name} is not {rule}")
        if name == "Bernoulli":
            return self._choose(site, args, (TRUE, FALSE), args, start)
        if name == "Binomial":
            trials = graph[args[0]]
            if 0 <= trials.low <= trials.high <= _MAX_LISTED_TRIALS:
                edges, values = self._binomial(int(trials.high), *args)
                return self._choose(site, edges, values, args, start)
        uniform = graph.node("uniform", REAL, (), self.new_stream(), reads=DRAWS | LOCAL_DRAWS)
        return self._quantile(name, uniform, args[0], args[-1], place)

    def _forbid_nan(self, name: str, args: Sequence[int], place: Place) -> None:
        for arg in args:
            is_number = self.graph.negate(self.graph.is_nan(arg))
            self.checks.require(is_number, place, f"{name} is given {NAN}")

    def _choose(
        self,
        site: Expression,
        edges: Sequence[int],
        values: Sequence[int],
        args: Sequence[int],
        start: int,
    ) -> int:
        """Add a draw whose parameters are `args`, and whose checks lie above height `start`."""
        graph = self.graph
        if site not in self.bare_draws or not all(graph[arg].is_finite for arg in args):
            fails = graph.any(check.fails for check in self.checks.pending[start:])
            edges = [graph.select(fails, graph.number(0.0), edge) for edge in edges]
        return graph.choose("draw", self.new_stream(), edges, values)

    def _within(self, arg: int, low: float, high: float) -> int:
        graph = self.graph
        is_above = graph.compare("le", graph.number(low), arg)
        return graph.all((is_above, graph.compare("lt", arg, graph.number(high))))

    def _binomial(self, most: int, trials: int, success: int) -> tuple[list[int], list[int]]:
        """Return the edges and the values of a binomial draw."""
        graph = self.graph
        number = graph.number
        miss = graph.minus(number(1), success)
        subsets = number(1.0)
        weights = []
        for hits in range(most + 1):
            misses = graph.call("max", graph.minus(trials, number(hits)), number(0))
            of_hits = graph.call("pow", success, number(hits))
            of_misses = graph.call("pow", miss, misses)
            weights.append(graph.multiply(subsets, graph.multiply(of_hits, of_misses)))
            subsets = graph.divide(graph.multiply(subsets, misses), number(hits + 1))
        values = [number(hits) for hits in range(most + 1)]
        edges, _ = graph.edges(weights)
        return edges, values

    def _quantile(self, name: str, uniform: int, first: int, last: int, place: Place) -> int:
        """Apply a quantile function. `first` and `last` are its one or two parameters."""
        graph = self.graph
        call = graph.call
        times = graph.multiply
        over = graph.divide
        number = graph.number
        zero = number(0)
        unity = number(1)
        centred = graph.minus(uniform, number(0.5))

        def minus_log(value: int) -> int:
            return times(number(-1), call("ln", value))

        def shifted(standard: int) -> int:
            return graph.plus(first, times(last, standard))

        def count(is_certain: int, certain: int, quantile: int) -> int:
            is_finite = graph.any((is_certain, self._within(quantile, -math.inf, math.inf)))
            self.checks.require(is_finite, place, f"{name} has no finite value for its parameters")
            return graph.select(is_certain, call("round", certain), call("ceil", quantile))

        match name:
            case "Uniform":
                is_ordered = graph.compare("le", first, last)
                self.checks.require(is_ordered, place, "the ends of Uniform are swapped")
                return graph.plus(first, times(graph.minus(last, first), uniform))
            case "Normal":
                return graph.plus(first, times(call("sqrt", last), call("ndtri", uniform)))
            case "Exponential":
                return times(first, minus_log(uniform))
            case "Weibull":
                return times(last, call("pow", minus_log(uniform), over(unity, first)))
            case "Gamma":
                return times(last, call("gammaincinv", first, uniform))
            case "ChiSquare":
                return times(number(2), call("gammaincinv", over(first, number(2)), uniform))
            case "Beta":
                return call("betaincinv", first, last, uniform)
            case "Student":
                return call("stdtrit", first, uniform)
            case "Gumbel":
                return shifted(minus_log(minus_log(uniform)))
            case "Laplace":
                tail = graph.minus(unity, times(number(2), call("abs", centred)))
                return shifted(times(call("sgn", centred), minus_log(tail)))
            case "Cauchy":
                return shifted(call("tan", times(number(math.pi), centred)))
            case "Pareto":  # of type II, which starts at zero, as in pyRDDLGym
                return times(last, graph.minus(call("exp", over(minus_log(uniform), first)), unity))
            case "Gompertz":
                return over(call("ln", graph.plus(unity, over(minus_log(uniform), first))), last)
            case "Kumaraswamy":
                inner = graph.minus(unity, call("pow", uniform, over(unity, last)))
                return call("pow", inner, over(unity, first))
            case "Poisson":
                return count(graph.compare("le", first, zero), zero, call("pdtrik", uniform, first))
            case "Geometric":
                trials = over(minus_log(uniform), minus_log(graph.minus(unity, first)))
                return count(graph.compare("le", unity, first), unity, trials)
            case "NegativeBinomial":
                failures = call("nbdtrik", uniform, first, last)
                return count(graph.compare("le", unity, last), zero, failures)
        mean = times(first, last)
        is_certain = graph.any((graph.compare("le", mean, zero), graph.compare("le", unity, last)))
        return count(is_certain, mean, call("bdtrik", uniform, first, last))
