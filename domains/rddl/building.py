"""Compiling a ground program into the model that runs it."""

from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate
from typing import Any, cast

import numpy as np

from domains.compiled.machine_code import MachineCode
from domains.compiled.rng import Rng
from domains.compiled.timing import loading_code
from domains.compiled.vectors import aligned
from domains.core.box import AT_REST
from domains.core.errors import InputError
from domains.rddl.actions import MAX_NUMBERED, Actions
from domains.rddl.calls import FIRST_DRAW, LANES
from domains.rddl.continuous import ContinuousModel
from domains.rddl.grounded.constraints import Candidates
from domains.rddl.grounded.nodes import DRAWS
from domains.rddl.grounded.program import Program
from domains.rddl.grounded.reals import Reals, tied_reals
from domains.rddl.machine.lanes import calls_lane_by_lane, for_lanes
from domains.rddl.machine.layout import Layout, Words
from domains.rddl.machine.loading import compile_routines
from domains.rddl.machine.routines import Routine, Routines
from domains.rddl.mixed_actions import MixedActions
from domains.rddl.model import EXACT_ROUTINES, NOT_COMPILED, RddlModel, legal_actions
from domains.rddl.rollouts import Lanes
from domains.rddl.survey import LEAST_WALKERS, MOST_WALKERS, Survey

MAX_OUTCOMES = 4096  # every planner keeps room for so many states
MAX_JOINT_OUTCOMES = 2**20  # of the draws, of which several may give one successor
_MAX_SAMPLED_OUTCOMES = 64  # of a real action
_OUTCOMES_FOR_A_MEAN = 4096  # enumerated for each cost, if the mean reward has no formula
_FIXED_EFFORT = 16  # of a survey that is made only once
_MAX_EAGER_NODES = 20_000  # a larger program compiles its exact routines only if they are needed


def is_listable(candidates: Candidates, max_actions: int) -> bool:
    """Return whether searches are sure to see every useful action of every state."""
    is_numbered = candidates.most(useful_only=False) <= MAX_NUMBERED
    return is_numbered and candidates.most(useful_only=True) <= max_actions


def build_model(
    load: Callable[[], Program],
    max_actions: int,
    sample_size: int,
    explain: Callable[[int, Words], str],
) -> RddlModel:
    """Compile a program.

    Args:
        load: Returns the program, which the model does not keep in memory.
        max_actions: The most actions of one state that a search lists.
        sample_size: How many actions a search sees in a state that has more.
        explain: Returns the message for an error code and the state in which it was met.

    Returns:
        The model.
    """
    program = load()
    layout = Layout(program)
    routines = Routines(program, layout)
    code = compile_routines(_eager_routines(program, routines))
    loaded = [code]  # the model keeps its machine code alive through `compile_routine`

    def compile_routine(name: str) -> int:
        with loading_code():
            reloaded = load()
            make = getattr(Routines(reloaded, Layout(reloaded)), name)
            loaded.append(compile_routines({name: make()}))
        return loaded[-1].addresses[name]

    candidates = program.candidates
    has_table = candidates.is_fixed and is_listable(candidates, max_actions) and not program.reals
    if program.reals:
        max_actions = sample_size
    else:
        max_actions = max(1, min(max_actions, candidates.most(useful_only=False)))
        sample_size = min(sample_size, max_actions)
    model_type = ContinuousModel if program.reals else RddlModel
    model = model_type(
        explain,
        compile_routine,
        WORDS=layout.state_words,
        max_actions=max_actions,
        first=layout.pack_state([variable.initial for variable in program.variables]),
        space=_actions(candidates, layout, code, sample_size),
        sample_size=sample_size,
        held=np.zeros(layout.action_words + layout.real_count),
        failed_state=np.zeros(layout.state_words),
        here=np.zeros(layout.state_words),
        there=np.zeros(layout.state_words),
        rng=Rng(),
        **_addresses(program, code),
        **_fields_for_outcomes(program, routines.draws),
    )
    if has_table:
        _tabulate(model, layout)
    if isinstance(model, ContinuousModel):
        _add_reals(model, program, layout, code)
    else:  # both need the table
        model.has_listed_action = model.legal_count > 0
        model.has_try_step = model.legal_count > 0
    if "step_lanes" in code.addresses:
        model.has_lanes = True
        model.lanes = _lanes(layout, code)
        if model.legal_count:
            model.lanes.tabulate(model.table[model.legal])
    return model


