"""Which roads are blocked, and whether that leaves a route."""

import numpy as np

from domains.compiled.bits import (
    BitSet,
    byte_of,
    complement,
    emptied,
    including,
    is_empty,
    pop,
    size,
)
from domains.compiled.jit import compiled
from domains.compiled.pointers import pick, viewed_as
from domains.compiled.rng import word_at
from domains.compiled.structs import Ints, Word
from domains.ctp.network import GROUP, PATTERNS, THRESHOLD_BITS, Network

_WEATHER_STREAM = np.uint64(0xD1B54A32D192ED03)  # keeps weather apart from a seed's other draws
_GROUPS_A_WORD = 64 // GROUP


@compiled
def weather_of(model: Network, state: Ints, scenario: Word) -> BitSet:
    """Return the blocked roads: the known ones from `state`, and the others from the scenario."""
    if scenario != model.drawn_scenario or not model.has_drawn:  # a trial's steps share one
        _draw_weather(model, scenario, viewed_as(model.drawn_weather, state))
    known, blocked = model.road_sets(state)
    return blocked | (model.drawn_weather[0] - known)


@compiled
def _draw_weather(model: Network, scenario: Word, words: Ints) -> None:
    for word in range(model.ROAD_WORDS):
        first = word * _GROUPS_A_WORD
        drawn = 0
        for group in range(first, min(first + _GROUPS_A_WORD, model.groups)):
            draw = np.int64(word_at(scenario ^ _WEATHER_STREAM, group))
            pattern = draw & (PATTERNS - 1)
            entry = model.patterns[group * PATTERNS + pattern]
            is_kept = (draw >> GROUP) & ((1 << THRESHOLD_BITS) - 1) < entry >> GROUP
            drawn |= pick(is_kept, pattern, entry & (PATTERNS - 1)) << (GROUP * (group - first))
        words[word] = drawn
    model.drawn_scenario = scenario
    model.has_drawn = True


@compiled
def has_route(model: Network, state: Ints, weather: BitSet) -> bool:
    """Say whether open roads join the goal to a road that the traveller can get to."""
    within_reach = model.road_sets(state)[0] | model.incident[model.position(state)]
    seen = weather
    pending = model.incident[model.goal] - weather
    while pending:
        if pending & within_reach:
            return True
        seen |= pending
        spreading = pending
        pending = emptied(pending)
        while spreading:
            road, spreading = pop(spreading)
            pending |= model.touching[road]
        pending -= seen
    return False


@compiled
def find_scenario(model: Network, state: Ints, seed: Word) -> tuple[Word, BitSet]:
    """Return the first scenario of a seed's stream that the model accepts, and its weather."""
    scenario = seed
    weather = weather_of(model, state, seed)
    for attempt in range(model.route_attempts):
        if has_route(model, state, weather):
            break
        scenario = word_at(~seed, attempt)
        weather = weather_of(model, state, scenario)
    return scenario, weather


@compiled
def goal_side(model: Network, visited: BitSet) -> BitSet:
    """Return the nodes that unknown roads alone join to the goal."""
    side = including(model.neighbours[model.goal] - visited, model.goal)
    while True:
        around = emptied(side)
        for index in range(model.NODES // 8):
            around |= model.neighbours_by_byte[256 * index + byte_of(side, index)]
        if is_empty(around - visited - side):
            return side
        side |= around - visited


@compiled
def propagate_pool(model: Network, known: BitSet) -> None:
    """Set `reach[node]` to the pool's weathers in which unknown roads join it to the goal."""
    nowhere = emptied(model.pool[0])
    for node in range(model.nodes):
        model.reach[node] = nowhere
    model.reach[model.goal] = complement(nowhere)
    pending = including(emptied(model.neighbours[0]), model.goal)
    while pending:
        spreading = pending
        pending = emptied(pending)
        while spreading:
            node, spreading = pop(spreading)
            roads = model.incident[node] - known
            while roads:
                road, roads = pop(roads)
                other = model.across[road] ^ node
                gained = (model.reach[node] & model.pool[road]) - model.reach[other]
                if gained:
                    model.reach[other] |= gained
                    pending = including(pending, other)


@compiled
def pooled_routes(model: Network, frontier: BitSet) -> int:
    """Count the pool's weathers in which the frontier leads to the goal; see `propagate_pool`."""
    weathers = emptied(model.pool[0])
    while frontier:
        node, frontier = pop(frontier)
        weathers |= model.reach[node]
    return int(size(weathers))
