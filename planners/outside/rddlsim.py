"""Play an unmodified client of rddlsim, the server of the planning competitions.

We take the server's part, so the world is our simulator, with the random numbers that every other
planner meets. The protocol is XML over TCP: a session has rounds, which are our episodes, and a
round has turns. It knows only the time left for the whole session. So each turn reports one window
for every step that remains, and a client that divides its time evenly takes one window a step.

Source: PROTOCOL.txt of github.com/ssanner/rddlsim, and what its clients expect.
"""

import base64
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from threading import Event, Thread
from typing import Annotated, Any
from xml.etree import ElementTree

import numpy as np
from pydantic import Field

from domains.core.errors import InputError, require
from domains.core.problem import Problem
from domains.core.source import source_of
from planners.core.budget import DecisionBudget
from planners.core.clocks import working_time
from planners.core.options import Amount, Count, Share
from planners.core.policy import Step
from planners.core.setup import Setup
from planners.outside.planner import CommandPlanner
from planners.outside.policy import OutsidePolicy
from planners.outside.process import PlannerFailure, excerpt

HOST = "127.0.0.1"
_MOST_MS = 2**31 - 1  # clients read times into 32 bits
_NUL = b"\0"  # ends a message of rddlsim's clients
_NEWLINES = b"\n\n\n"  # ends one of pyRDDLGym's
_ENDINGS = {_NUL: re.compile(_NUL), _NEWLINES: re.compile(_NEWLINES)}
_EITHER_ENDING = re.compile(b"\0|\n\n\n")
_READ_BYTES = 8192  # pyRDDLGym's client reads so many at once, and keeps one message of them
_IDLE_S = 0.5  # a client is idle if it hardly computes for so long
_IDLE_SHARE = 0.05  # of a core


@dataclass(frozen=True, kw_only=True)
class RddlsimClient(CommandPlanner):
    """A program that connects to `{host}` and `{port}`, and speaks rddlsim's protocol.

    Args:
        rounds: The rounds that a session announces. The process is ended when its cell is done, or
            restarted after that many.
        first_step_share: For a client that spends a fixed share of the session's time on its first
            step: that share. At that step it is told that window / share is left, so that it takes
            one window.
        min_window_s: The shortest window in which the client still plans. Shorter ones are refused.
        limit_as_precondition: Whether the domain that is sent repeats `max-nondef-actions` as a
            precondition, for a client that reads only those. It applies where all actions are
            booleans.
    """

    rounds: Annotated[Count, Field(ge=1)] = 10_000
    first_step_share: Share = 0.0
    min_window_s: Amount = 0.0
    limit_as_precondition: bool = False

    runtime_names = (*CommandPlanner.runtime_names, "instance", "host", "port")

    def __post_init__(self) -> None:
        super().__post_init__()
        has_port = any("{port}" in word for word in self.command)
        require(has_port, 'the command needs "{port}", since a free port is chosen for each start')

    def check_fit(self, problem: Problem, window_s: float | None = None) -> None:
        source_of(problem, "rddlsim's protocol")
        least = self.min_window_s
        is_too_short = window_s is not None and window_s < least
        require(not is_too_short, f"it does not plan in a window under {1000 * least:g}ms")

    def _make_policy(self, problem: Problem, setup: Setup) -> "RddlsimPolicy":
        return RddlsimPolicy(self, problem, setup)