def _eager_routines(program: Program, routines: Routines) -> dict[str, Routine]:
    """Make the routines that are compiled at once, by name."""
    eager = routines.for_sampling()
    eager |= _in_lanes(eager, program)
    if program.why_only_sampled is None and len(program.graph.nodes) <= _MAX_EAGER_NODES:
        for name in EXACT_ROUTINES:
            eager[name] = getattr(routines, name)()
    return eager


def _addresses(program: Program, code: MachineCode) -> dict[str, int]:
    """Return the address of each of a model's routines."""
    addresses = {name: code.addresses.get(name, 0) for name in ("is_over", "mean_reward", "step")}
    if program.why_only_sampled is None:
        addresses |= {name: code.addresses.get(name, NOT_COMPILED) for name in EXACT_ROUTINES}
    return addresses


def _fields_for_outcomes(program: Program, draws: list[int]) -> dict[str, Any]:
    """Return the fields with which a model goes through the outcomes of a step's draws."""
    graph = program.graph
    hidden_draws = program.hidden_draws
    if program.why_only_sampled is None:
        max_outcomes = min(program.joint_outcomes(draws), MAX_OUTCOMES)
    elif program.reals and draws:
        max_outcomes = _MAX_SAMPLED_OUTCOMES
    else:
        max_outcomes = 1
    if program.mean_reward is None:
        max_joint_outcomes = _OUTCOMES_FOR_A_MEAN
    elif hidden_draws:
        max_joint_outcomes = MAX_JOINT_OUTCOMES
    else:
        max_joint_outcomes = max_outcomes
    edges = [edge for of_draw, _ in map(graph.options, draws) for edge in of_draw]
    return {
        "max_outcomes": max_outcomes,
        "max_joint_outcomes": max_joint_outcomes,
        "is_reward_random": bool(graph[program.reward].reads & DRAWS),
        "draws": len(draws),
        "hidden_draws": len(hidden_draws),
        "is_count_exact": not any(graph[edge].reads & DRAWS for edge in edges),
        "numbers": np.zeros(FIRST_DRAW + 2 * len(draws)),
        "buckets": np.zeros(4 * max_outcomes, np.int32),
    }


def _in_lanes(routines: dict[str, Routine], program: Program) -> dict[str, Routine]:
    """Return the routines of the vector path, or none if it cannot be used or would not pay."""
    adapted = {}
    for name in ("step", "is_over"):
        if name in routines:
            routine = for_lanes(routines[name])
            if routine is None:
                return {}
            adapted[f"{name}_lanes"] = routine
    # A lane that has ended still makes its calls, and a small problem such as CartPole ends soon.
    is_wasteful = "is_over" in routines and calls_lane_by_lane(adapted["step_lanes"])
    return {} if is_wasteful and not program.reals else adapted


def _lanes(layout: Layout, code: MachineCode) -> Lanes:
    state_words = layout.state_words
    action_words = layout.action_words + layout.real_count
    whole_words = {field.word for field in layout.fields if field.width == 64}
    return Lanes(
        step=code.addresses["step_lanes"],
        is_over=code.addresses.get("is_over_lanes", 0),
        state_words=state_words,
        is_whole=[word in whole_words for word in range(state_words)],
        here=aligned(np.zeros(8 * state_words * LANES, np.int8)),
        there=aligned(np.zeros(8 * state_words * LANES, np.int8)),
        numbers=aligned(np.zeros(2 * LANES)),
        is_playing=np.zeros(LANES),
        settings=aligned(np.zeros(8 * action_words * LANES, np.int8)),
        action_words=layout.useful_words,
        setting_bytes=8 * layout.useful_words * LANES,
    )


