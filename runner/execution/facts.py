"""What reports say about an instance itself, measured once and kept in the sweep's folder."""

from contextlib import suppress

from domains import InputError, Problem
from domains.core.domain import Facts
from domains.core.features import Feature
from domains.core.problem import runtime_of
from planners import solve
from planners.direct import DirectPolicies
from runner.config.instances import Instance
from runner.folder.records import InstanceRecord


def instance_record(instance: Instance) -> InstanceRecord:
    """Make an instance's record, with the facts that need no measuring."""
    problem = instance.problem
    facts = instance.domain_object.known_facts(problem, instance.options) | {
        "discount": problem.discount,
        "max_steps": problem.max_steps,
        "default_max_steps": runtime_of(problem).has_default_max_steps(),
        "real_end": runtime_of(problem).has_finite_horizon(),
    }
    own = {"caveats": runtime_of(problem).caveats(), "is_live": runtime_of(problem).is_live}
    facts |= {name: fact for name, fact in own.items() if fact}
    return InstanceRecord(
        instance.source, instance.options, instance.contents, problem.rewards, facts
    )


def wanted_facts(instance: Instance, has_profile: bool) -> list[str]:
    is_solved = has_profile and Feature.FEW_STATES in runtime_of(instance.problem).features
    measured = list(instance.domain_object.measured)
    return [*measured, "optimal"] if is_solved else measured


def measure_facts(instance: Instance, wanted: list[str]) -> Facts:
    facts: Facts = {"optimal": _optimal(instance.problem)} if "optimal" in wanted else {}
    if set(wanted) - set(facts):
        facts |= instance.domain_object.measure(instance.problem, DirectPolicies(instance.problem))
    return facts


def _optimal(problem: Problem) -> float | None:
    """Return the optimal value over an episode's steps, since that is what episodes measure."""
    with suppress(InputError):
        return solve(problem, horizon=problem.max_steps, memory_mb=128)
    return None
