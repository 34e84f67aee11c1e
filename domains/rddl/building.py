"""Compiling a ground program into the model that runs it."""

from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate
from typing import cast

import numpy as np

from domains.compiled.rng import Rng
from domains.compiled.timing import loading_code
from domains.core.box import AT_REST
from domains.core.errors import InputError
from domains.rddl.actions import MAX_NUMBERED, Actions
from domains.rddl.calls import FIRST_DRAW
from domains.rddl.continuous import ContinuousModel
from domains.rddl.grounded.constraints import Candidates
from domains.rddl.grounded.nodes import DRAWS
from domains.rddl.grounded.program import Program
from domains.rddl.grounded.reals import Reals, tied_reals
from domains.rddl.machine.lanes import calls_lane_by_lane, for_lanes
from domains.rddl.machine.layout import Layout, Words
from domains.rddl.machine.loading import MachineCode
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
    graph, candidates, words = program.graph, program.candidates, layout.state_words
    routines = Routines(program, layout)
    needed, draws = routines.for_sampling(), routines.draws
    has_table = candidates.is_fixed and is_listable(candidates, max_actions) and not program.reals
    needed |= _in_lanes(needed, program)
    is_exact = program.why_only_sampled is None
    if is_exact and len(graph.nodes) <= _MAX_EAGER_NODES:
        needed |= {name: getattr(routines, name)() for name in EXACT_ROUTINES}
    code = MachineCode(needed)
    loaded = [code]  # the model keeps its machine code alive through `compile_routine`

    def compile_routine(name: str) -> int:
        with loading_code():
            again = load()
            loaded.append(MachineCode({name: getattr(Routines(again, Layout(again)), name)()}))
        return loaded[-1].addresses[name]

    max_outcomes = min(program.joint_outcomes(draws), MAX_OUTCOMES) if is_exact else 1
    if program.reals:
        max_actions, max_outcomes = sample_size, _MAX_SAMPLED_OUTCOMES if draws else 1
    else:
        max_actions = max(1, min(max_actions, candidates.most(useful_only=False)))
        sample_size = min(sample_size, max_actions)
    max_joint_outcomes = MAX_JOINT_OUTCOMES if program.hidden_draws else max_outcomes
    edges = (edge for draw in draws for edge in graph.options(draw)[0])
    model = (ContinuousModel if program.reals else RddlModel)(
        explain,
        compile_routine,
        WORDS=words,
        max_actions=max_actions,
        max_outcomes=max_outcomes,
        **{name: code.addresses.get(name, 0) for name in ("is_over", "mean_reward", "step")},
        **{n: code.addresses.get(n, NOT_COMPILED if is_exact else 0) for n in EXACT_ROUTINES},
        first=layout.pack_state([variable.initial for variable in program.variables]),
        space=_actions(candidates, layout, code, sample_size),
        sample_size=sample_size,
        held=np.zeros(layout.action_words + layout.real_count),
        is_reward_random=bool(graph[program.reward].reads & DRAWS),
        draws=len(draws),
        hidden_draws=len(program.hidden_draws),
        is_count_exact=not any(graph[edge].reads & DRAWS for edge in edges),
        max_joint_outcomes=max_joint_outcomes if "mean_reward" in needed else _OUTCOMES_FOR_A_MEAN,
        failed_state=np.zeros(words),
        numbers=np.zeros(FIRST_DRAW + 2 * len(draws)),
        here=np.zeros(words),
        there=np.zeros(words),
        buckets=np.zeros(4 * max_outcomes, np.int32),
        rng=Rng(),
    )
    if has_table:
        _tabulate(model, layout)
    if isinstance(model, ContinuousModel):
        _add_reals(model, program, layout, code)
    else:  # both need the table
        model.has_listed_action = model.has_try_step = model.legal_count > 0
    if address := code.addresses.get("step_lanes"):
        legal = model.table[model.legal] if model.legal_count else None
        is_over = code.addresses.get("is_over_lanes", 0)
        model.has_lanes, model.lanes = True, Lanes(address, is_over, layout, legal)
    return model


def _in_lanes(routines: dict[str, Routine], program: Program) -> dict[str, Routine]:
    """Return the routines of the vector path, or none if it cannot be used or would not pay."""
    adapted = {}
    for name in (it for it in ("step", "is_over") if it in routines):
        if not (routine := for_lanes(routines[name])):
            return {}
        adapted[f"{name}_lanes"] = routine
    # A lane that has ended still makes its calls, and a small problem such as CartPole ends soon.
    is_wasteful = "is_over" in routines and calls_lane_by_lane(adapted["step_lanes"])
    return {} if is_wasteful and not program.reals else adapted


def _add_reals(model: ContinuousModel, program: Program, layout: Layout, code: MachineCode) -> None:
    reals = cast(Reals, program.reals)
    count, size = len(reals.fluents), len(reals.fluents) + len(program.candidates.groups)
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
    groups, words, row = candidates.groups, layout.action_words, candidates.max_budget + 1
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
    listed = labels[~(actions & layout.pack_action(layout.useless)).any(axis=1)]
    table = np.zeros((labels[-1] + 1, layout.useful_words), np.int64)
    table[labels] = actions[:, : layout.useful_words]
    model.table, model.table_words = table, layout.useful_words
    model.legal, model.legal_count = labels, len(labels)
    model.listed, model.listed_count = listed, len(listed)
