"""Recognises a problem among the instances of an earlier format, whose keys were made otherwise."""

from collections.abc import Collection

from domains.core.problem import Problem, runtime_of
from runner.folder.migration.names import NAMES, with_colon
from runner.folder.records import InstanceRecord
from runner.identity.cells import digest_of


def has_contents_of(record: InstanceRecord, problem: Problem) -> bool:
    digest = runtime_of(problem).identity_digest()
    return record.contents in (digest, digest_of(record.source, digest))


def has_source(record: InstanceRecord, source: object) -> bool:
    """Say whether a record names a source, perhaps by the module that held a class of ours."""
    if not isinstance(record.source, str):
        return record.source == source
    module, _, name = with_colon(record.source).partition(":")
    module = "domains" if module.startswith("domains.") else module
    return source in (record.source, f"{module}:{name}")


def why_wrong(
    record: InstanceRecord, domain: str, names: Collection[str], problem: Problem
) -> str | None:
    """Say why an earlier version may have got an instance's rows wrong, if it may have.

    Args:
        record: The instance's record.
        domain: The name of its domain.
        names: The names that its cells show for it.
        problem: The problem, as it is today.
    """
    if "real_end" not in record.facts:  # format 1
        is_misread = runtime_of(problem).has_finite_horizon() or record.rewards != problem.rewards
        if is_misread or any(runtime_of(problem).cost_signs()[:2]):
            return (
                "come from a version that got such problems wrong (a finite horizon, rewards or "
                "zero-cost steps)"
            )
    if len(names) > 1 and domain in NAMES["domains_whose_names_could_share_a_key"]:
        return f"come from a version that played {' and '.join(sorted(names))} as one problem"
    if runtime_of(problem).is_live and not record.facts.get("is_live"):
        return "may be wrong, as an earlier version played them in an imitation of the environment"
    return None
