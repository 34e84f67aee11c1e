"""The life of an outside planner's process, and its clock. A subclass adds the messages."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.core.problem import Problem
from domains.core.samples import samples_drawn
from planners.core.budget import DecisionBudget
from planners.core.clocks import Mark, cpu_time, working_time
from planners.core.policy import Policy, Step
from planners.core.setup import Setup
from planners.outside.planner import CommandPlanner, OutsidePlanner
from planners.outside.process import PlannerFailure, Process

_UNTIMED_DECISION_S = 300.0


class OutsidePolicy(Policy):
    """A planner's process, which starts with the first episode and is paused between episodes.

    The process takes its seed from the run. One that is restarted takes it from the episode that
    starts it, which can therefore be replayed.
    """

    process: Process

    def __init__(self, planner: OutsidePlanner, problem: Problem, setup: Setup) -> None:
        super().__init__(problem)
        self._planner = planner
        self._setup = setup
        self._restarts = planner.restart
        self._is_started = False
        self._is_playing = False
        self._start_s = 0.0
        self._serving_cpu_s = 0.0

    def reset(self, seed: int) -> None:
        episode_seed = seed_for("planner", seed) % 2**31  # every language's integers can hold it
        samples_before = samples_drawn()
        if self._is_playing or (self._is_started and not self.process.close.alive):
            self.close()  # its last episode was broken off
        self._is_playing = True
        began = working_time()
        if self._is_started:
            self.process.resume()
            self._allow_setup()
            if not self._can_go_on():
                self.close()
        if not self._is_started:
            self._is_playing = True
            began = working_time()
            is_first = not self._start_s and not self._restarts
            self._start(self._setup.seed_for("process") % 2**31 if is_first else episode_seed)
            self._start_s = working_time() - began
            began = working_time()
        self._begin_episode(episode_seed)
        self.reset_s = self._start_s + working_time() - began
        self.reset_samples = samples_drawn() - samples_before  # in practice rounds
        self.process.find_descendants()

    def decide(self, state: Any, budget: DecisionBudget, steps_left: int | None) -> Step:
        window = budget.window_s
        patience = self._planner.timeout_s or (10 + 10 * window if window else _UNTIMED_DECISION_S)
        self._serving_cpu_s = 0.0
        threads = self.process.thread_times()
        cpu_before = self.process.cpu_seconds()
        mark = Mark.now()
        self.process.allow((window or 0) + patience, "for a decision (see timeout_s)")
        try:
            step = self._decide(state, budget, steps_left)
            waited_s = mark.waited_since() + self.process.waited_since(threads)
            step.cpu_s = max(self.process.cpu_seconds() - cpu_before, 0.0) + self._serving_cpu_s
            self.runtime.find_action(self.runtime.pack_state(state), step.action)
        except PlannerFailure:
            raise
        except InputError as error:
            raise self.process.failure(f"chose an illegal action: {error}") from None
        step.note_waiting(waited_s)
        if self._setup.clock is cpu_time:
            step.seconds = step.cpu_s
            step.net_s = step.cpu_s
        return step

    def end_episode(self) -> None:
        self.process.check_memory()
        self.process.pause()
        self._is_playing = False
        if self._restarts:
            self.close()

    def close(self) -> None:
        if self._is_started:
            self.process.close()
        self._is_started = False
        self._is_playing = False

    def _launch(self, command: Sequence[str], scratch: Path, uses_pipes: bool) -> None:
        planner = self._planner
        links = planner.link_targets() if isinstance(planner, CommandPlanner) else {}
        for name, target in links.items():
            (scratch / name).symlink_to(target)
        directory = scratch if links else planner.working_directory()
        self.process = Process(command, directory, scratch, planner.memory_mb, uses_pipes)
        self._is_started = True
        self._allow_setup()

    def _launch_command(
        self, planner: CommandPlanner, runtime: Mapping[str, object], uses_pipes: bool
    ) -> None:
        window = self._setup.window_s or 0
        scratch = new_scratch()
        times = {"window": f"{window:g}", "window_ms": f"{1000 * window:g}"}
        command = planner.command_line({**runtime, **times, "scratch": scratch})
        if "/" in command[0]:  # with `links` it starts in another folder
            command[0] = str(planner.working_directory() / command[0])
        self._launch(command, scratch, uses_pipes)

    def _allow_setup(self) -> None:
        self.process.allow(self._planner.setup_timeout_s, "to get ready (see setup_timeout_s)")

    def _start(self, seed: int) -> None:
        """Launch the process, and wait until it has done its set-up for the instance."""
        raise NotImplementedError

    def _can_go_on(self) -> bool:
        """Return whether the running process can play another episode."""
        return True

    def _begin_episode(self, seed: int) -> None:
        raise NotImplementedError

    def _decide(self, state: Any, budget: DecisionBudget, steps_left: int | None) -> Step:
        """Return the planner's action, with its time and its work."""
        raise NotImplementedError


def new_scratch() -> Path:
    """Make a temporary folder for one process. Its guard removes it."""
    return Path(tempfile.mkdtemp(prefix="mdp-planner-"))