def _add_reals(model: ContinuousModel, program: Program, layout: Layout, code: MachineCode) -> None:
    reals = cast(Reals, program.reals)
    count = len(reals.fluents)
    size = count + len(program.candidates.groups)
    is_fixed = reals.is_fixed and program.candidates.is_fixed
    survey = _survey(model, program, layout, code, _FIXED_EFFORT if is_fixed else 1)
    model.made = np.zeros_like(model.held)
    model.mixed = MixedActions(
        space=model.space,
        write_bounds=code.addresses["real_bounds"],
        check=code.addresses["real_check"],
        is_box=reals.is_box,
        count=count,
        size=size,
        words=len(model.held),
        defaults=[fluent.default for fluent in reals.fluents],
        bounds=np.zeros(2 * count),
        ends=np.zeros(2 * count),
        survey=survey,
        point=np.zeros(size),
        wanted=np.zeros(count),
        anchor=np.zeros(count),
    )
    if is_fixed:
        model.packed_action(model.first, AT_REST)  # prepares the bounds, once and for all
        model.mixed.is_fixed = True
    elif survey.tied_count:  # a survey is slow, so trust bounds that fit the initial state
        with suppress(InputError):  # a step reports it if there is no legal action
            model.packed_action(model.first, AT_REST)
        survey.doubts_bounds = model.mixed.is_too_wide
        model.mixed.is_surveyed = False  # so that this state is treated like any other


def _survey(
    model: ContinuousModel, program: Program, layout: Layout, code: MachineCode, effort: int
) -> Survey:
    reals = cast(Reals, program.reals)
    tied = tied_reals(program.graph, reals)
    count = len(reals.fluents)
    words = len(model.held)
    walker_count = min(max(2 * len(tied), LEAST_WALKERS), MOST_WALKERS)
    roots = [rule.holds for rule in program.rules]
    roots += [end for fluent in reals.fluents for end in (fluent.low, fluent.high)]
    nodes = (program.graph[number] for number in program.graph.below(roots))
    read_words = sorted({layout.fields[node.detail].word for node in nodes if node.op == "state"})
    return Survey(
        space=model.space,
        check=code.addresses["real_check"],
        count=count,
        words=words,
        tied=tied,
        tied_count=len(tied),
        doubts_bounds=True,
        effort=effort,
        rng=Rng(),
        read_words=read_words,
        read_count=len(read_words),
        state=np.zeros(len(read_words)),
        origin=np.zeros(words),
        rest=np.zeros(count),
        ends=np.zeros(2 * count),
        is_open=np.zeros(2 * count),
        extent=np.zeros(2 * count),
        widths=np.zeros(count),
        walkers=np.zeros(walker_count * words),
        walker_count=walker_count,
        trial=np.zeros(words),
        direction=np.zeros(count),
        point=np.zeros(len(program.candidates.groups)),
    )


def _actions(
    candidates: Candidates, layout: Layout, code: MachineCode, sample_size: int
) -> Actions:
    groups = candidates.groups
    words = layout.action_words
    row = candidates.max_budget + 1
    members = [layout.bit_of[setting] for group in groups for setting in group.settings]
    return Actions(
        write_masks=code.addresses["masks"],
        write_useful=code.addresses["useful"],
        check=code.addresses["check"],
        state_words=layout.state_words,
        words=words,
        members=members,
        group_starts=[0, *accumulate(len(group.settings) for group in groups)],
        is_required=[group.is_required for group in groups],
        group_count=len(groups),
        prices=[candidates.prices[setting] for setting in layout.setting_at],
        row=row,
        state=np.zeros(layout.state_words),
        masks=np.zeros(2 * words),
        new_masks=np.zeros(2 * words),
        useful=np.zeros(words),
        options=np.zeros(len(members) + 1),
        option_starts=np.zeros(len(groups) + 1),
        can_skip=np.zeros(len(groups)),
        opened=np.zeros(len(groups)),
        places=np.zeros(len(groups)),
        completions=np.zeros((len(groups) + 1) * row),
        action=np.zeros(words),
        proposal=np.zeros(len(groups)),
        digests=np.zeros(sample_size),
        seeded=Rng(),
        sampler=Rng(),
    )


def _tabulate(model: RddlModel, layout: Layout) -> None:
    """List the legal actions once and for all, where they are the same in every state."""
    labels, actions = legal_actions(model, model.first)
    if not len(labels):
        return
    holds_useless = (actions & layout.pack_action(layout.useless)).any(axis=1)
    table = np.zeros((labels[-1] + 1, layout.useful_words), np.int64)
    table[labels] = actions[:, : layout.useful_words]
    model.table = table
    model.table_words = layout.useful_words
    model.legal = labels
    model.legal_count = len(labels)
    model.listed = labels[~holds_useless]
    model.listed_count = len(model.listed)
