"""Play a program in any language, on any domain, through lines of JSON on its standard streams.

The runner sends `start`, `episode` and `decide`. The program answers the first two with `ready`.
It answers a decision with `act`, after any number of questions to the simulator: `actions`,
`sample` and `rollouts`. docs/outside.md specifies the messages.
"""

import json
import math
import re
from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from time import thread_time
from typing import Any

import numpy as np

from domains.core.errors import InputError, require, whole
from domains.core.problem import Problem
from domains.core.simulator import ROLLOUTS_PER_CALL
from domains.core.source import HasSource
from planners.core.budget import ALL_KINDS, DecisionBudget
from planners.core.clocks import working_time
from planners.core.policy import Step
from planners.core.setup import Setup
from planners.outside.planner import CommandPlanner, OutsidePlanner
from planners.outside.policy import OutsidePolicy
from planners.outside.process import PlannerFailure, excerpt

Message = dict[str, Any]
PROTOCOL = 1
_NEWLINE = re.compile(b"\n")
_MOST_ROLLOUTS = 10**6  # in one request
_MOST_STEPS = 10**5  # of a rollout, and between two looks at the deadline


@dataclass(frozen=True, kw_only=True)
class Program(CommandPlanner):
    """A program that reads JSON lines on standard input, and writes them on standard output."""

    budget_kinds = ALL_KINDS

    def _make_policy(self, problem: Problem, setup: Setup) -> "ProgramPolicy":
        return ProgramPolicy(self, problem, setup)


