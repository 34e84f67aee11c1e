"""Expanding a tip, for AOT, AO* and LRTDP: add its actions and outcomes, and value the new tips.

An expansion can be interrupted at any point. The node gets its actions only at the very end, so an
unfinished expansion leaves it a tip.
"""

from domains.compiled.jit import compiled, inlined, kernel
from domains.compiled.rng import word_at
from domains.compiled.structs import Ints, Word
from domains.core.dynamics import TOO_MANY, copy_state, same_state
from domains.core.model import Model
from planners.search.graph import NONE, Action, bellman_update
from planners.search.leaves import HEURISTIC_WORK, LEAVES_AT_ONCE
from planners.search.state import Search, list_actions, put_default_first

_CACHED_BUCKETS = 2**15  # a larger hash table drops out of the processor's nearest caches


@compiled
def expand(model: Model, search: Search, number: int) -> None:
    """Expand a tip. If tips are valued by rollouts, a child that was a tip already gets another.

    With a guide, the new tips wait for `guide_tips`, so that one call can value many expansions.
    """
    graph = search.graph
    node = graph.nodes[number]
    search.budget.check_deadline()  # listing a state's actions can be slow
    state = graph.state_of(model, number)
    depth = node.depth - search.depth_step
    count = list_actions(model, search, state)
    if number == search.root:
        put_default_first(search, count)
    first = graph.add_actions(number, count, search.actions, search.costs)
    search.first_new_action = first
    search.listed_actions = search.valued_actions = 0
    is_unguided = not search.guide.has_values
    seed = word_at(~search.rng.counter, number)
    for index in range(first, first + count):
        _value_tips_near_limit(model, search, number)
        action = graph.actions[index]
        outcomes = _list_outcomes(model, search, state, action, seed)
        action.first_edge = graph.edge_count
        action.edge_count = outcomes
        if graph.bucket_count > _CACHED_BUCKETS:
            for outcome in range(outcomes):
                graph.expect(model, search.successors + outcome * model.WORDS, depth)
        for outcome in range(outcomes):
            child = graph.node_for(model, search.successors + outcome * model.WORDS, depth)
            graph.add_edge(index, child, search.probabilities[outcome])
            tip = graph.nodes[child]
            wants_sample = search.leaves.ARE_SAMPLED or not tip.visits
            if not tip.solved and tip.action_count == 0 and wants_sample and is_unguided:
                queue_tip(model, search, number, child)
        search.listed_actions += 1
        if search.tip_count == 0:
            search.valued_actions = search.listed_actions
    value_tips(model, search, number)
    node.first_action = first
    node.action_count = count


@compiled
@inlined
def queue_tip(model: Model, search: Search, parent: int, number: int) -> None:
    """Have a child of `parent` valued, now or at the next `value_tips`.

    Models value tips faster in batches. A batch cannot be interrupted, so it is kept small enough
    for the time that is left.
    """
    count = search.tip_count
    tip = search.graph.nodes[number]
    state = search.graph.state_of(model, number)
    copy_state(model, state, search.leaves.states + count * model.WORDS)
    search.tips[count] = number
    search.tip_count = count + 1
    search.leaves.seeds[count] = search.rng.word()
    if not search.leaves.ARE_SAMPLED:
        tip.visits += 1  # counted already, so that it is queued only once
    work_each = tip.depth if search.leaves.ARE_SAMPLED else HEURISTIC_WORK
    if search.tip_count == LEAVES_AT_ONCE or not search.budget.has_time_for(
        (count + 2) * work_each
    ):
        value_tips(model, search, parent)
        search.budget.check_deadline()
    elif search.leaves.ARE_SAMPLED:
        _value_tips_near_limit(model, search, parent)


@compiled
def value_tips(model: Model, search: Search, parent: int) -> None:
    """Give each queued tip one more sample. Its value is the mean of its samples."""
    graph = search.graph
    count = search.tip_count
    depth = graph.nodes[parent].depth - search.depth_step
    if count:
        origin = graph.state_of(model, parent)
        search.leaves.estimate(model, origin, search.leaves.states, count, depth)
    for index in range(count):
        tip = graph.nodes[search.tips[index]]
        if search.leaves.ARE_SAMPLED:
            tip.visits += 1
        tip.value += (search.leaves.values[index] - tip.value) / tip.visits
    search.tip_count = 0
    search.valued_actions = search.listed_actions


@compiled
@inlined
def _value_tips_near_limit(model: Model, search: Search, parent: int) -> None:
    """Value the queued tips now if the samples may run out, since that would lose them all."""
    steps = 0
    if search.leaves.ARE_SAMPLED:
        steps = (search.tip_count + 1) * search.graph.nodes[parent].depth
    most = steps * search.policy.most_samples_per_step + model.max_outcomes
    if not search.budget.has_samples_for(most):
        value_tips(model, search, parent)


@compiled
def guide_tips(model: Model, search: Search) -> None:
    """Have the guide, if there is one, value the tips that were added since its last call."""
    if search.guide.has_values:
        search.guide.evaluate_new_nodes(model, search.graph)
        search.graph.valued_count = search.graph.node_count


@kernel
def guide_last_tips(model: Model, search: Search) -> None:
    guide_tips(model, search)


@kernel
def abandon_expansion(search: Search, discount: float) -> bool:
    """Tidy up once the budget is spent. A root that is still a tip gets the actions valued so far.

    Returns:
        Whether the root now has only some of its actions. The graph is then unfit for reuse.
    """
    graph = search.graph
    if not search.leaves.ARE_SAMPLED:
        for index in range(search.tip_count):
            graph.nodes[search.tips[index]].visits = 0
    if search.root == NONE or graph.nodes[search.root].action_count or not search.valued_actions:
        return False
    root = graph.nodes[search.root]
    root.first_action = search.first_new_action
    root.action_count = search.valued_actions
    bellman_update(graph, root, discount)
    return True


@compiled
def _list_outcomes(model: Model, search: Search, state: Ints, action: Action, seed: Word) -> int:
    """Write an action's outcomes like `model.outcomes`, or a sample if they are too many.

    All actions of a node are sampled from one seed. With such common random numbers, a few samples
    can tell the actions apart.
    """
    if model.outcome_count(state, action.label) <= search.sample_size:
        count = model.outcomes(state, action.label, search.successors, search.probabilities)
        if count != TOO_MANY:
            search.budget.count_samples(count)
            return count
    search.has_sampled = True
    rng = search.rng
    position = rng.position()
    size = min(search.sample_size, model.max_outcomes)
    count = 0
    for draw in range(size):
        rng.restart(word_at(seed, draw))
        drawn = search.successors + count * model.WORDS
        action.cost_residual += model.sample(state, action.label, rng, drawn) / size
        search.probabilities[count] = 0.0
        known = 0
        while not same_state(model, search.successors + known * model.WORDS, drawn):
            known += 1
        search.probabilities[known] += 1.0 / size
        if known == count:
            count += 1
        search.budget.count_samples(1)
    rng.return_to(position)
    return count
