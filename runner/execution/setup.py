"""Sets a planner up for an instance, on a problem of its own."""

from typing import NamedTuple

from domains.core.features import Feature
from domains.core.problem import Problem, make_world, runtime_of
from domains.core.samples import samples_drawn
from domains.core.simulator import count_outcomes
from domains.core.world import ModelWorld, World
from planners.core.clocks import cpu_time, working_time
from planners.core.policy import Policy
from planners.core.setup import Setup
from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.execution.time_limits import interrupting_after
from runner.identity.cells import CPU
from runner.identity.instances import run_seed


class SetUp(NamedTuple):
    """A policy, with the time and the samples that making it took.

    Attributes:
        own_world: A world that shares its problem, if it is a base policy. That changes nothing,
            so a user's class need not be asked everything twice.
    """

    policy: Policy
    seconds: float
    samples: int
    own_world: World | None


def set_up(cell: Cell, instance: Instance) -> SetUp:
    """Make a cell's policy, for the cell's run.

    Raises:
        OutOfTime: A user's planner hangs.
    """
    problem = runtime_of(instance.problem).unshared()
    _build(problem)
    planner = cell.planner.planner()
    own_world = ready_world(problem) if planner.may_share_world else None
    clock = cpu_time if cell.clock == CPU else working_time
    seed = run_seed(cell.seed, cell.instance.contents, cell.run or 0)
    before = samples_drawn()
    with interrupting_after(setup_timeout_of(cell)):
        setup = Setup(cell.setup_limit_s, _window_of_setup(cell), clock, seed, cell.run or 0)
        policy = planner.policy(problem, setup)
        return SetUp(policy, setup.elapsed(), samples_drawn() - before, own_world)


def setup_key(cell: Cell) -> tuple[object, ...]:
    """Return what the cells have in common that can share one set-up."""
    planner = cell.planner
    if cell.run is not None:  # a planner that learns must not meet one episode under two budgets
        return cell.id, None if planner.planner().starts_afresh() else cell.run
    conditions = _window_of_setup(cell), cell.setup_limit_s, cell.clock
    return cell.instance.key, planner.algorithm, repr(planner.options), *conditions


def setup_timeout_of(cell: Cell) -> float | None:
    """Only a user's code may hang. Another process has limits of its own."""
    may_hang = cell.planner.import_paths and not cell.planner.kind.has_own_process
    return cell.conditions.longest_setup_s if may_hang else None


def ready_world(problem: Problem) -> World:
    """Make a world and load its kernels now, so that no decision is timed with that."""
    runtime = runtime_of(problem)
    world = make_world(problem)
    world.reset(0)
    if isinstance(world, ModelWorld) and world.is_playing:
        first_action = next(iter(runtime.packed_actions(world.observe_packed(runtime))))
        world.take_label(first_action, runtime)
    return world


def _build(problem: Problem) -> None:
    """Build a problem's model, and load the kernels that any planner needs of it."""
    runtime = runtime_of(problem)
    runtime.has_finite_horizon()
    state, _ = runtime.begin_episode(0)
    actions = list(runtime.packed_actions(state))
    if actions and Feature.TRANSITIONS in runtime.features:
        count_outcomes(problem.model, state, actions[0])


def _window_of_setup(cell: Cell) -> float | None:
    return cell.window_s if cell.planner.kind.sets_up_for_window else None