class ProgramPolicy(OutsidePolicy):
    """The runner's side of the protocol."""

    def __init__(self, planner: OutsidePlanner, problem: Problem, setup: Setup) -> None:
        super().__init__(planner, problem, setup)
        self._source = problem.source() if isinstance(problem, HasSource) else None
        self._last_cost: float | None = None

    def observe(self, cost: float) -> None:
        self._last_cost = cost

    def _start(self, seed: int) -> None:
        assert isinstance(self._planner, CommandPlanner)
        self._launch_command(self._planner, {"seed": seed}, uses_pipes=True)
        self._greet(seed, {})

    def _greet(self, seed: int, further: Message) -> None:
        problem = self.problem
        text = None
        if self._source:
            text = {"domain": self._source.domain_text, "instance": self._source.instance_text}
        start = {
            "type": "start",
            "protocol": PROTOCOL,
            "seed": seed,
            "discount": problem.discount,
            "horizon": problem.horizon,
            "max_steps": problem.max_steps,
            "setup_limit": self._setup.limit_s,
            "source": text,
        }
        self._send(start | further)
        self._receive("ready")

    def _begin_episode(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._last_cost = None
        self._send({"type": "episode", "seed": seed})
        self._receive("ready")

    def _decide(self, state: Any, budget: DecisionBudget, steps_left: int | None) -> Step:
        self._states: list[Any] = []  # by their ids
        self._ids: dict[Hashable, int] = {}
        self._listed: dict[int, dict[Hashable, Any]] = {}
        self._allowed = budget.samples
        self._samples_before = self.problem.samples_done
        request = {
            "type": "decide",
            **self._describe(state),
            "window": budget.window_s,
            "iterations": budget.iterations,
            "samples": budget.samples,
            "steps_left": steps_left,
            "last_cost": self._last_cost,
        }
        line = _encode(request)
        began = working_time()
        self.process.send(line)
        message = self._serve_until_it_acts()
        seconds = self._received_at - began
        done = message.get("iterations", 0)
        if type(done) is not int or not 0 <= done < 2**53:
            raise self.process.failure(f"reported {excerpt(repr(done))} iterations")
        return Step(self._action(0, message), seconds, done, samples=self._samples_done())

    def _serve_until_it_acts(self) -> Message:
        """Answer the program's questions, and return the message with its action."""
        while True:
            message = self._receive("act", "actions", "sample", "rollouts")
            if message["type"] == "act":
                return message
            cpu_before = thread_time()
            try:
                answer = self._answer(message)
            except PlannerFailure:
                raise
            except InputError as error:
                raise self.process.failure(f"asked {excerpt(_encode(message))}: {error}") from None
            self._send(answer)
            self._serving_cpu_s += thread_time() - cpu_before

    def _answer(self, message: Message) -> Message:
        problem = self.problem
        kind = message["type"]
        number = message.get("id", 0)
        is_known = type(number) is int and 0 <= number < len(self._states)
        require(is_known, "no state of this decision has that id")
        state = self._states[number]
        allowed = self._allowed
        if kind == "actions":
            return {"type": kind, "actions": _to_json(list(self._actions(number).values()))}
        is_spent = allowed is not None and self._samples_done() >= allowed
        require(not is_spent, f"its budget of {allowed} samples is spent")
        if kind == "sample":
            successor, cost = problem.sample(state, self._action(number, message), self._rng)
            is_terminal = problem.is_terminal(successor)
            if is_terminal:
                cost += problem.discount * problem.terminal_cost(successor)
            answer = {**self._describe(successor), "cost": cost, "terminal": is_terminal}
        else:
            answer = {"costs": self._rollouts(number, message)}
        left = None if allowed is None else max(0, allowed - self._samples_done())
        return {"type": kind, **answer, "samples_left": left}

    def _rollouts(self, number: int, message: Message) -> list[float]:
        """Simulate in pieces, since compiled code cannot be stopped at the decision's deadline."""
        problem = self.problem
        count = whole("count", message.get("count", 1), 1, _MOST_ROLLOUTS)
        given = message.get("depth")
        depth = problem.horizon if given is None else whole("depth", given)
        action = self._action(number, message) if "action" in message else None
        policy = str(message.get("policy", "random"))
        size = min(max(1, _MOST_STEPS // max(1, depth)), ROLLOUTS_PER_CALL)
        steps = min(depth, _MOST_STEPS)
        costs: list[float] = []
        state = self._states[number]
        while len(costs) < count:
            self.process.check_deadline()
            before = problem.samples_done
            piece = min(size, count - len(costs))
            costs.extend(problem.rollouts(state, self._rng, piece, steps, action, policy))
            has_ended = steps == depth or problem.samples_done - before < steps
            require(has_ended, f"a rollout went on for the limit of {_MOST_STEPS:,} steps")
        return costs

    def _samples_done(self) -> int:
        return self.problem.samples_done - self._samples_before

    def _describe(self, state: Any) -> Message:
        """Give a state its id for this decision. Equal states have the same one."""
        number = self._ids.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
        return {"id": number, "state": self._source.state_values(state) if self._source else state}

    def _actions(self, number: int) -> dict[Hashable, Any]:
        """Return a state's actions, each under the key of its JSON form."""
        if number not in self._listed:
            actions = self.problem.actions(self._states[number])
            self._listed[number] = {_key(_to_json(action)): action for action in actions}
            require(len(self._listed[number]) == len(actions), "two actions look alike in JSON")
        return self._listed[number]

    def _action(self, number: int, message: Message) -> Any:
        require("action" in message, "the message has no action")
        given = message["action"]
        if self._source:  # its actions may be too many to list
            return self._source.action(given.items()) if isinstance(given, dict) else _key(given)
        return self._actions(number).get(_key(given), _key(given))

    def _send(self, message: Message) -> None:
        self.process.send(_encode(message))

    def _receive(self, *expected: str) -> Message:
        line = b""
        while not line.strip():
            line, _ = self.process.receive(_NEWLINE)
        self._received_at = working_time()
        try:
            message = json.loads(line)
            _key(message)  # finds nesting that is too deep for later steps
        except (ValueError, RecursionError):
            what = f"sent a line that is not JSON (print logs on standard error): {excerpt(line)}"
            raise self.process.failure(what) from None
        if not isinstance(message, dict) or message.get("type") not in expected:
            kinds = " or ".join(expected)
            raise self.process.failure(f"sent {excerpt(line)} in place of the type {kinds}")
        return message


def _encode(message: Message) -> bytes:
    return json.dumps(_to_json(message), separators=(",", ":")).encode() + b"\n"


def _to_json(value: Any) -> Any:
    """Turn a state or an action into plain lists, objects and scalars."""
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, np.ndarray | np.generic):
        return _to_json(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, Mapping):
        return {str(name): _to_json(item) for name, item in value.items()}
    if is_dataclass(value):
        return {field.name: _to_json(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Set):
        return sorted(map(_to_json, value), key=repr)
    return list(map(_to_json, value)) if isinstance(value, tuple | list) else repr(value)


def _key(value: Any) -> Hashable:
    """Make a JSON value hashable."""
    if isinstance(value, dict):
        return frozenset((name, _key(item)) for name, item in value.items())
    return tuple(map(_key, value)) if isinstance(value, list) else value
