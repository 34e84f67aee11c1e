"""Play pyRDDLGym's agents, of which JaxPlan is one, each in a Python process of its own.

The process runs agent_host.py, which speaks the protocol of `Program`. So an agent has the same
clock and limits as any outside planner, and its libraries stay out of the worker.
"""

import base64
import inspect
import sys
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, distribution, version
from pathlib import Path
from typing import Any, ClassVar, Literal

import cloudpickle

from domains.compiled.timing import loading_code
from domains.core.errors import refuse_unknown, require
from domains.core.imports import check_arguments, import_object
from domains.core.problem import Problem
from domains.core.source import source_of
from planners.core.options import Positive
from planners.core.planner import Options
from planners.core.setup import Setup
from planners.outside import agent_host
from planners.outside.command import digest_of_files
from planners.outside.planner import OutsidePlanner
from planners.outside.policy import new_scratch
from planners.outside.program import ProgramPolicy

OPENED_ELSEWHERE = "mdp-runner.open"  # an audit event, with the arguments of `open`


def is_agent(kind: object) -> bool:
    """Return whether a class has the interface of pyRDDLGym's `BaseAgent`, and not ours."""
    return hasattr(kind, "sample_action") and not hasattr(kind, "act")


@dataclass(frozen=True, kw_only=True)
class _Hosted(OutsidePlanner):
    packages: ClassVar[tuple[str, ...]]
    installing: ClassVar[str]

    def missing(self) -> str | None:
        for package in self.packages:
            try:
                version(package)
            except PackageNotFoundError:
                return f"{package} is not installed: pip install {self.installing}"
        return super().missing()

    def program_digests(self) -> dict[str, str]:
        return {package: version(package) for package in self.packages}

    def check_fit(self, problem: Problem, window_s: float | None = None) -> None:
        source_of(problem, "a pyRDDLGym agent")

    def _make_policy(self, problem: Problem, setup: Setup) -> "HostedPolicy":
        return HostedPolicy(self, problem, setup)

    def instructions(self) -> dict[str, Any]:
        """Return what the host needs to make the agent."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class BaseAgent(_Hosted):
    """A pyRDDLGym agent. Its further options are arguments of its constructor.

    Arguments with these names are filled in unless they are given: `env`, `model` (that is
    `env.model`), `action_space`, `observation_space`, `num_actions` (the most actions at once),
    `seed`, and `window` (in seconds).

    Args:
        agent: The import path of its class.
        restart: Make the agent anew for each episode, so that episodes are independent. The
            process stays. If its constructor trains, set this to false: it is then made once for
            a run, and only its `reset` is called for each episode.
    """

    agent: str = ""
    restart: bool = True

    packages = ("pyRDDLGym",)
    installing = "pyRDDLGym"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.agent, "it needs `agent`, the import path of the agent's class")

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        names = super().option_names(preset, given)
        if path := (preset | given).get("agent"):
            parameters = inspect.signature(import_object(path)).parameters
            names += [name for name in parameters if name not in agent_host.SUPPLIED]
        return names

    @classmethod
    def import_paths(cls, options: Options) -> list[str]:
        # pyRDDLGym writes into its own package, so its version stands for its source.
        path = str(options.get("agent"))
        return [] if path.startswith("pyRDDLGym.") else [path]

    def _check_start(self, label: str) -> None:
        kind = import_object(self.agent)
        parameters = inspect.signature(kind).parameters
        supplied = [name for name in parameters if name in agent_host.SUPPLIED]
        check_arguments(kind, dict.fromkeys(supplied) | dict(self.own))

    def describe_command(self) -> str:
        return self.agent

    def instructions(self) -> dict[str, Any]:
        with loading_code():  # by pickle, since a notebook's class cannot be imported
            pickled = cloudpickle.dumps((import_object(self.agent), dict(self.own)))
        return {"agent": base64.b64encode(pickled).decode(), "remake": self.restart}


@dataclass(frozen=True, kw_only=True)
class JaxPlan(_Hosted):
    """JaxPlan, which follows gradients through a differentiable relaxation of the model.

    Source: Gimelfarb, Taitler and Sanner, *JaxPlan and GurobiPlan*, ICAPS 2024.

    Args:
        method: "slp" trains a fixed sequence of actions, and "drp" a neural policy, both during
            set-up. "replan" optimises a short plan at each decision, within the window.
        config: A file of JaxPlan's settings, or the name of one that comes with it, such as
            `Wildfire_MDP_ippc2014_slp`. By default it is JaxPlan's own default for the method.
        train_s: The seconds of training for "slp" and "drp". `setup_limit` shortens them.
        learning_rate: The step size of its optimiser, which is the first thing to tune. By default
            it is that of `config`.
        setup_timeout_s: A set-up that takes this many seconds beyond `train_s` is a hang.
    """

    method: Literal["slp", "drp", "replan"] = "slp"
    config: str | None = None
    train_s: Positive = 10.0
    learning_rate: Positive | None = None
    setup_timeout_s: Positive = 600.0

    packages = ("pyRDDLGym-jax", "pyRDDLGym")
    installing = "'mdp-runner[jaxplan]'"

    def __post_init__(self) -> None:
        super().__post_init__()
        refuse_unknown("option", self.own, self.common_options())
        vars(self)["setup_timeout_s"] += self.train_s

    def missing(self) -> str | None:
        if reason := super().missing():
            return reason
        return None if self._config_file().is_file() else f"there is no config {self.config}"

    def program_digests(self) -> dict[str, str]:
        file = self._config_file()
        return super().program_digests() | {self.config or file.name: digest_of_files([file])}

    def describe_command(self) -> str:
        return f"pyRDDLGym-jax {version('pyRDDLGym-jax')}, {self._config_file().name}"

    def instructions(self) -> dict[str, Any]:
        settings = {
            "config": str(self._config_file()),
            "method": self.method,
            "train_s": self.train_s,
            "learning_rate": self.learning_rate,
        }
        return {"jaxplan": settings}

    def _config_file(self) -> Path:
        name = self.config or f"default_{self.method}"
        users_file = self.working_directory() / Path(name).expanduser()
        if users_file.is_file():
            return users_file
        shipped = f"pyRDDLGym_jax/examples/configs/{name.removesuffix('.cfg')}.cfg"
        return Path(str(distribution("pyRDDLGym-jax").locate_file(shipped)))


class HostedPolicy(ProgramPolicy):
    """A program's policy, whose program is the host."""

    def __init__(self, planner: _Hosted, problem: Problem, setup: Setup) -> None:
        super().__init__(planner, problem, setup)
        self._instructions = planner.instructions() | {"window": self._setup.window_s}
        self._restarts = planner.restart and not self._instructions.get("remake")

    def _receive(self, *expected: str) -> dict[str, Any]:
        message = super()._receive(*expected)
        for path, flags in message["opened"]:
            sys.audit(OPENED_ELSEWHERE, path, None, flags)
        return message

    def _start(self, seed: int) -> None:
        scratch = new_scratch()
        paths = [str(Path(path).absolute()) for path in sys.path]
        command = [sys.executable, "-P", agent_host.__file__, str(scratch)]
        self._launch(command, scratch, uses_pipes=True)
        self._greet(seed, self._instructions | {"paths": paths})
