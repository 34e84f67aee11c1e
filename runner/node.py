"""`python -m runner.node`: one node of a cluster, like `ray start` but contacting nothing else."""

import argparse
import os
import signal
import socket
import sys
import time

from runner.command import RunnerError, as_typed, run_as_module, say
from runner.execution.cluster import cluster_node
from runner.execution.stop import StopSignal
from runner.host import cores

_HEAD_WAIT_SECONDS = 300
_MIN_UPTIME_SECONDS = 10  # a node that stops sooner would only stop again


def main(arguments: list[str]) -> int:
    """Run a node until a signal stops it, and return the exit status."""
    parser = argparse.ArgumentParser(
        as_typed("node"),
        description="Run a Ray node until it is stopped: a head, or with --join a worker.",
    )
    parser.add_argument("--host", required=True, help="this machine's name or address to listen on")
    parser.add_argument("--port", type=int, default=6379, help="the head's port (default 6379)")
    parser.add_argument("--join", metavar="HEAD", help="the head's name or address")
    parser.add_argument("--cpus", type=int, default=cores(), help="actors it may hold")
    options = parser.parse_args(arguments)

    head = options.join and _wait_for_head(options.join, options.port)
    try:
        host = socket.gethostbyname(options.host)
    except OSError as error:
        raise RunnerError(f"--host {options.host}: {error}") from None
    if host.startswith("127.") and options.host not in (host, "localhost"):
        say(f"warning: {options.host} is {host} here, which no other machine can reach")
    with StopSignal() as stop, cluster_node(host, options.port, head, options.cpus) as node:
        stop.listen()
        say(f"ready: ray.address={node.gcs_address}")
        started = time.monotonic()
        while not stop.number and not node.dead_processes():
            time.sleep(0.2)
        dead, seconds = ", ".join(dict(node.dead_processes())), time.monotonic() - started
    if not stop.number:
        if not head or seconds < _MIN_UPTIME_SECONDS:
            raise RunnerError(f"the node has stopped, because Ray's {dead} ended")
        say(f"Ray's {dead} ended, as it does without its head; joining again")
        # A new process, since Ray remembers the cluster that it first met.
        os.execv(sys.executable, [sys.executable, "-m", "runner.node", *arguments])
    signal.signal(stop.number, signal.SIG_IGN)  # a scheduler may repeat it until this has ended
    return 0


def _wait_for_head(name: str, port: int) -> str:
    """Wait until the head listens, and return its address. Schedulers start all nodes at once."""
    deadline = time.monotonic() + _HEAD_WAIT_SECONDS
    while True:
        try:
            socket.create_connection((name, port), timeout=5).close()
            return f"{socket.gethostbyname(name)}:{port}"
        except OSError as error:
            if time.monotonic() > deadline:
                raise RunnerError(f"no head at {name}:{port}: {error}") from None
            time.sleep(0.5)


if __name__ == "__main__":
    run_as_module("node")