class RddlsimPolicy(OutsidePolicy):
    """The server's side of a session."""

    def __init__(self, client: RddlsimClient, problem: Problem, setup: Setup) -> None:
        super().__init__(client, problem, setup)
        self._client = client
        self._source = source_of(problem, "rddlsim's protocol")
        self._window_ms = 1000 * (self._setup.window_s or 1.0)
        most_rounds = int(_MOST_MS / (self._window_ms * problem.max_steps))
        self._rounds = max(1, min(client.rounds, most_rounds))
        self._round = 0
        self._turn = 0
        self._reward = 0.0
        self._round_reward = 0.0
        self._total_reward = 0.0

    def observe(self, cost: float) -> None:
        self._reward = 0.0 - cost
        self._round_reward += self.problem.discount**self._turn * self._reward
        self._turn += 1

    def _start(self, seed: int) -> None:
        source = self._source
        self._round = 0
        self._turn = 0
        self._ending = b""  # the client's first message shows which it uses
        self._total_reward = 0.0
        with socket.create_server((HOST, 0), backlog=1) as server:
            _, port = server.getsockname()
            runtime = {"seed": seed, "instance": source.instance_name, "host": HOST, "port": port}
            self._launch_command(self._client, runtime, uses_pipes=False)
            self.process.accept(server)
        self._receive("session-request")
        repeats_limit = self._client.limit_as_precondition
        domain = source.domain_text_with_action_limit() if repeats_limit else source.domain_text
        task = base64.b64encode(f"{domain}\n{source.instance_text}\n".encode())
        session = {"session-id": 1, "num-rounds": self._rounds, "time-allowed": self._time_left()}
        self._send("session-init", {"task": task.decode(), **session})
        self._rng = np.random.default_rng(seed)
        self._practise(self._receive("round-request"))

    def _can_go_on(self) -> bool:
        if self._round == self._rounds:
            return False
        self._total_reward += self._round_reward
        if self._turn == self.problem.max_steps:
            self._end_round()
            self._practise(self._receive("round-request"))
            return True
        with suppress(PlannerFailure):  # some clients take an early end for that of the session
            self._end_round()
            with self._ending_session_if_idle() as has_ended:
                request = self._receive("round-request")
            if not has_ended.is_set():
                self._practise(request)
                return True
        return False

    @contextmanager
    def _ending_session_if_idle(self) -> Iterator[Event]:
        """Tell a client that waits for `session-end` from one that learns between its rounds."""
        has_answered = Event()
        has_ended = Event()

        def watch() -> None:
            before = self.process.cpu_seconds()
            while not has_answered.wait(_IDLE_S):
                used = self.process.cpu_seconds() - before
                if used < _IDLE_SHARE * _IDLE_S:
                    has_ended.set()
                    self._end_session()
                    return
                before += used

        watcher = Thread(target=watch)
        watcher.start()
        try:
            yield has_ended
        finally:
            has_answered.set()
            watcher.join()

    def _end_session(self) -> None:
        fields = {
            "instance-name": self._source.instance_name,
            "total-reward": self._total_reward,
            "rounds-used": self._round,
            "time-used": self._time_used(),
            "client-name": "client",
            "session-id": 1,
            "time-left": self._time_left(),
        }
        self.process.allow(_IDLE_S, "to exit")
        with suppress(PlannerFailure):
            self._send("session-end", fields)

    def _practise(self, request: ElementTree.Element) -> None:
        """Serve rounds until one is requested that counts. They are part of the set-up."""
        while (request.findtext("execute-policy") or "").strip() == "no":
            self._begin_round()
            problem = self.problem
            state = problem.initial_state()
            while self._turn < problem.max_steps and not problem.is_terminal(state):
                try:
                    action, _ = self._play_turn(state)
                    state, cost = problem.sample(state, action, self._rng)
                except PlannerFailure:
                    raise
                except InputError as error:
                    what = f"chose an illegal action in a practice round: {error}"
                    raise self.process.failure(what) from None
                self.observe(cost)
            self._end_round()
            request = self._receive("round-request")

    def _begin_episode(self, seed: int) -> None:
        self._round += 1
        self._begin_round()

    def _begin_round(self) -> None:
        self._turn = 0
        self._reward = 0.0
        self._round_reward = 0.0
        fields = {
            "round-num": self._round,
            "round-left": self._rounds - self._round,
            "rounds-left": self._rounds - self._round,  # as pyRDDLGym's client spells it
            "time-left": self._time_left(),
            "session-id": 1,
        }
        message = self._encode("round-init", fields)
        if self._ending == _NEWLINES:  # fill one read, since a turn follows without an answer
            message = self._encode("round-init", fields, " " * (_READ_BYTES - len(message)))
        self.process.send(message)

    def _end_round(self) -> None:
        fields = {
            "instance-name": self._source.instance_name,
            "client-name": "client",
            "round-num": self._round,
            "round-reward": self._round_reward,
            "turns-used": self._turn,
            "time-used": self._time_used(),
            "time-left": self._time_left(),
            "immediate-reward": self._reward,
        }
        self._send("round-end", fields)

    def _decide(self, state: Any, budget: DecisionBudget, steps_left: int | None) -> Step:
        action, seconds = self._play_turn(state)
        return Step(action, seconds)

    def _play_turn(self, state: Any) -> tuple[Any, float]:
        """Send a state. Return the client's action, and the seconds that it took."""
        time_left = self._time_left()
        share = self._client.first_step_share
        if share and self._round == 1 and self._turn == 0:
            time_left = min(round(self._window_ms / share), _MOST_MS)
        fields = {"turn-num": self._turn + 1, "time-left": time_left}
        fluents = "".join(
            f"{_fluent_opening(name)}{_format(value)}</fluent-value></observed-fluent>"
            for name, value in self._source.state_values(state).items()
        )
        fluents = fluents or "<no-observed-fluents/>"
        message = self._encode("turn", {**fields, "immediate-reward": self._reward}, fluents)
        began = working_time()
        self.process.send(message)
        actions = self._receive("actions")
        seconds = self._received_at - began
        return self._source.action(list(map(self._read_action, actions))), seconds

    def _read_action(self, element: ElementTree.Element) -> tuple[str, str]:
        name = element.findtext("action-name")
        value = element.findtext("action-value")
        if element.tag != "action" or not name or not value:
            text = excerpt(ElementTree.tostring(element))
            raise self.process.failure(f"sent an action without a name or a value: {text}")
        arguments = [(argument.text or "").strip() for argument in element.findall("action-arg")]
        listed = ",".join(filter(None, arguments))
        fluent = f"{name.strip()}({listed})" if listed else name.strip()
        return fluent, value.strip()

    def _time_left(self) -> int:
        steps = (self._rounds - max(self._round, 1) + 1) * self.problem.max_steps - self._turn
        return max(1, min(round(steps * self._window_ms), _MOST_MS))

    def _time_used(self) -> int:
        """Return the session's time less what is left, so that the two add up."""
        allowed = min(round(self._rounds * self.problem.max_steps * self._window_ms), _MOST_MS)
        return max(0, allowed - self._time_left())

    def _receive(self, expected: str) -> ElementTree.Element:
        while True:
            text, self._ending = self.process.receive(_ENDINGS.get(self._ending, _EITHER_ENDING))
            self._received_at = working_time()
            try:
                message = ElementTree.fromstring(text.strip())
            except (ElementTree.ParseError, ValueError, LookupError) as error:
                what = f"sent a malformed message ({error}): {excerpt(text)}"
                raise self.process.failure(what) from None
            if message.tag == expected:
                return message
            if message.tag != "resource-request":
                raise self.process.failure(f"sent {excerpt(text)} in place of <{expected}>")
            memory = round(self._client.memory_mb * 2**20)
            left = {"time-left": self._time_left(), "memory-left": memory}
            self._send("resource-notification", left)

    def _send(self, tag: str, fields: dict[str, Any]) -> None:
        self.process.send(self._encode(tag, fields))

    def _encode(self, tag: str, fields: dict[str, Any], rest: str = "") -> bytes:
        body = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
        return f"<{tag}>{body}{rest}</{tag}>".encode() + self._ending


@cache
def _fluent_opening(ground_name: str) -> str:
    name, *arguments = re.findall(r"[^(),]+", ground_name)
    listed = "".join(f"<fluent-arg>{argument}</fluent-arg>" for argument in arguments)
    return f"<observed-fluent><fluent-name>{name}</fluent-name>{listed}<fluent-value>"


def _format(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
