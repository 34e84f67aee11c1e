"""Finds the planner that a config's `algorithm` names, and describes it in plain values."""

from dataclasses import dataclass, field
from typing import Any

import planners
from domains.core.errors import refuse_unknown
from domains.core.imports import import_object, usual_spelling
from planners.core.planner import Options, Planner
from planners.custom.named import renamed
from planners.custom.planner import custom_planner
from planners.mcts.planner import TreePlanner
from planners.outside.agents import BaseAgent, JaxPlan, is_agent
from planners.outside.program import Program
from planners.outside.rddlsim import RddlsimClient
from runner.config.user_code import is_import_path
from runner.identity.cells import digest_of
from runner.identity.history import Parts
from runner.identity.objects import library_parts
from runner.identity.reads import Reads
from runner.own_folder import own_import_path

BUILT_IN = {
    name: kind
    for name, kind in vars(planners).items()
    if isinstance(kind, type) and issubclass(kind, Planner)
}
_NAMED = BUILT_IN | {kind.__name__: kind for kind in (RddlsimClient, Program, BaseAgent, JaxPlan)}
CODE_OPTIONS = TreePlanner.code_options  # no planner has others


def planner_class(algorithm: str) -> type[Planner]:
    """Return the class of ours that has this name, or that stands for the user's at this path."""
    if is_import_path(algorithm):
        return custom_planner(algorithm)
    refuse_unknown("algorithm", [algorithm], _NAMED)
    return _NAMED[algorithm]


def resolve_algorithm(written: str) -> tuple[str, Options]:
    """Return an algorithm's usual name, and any options that follow from how it was written."""
    algorithm = own_import_path(written)
    if not is_import_path(algorithm):
        return algorithm, {}
    path = usual_spelling(algorithm)
    if is_agent(import_object(path)):
        return BaseAgent.__name__, {"agent": path}
    return path, {}


def resolve_code(algorithm: str, options: Options) -> Options:
    """Write the paths in the options of a search of ours as code outside the user's folder must."""
    names = CODE_OPTIONS if algorithm in BUILT_IN else ()
    return renamed(options, names, lambda path: own_import_path(str(path)))


@dataclass(frozen=True)
class PlannerSpec:
    """A planner with all its options, in plain values that a folder can record.

    Attributes:
        label: Its name in tables.
        algorithm: The name of a class of ours, or the import path of a user's.
        options: For our searches, those that are not at their defaults.
        varies_by_budget: Whether its label stands for other options at other budgets.
        varies_by_instance: Whether it does on other instances.
        reads: The files that the constructor of a user's class read.
        files: The patterns of further files that a user's class reads.
    """

    label: str
    algorithm: str
    options: dict[str, Any]
    varies_by_budget: bool = False
    varies_by_instance: bool = False
    reads: Reads = field(default_factory=Reads, compare=False, repr=False)
    files: tuple[str, ...] = ()

    @property
    def kind(self) -> type[Planner]:
        return planner_class(self.algorithm)

    @property
    def import_paths(self) -> list[str]:
        """The user's classes that it needs."""
        return self.kind.import_paths(self.options)

    def planner(self) -> Planner:
        return self.kind.from_options(self.options)

    def missing(self) -> str | None:
        """Say in one line what this machine lacks to start the planner, if anything."""
        reason = self.planner().missing()
        return f"{self.label}: {reason}" if reason else None

    def provenance(self) -> dict[str, str]:
        """Return the command that it runs, if any, and the digest of that program as it is now."""
        command = self.planner().describe_command()
        return {"command": command, "program": digest_of(self.own_parts())} if command else {}

    def own_parts(self) -> Parts:
        """Digest our class that decides its results, and any program that it runs."""
        programs = self.planner().program_digests()
        parts = {f"program:{name}": digest for name, digest in programs.items()}
        return library_parts(self.kind) | parts
