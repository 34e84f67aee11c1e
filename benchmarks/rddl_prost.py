"""How many UCT trials PROST makes in a second, from one state."""

import base64
import math
import os
import re
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

from domains.rddl.language.files import read_instance
from domains.rddl.states import State

_PATIENCE_S = 120
_CLOCK = "<time-left>1000000000</time-left><immediate-reward>0</immediate-reward>"


def trials_a_second(checkout: Path, name: str, state: State, window: float, rounds: int) -> float:
    """Each round is one decision. The first only fills PROST's caches, and is not counted.

    Its search for reward locks is off, so that its trials do the same work as ours.
    NaN if it gives no answer.
    """
    task = "\n".join(text.contents for text in read_instance(name))
    instance = re.findall(r"\binstance\s+([\w-]+)", task)[0]
    search = f"[UCT -init [Single -h [RandomWalk]] -rld 0 -t {window}]"
    builds = checkout.resolve() / "builds/release"
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.create_server(("127.0.0.1", 0)) as server,
        Path(folder, "log").open("w+") as log,
    ):
        Path(folder, "rddl-parser-release").symlink_to(builds / "rddl_parser/rddl-parser")
        address = ["-h", "127.0.0.1", "-p", str(server.getsockname()[1])]
        command = [str(builds / "search/search"), instance, *address, f"[Prost -s 1 -se {search}]"]
        with subprocess.Popen(
            command, cwd=folder, stdout=log, stderr=log, process_group=0
        ) as prost:
            try:
                server.settimeout(_PATIENCE_S)
                _serve(server.accept()[0], task, state, rounds + 1)
                prost.wait(_PATIENCE_S)
            except OSError:  # its parser takes very long over some instances
                return math.nan
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(prost.pid, signal.SIGKILL)
        log.seek(0)
        found = re.findall(r"Performed trials: (\d+).*?Search time: (\S+)", log.read(), re.DOTALL)
    return sum(int(done) for done, _ in found[1:]) / sum(float(time) for _, time in found[1:])


def _serve(client: socket.socket, task: str, state: State, rounds: int) -> None:
    def send(tag: str, body: str) -> None:
        client.sendall(f"<{tag}>{body}</{tag}>\0".encode())

    def wait() -> None:
        while (byte := client.recv(1)) != b"\0":
            if not byte:
                raise ConnectionError("PROST ended early")

    with client:
        client.settimeout(_PATIENCE_S)
        wait()
        send(
            "session-init",
            f"<task>{base64.b64encode(task.encode()).decode()}</task>"
            f"<num-rounds>{rounds}</num-rounds><time-allowed>1000000000</time-allowed>",
        )
        for _ in range(rounds):
            wait()
            send("round-init", _CLOCK)
            send("turn", _CLOCK + "".join(_observed(*entry) for entry in state.items()))
            wait()
            send("round-end", f"<round-reward>0</round-reward>{_CLOCK}")
        send("session-end", "<total-reward>0</total-reward>")


def _observed(name: str, value: object) -> str:
    fluent, *objects = re.findall(r"[^(,)]+", name)
    arguments = "".join(f"<fluent-arg>{item}</fluent-arg>" for item in objects)
    return (
        f"<observed-fluent><fluent-name>{fluent}</fluent-name>{arguments}"
        f"<fluent-value>{str(value).lower()}</fluent-value></observed-fluent>"
    )
