"""The parts of a tree search: a selection rule, a backup and a final choice.

A part is a function of `(node, actions, rng)` and any further numbers. Ours and users' are alike.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar

import numpy as np

from domains.compiled.calls import UsersFunction, as_array, call_with_fields
from domains.compiled.digests import is_users_code
from domains.compiled.jit import compiled, inlined
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Struct, method
from domains.core.dynamics import is_tied
from domains.core.errors import InputError
from planners.core.budget import UNLIMITED, Budget
from planners.search.graph import Graph
from planners.search.state import Search

Actions = Any  # a NumPy array of records


class SearchNode(Struct):
    """A node of a tree search, as a part of the search sees it. All values are costs.

    A part also gets the node's `actions`, a NumPy array of records with these fields: `q`, the
    Q-value, which means nothing while `visits` is 0; `visits`; `prior`, its share of the prior
    weights; `variance`, of the costs of its trials; and `cost`, the expected cost of its step.

    Attributes:
        root_mean: The mean cost of this decision's trials so far.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Uct
        >>> def in_turn(node, actions, rng):
        ...     return node.visits % len(actions)
        >>> agent = Agent(Sailing(5), Uct(select=in_turn))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    root_mean: float
    noise: Floats  # for each of the root's actions, if the planner draws any
    _graph: Graph
    _budget: Budget
    _number: int
    _root: int

    @property
    @method
    @inlined
    def visits(self) -> int:
        """The sum of its actions' visits."""
        return self._graph.nodes[self._number].visits

    @property
    @method
    @inlined
    def estimate(self) -> float:
        """The value that it had as a leaf: from a guide, a heuristic or rollouts."""
        return self._graph.estimates[self._number]

    @property
    @method
    @inlined
    def value(self) -> float:
        """What the backup last returned for it, or else its `estimate`."""
        return self._graph.nodes[self._number].value

    @property
    @method
    @inlined
    def depth(self) -> int:
        """The steps to the end of the look-ahead."""
        return self._graph.nodes[self._number].depth

    @property
    @method
    @inlined
    def is_root(self) -> bool:
        """Whether this is the state of the decision."""
        return self._number == self._root

    @property
    @method
    def trials(self) -> int:
        """The trials of the whole decision, or 0 if its budget is a window or samples."""
        limit = self._budget.iteration_limit
        return 0 if limit == UNLIMITED else limit

    @property
    @method
    def progress(self) -> float:
        """The share of the decision's budget that is spent."""
        return self._budget.share_spent()


@compiled
@inlined
def view_of(view: SearchNode, search: Search, number: int) -> tuple[Any, int]:
    """Have the view stand for a node. Return where that node's actions are, and their number."""
    view._graph = search.graph
    view._root = search.root
    view._number = number
    node = search.graph.nodes[number]
    return search.graph.actions + node.first_action, node.action_count


class Part(Struct):
    """A function, with its further arguments as fields. `make_part` makes a class for each.

    So a kernel is compiled for the function, but not for the values that are swept or tuned.
    """

    function: ClassVar[Any]
    returns: ClassVar[type]


def make_part(function: Callable[..., Any], returns: type, arguments: Mapping[str, Any]) -> Part:
    """Bind a function to its further arguments, which are in the order of its parameters."""
    values = {f"argument_{place}": value for place, value in enumerate(arguments.values())}
    for name, value in arguments.items():
        if type(value) not in (bool, int, float):
            raise InputError(f"{function.__name__}(): {name} must be a number, not {value!r:.100}")
    digest = UsersFunction(function).digest() if is_users_code(function.__module__) else 0
    kinds: Any = tuple((name, type(value)) for name, value in values.items())
    return _class_for(function, digest, returns, kinds)(**values)


@cache
def _class_for(function: Any, digest: int, returns: type, kinds: Any) -> type[Part]:
    members = {
        # Its module's source, and its constants, become part of the name of its Numba type.
        "__module__": __name__ if digest else function.__module__,
        "_DIGEST": digest,
        "_RETURNS_INDEX": returns is int,
        "__annotations__": dict(kinds),
        "function": UsersFunction(function) if digest else function,
        "returns": returns,
    }
    return type(function.__name__, (Part,), members)


@compiled
@inlined
def pick_action(part: Part, view: SearchNode, search: Search, number: int) -> int:
    """Ask a selection rule or a final choice. Return the action's number in the graph."""
    actions = as_array(*view_of(view, search, number))
    index = call_with_fields(part, (view, actions, search.rng))
    if np.uint64(index) >= np.uint64(len(actions)):
        raise InputError("select and choose must return an index into actions")
    return search.graph.nodes[number].first_action + index


@compiled
@inlined
def value_node(part: Part, view: SearchNode, search: Search, number: int) -> float:
    """Ask a backup."""
    actions = as_array(*view_of(view, search, number))
    value = call_with_fields(part, (view, actions, search.rng))
    if not abs(value) < np.inf:
        raise InputError("a backup must return a finite number")
    return value


@compiled
@inlined
def q_range(actions: Actions, least: float, most: float) -> tuple[float, float]:
    """Widen a range to hold the Q-values of the actions that have been tried."""
    for action in actions:
        if action.visits:
            least = min(least, action.q)
            most = max(most, action.q)
    return least, most


@compiled
@inlined
def inverse_spread(least: float, most: float) -> float:
    """Return the factor that scales a range to 1, or 0 if it is no more than rounding."""
    return 0.0 if is_tied(most, least) else 1.0 / (most - least)


@compiled
@inlined
def least_q(node: SearchNode, actions: Actions, rng: Rng) -> float:
    """Back up the best Q-value, as Bellman's equation does."""
    return q_range(actions, np.inf, -np.inf)[0]


@compiled
@inlined
def mean_q(node: SearchNode, actions: Actions, rng: Rng) -> float:
    """Back up the mean of a node's trials. Its own estimate counts as one."""
    total = node.estimate
    for action in actions:
        total += action.visits * action.q
    return total / (node.visits + 1)
