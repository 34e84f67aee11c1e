"""One node of a cluster, like `ray start` but contacting nothing else."""

import signal
import socket
import time

from runner.command import RunnerError, say
from runner.execution.cluster import cluster_node
from runner.execution.stop import StopSignal

_HEAD_WAIT_SECONDS = 300
_MIN_UPTIME_SECONDS = 10  # a node that stops sooner would only stop again


def run_node(host: str, port: int, head: str | None, cpus: int) -> bool:
    """Run a node until a signal stops it, or it loses its head. Return whether it lost its head.

    Args:
        host: This machine's name or address, to listen on.
        port: The head's port.
        head: The name or address of the head to join. If None, this node is the head.
        cpus: How many workers the node may hold.

    Raises:
        RunnerError: The node cannot start, or has stopped for good.
    """
    head_address = _wait_for_head(head, port) if head else None
    address = _address_of(host)
    with StopSignal() as stop, cluster_node(address, port, head_address, cpus) as node:
        stop.listen()
        say(f"ready: ray.address={node.gcs_address}")
        started = time.monotonic()
        while not stop.number and not node.dead_processes():
            time.sleep(0.2)
        dead = ", ".join(dict(node.dead_processes()))
        uptime = time.monotonic() - started
    if stop.number:
        signal.signal(stop.number, signal.SIG_IGN)  # a scheduler may repeat it until this has ended
        return False
    if not head or uptime < _MIN_UPTIME_SECONDS:
        raise RunnerError(f"the node has stopped, because Ray's {dead} ended")
    say(f"Ray's {dead} ended, as it does without its head; joining again")
    return True


def _address_of(host: str) -> str:
    try:
        address = socket.gethostbyname(host)
    except OSError as error:
        raise RunnerError(f"--host {host}: {error}") from None
    if address.startswith("127.") and host not in (address, "localhost"):
        say(f"warning: {host} is {address} here, which no other machine can reach")
    return address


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
