"""The one module that starts Ray or joins it.

A plain `ray.init()` listens on the network, and its API server asks cloud metadata addresses even
with usage statistics off. With these settings Ray listens on loopback and contacts nothing.
Ray reads some of them when it is imported, which is why it is imported only inside functions.
"""

import logging
import os
import re
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from runner.command import ROOT, RunnerError, say
from runner.execution.staging import USER_FOLDER, stage_code
from runner.own_folder import FOLDER_VARIABLE, is_entered

# Ray would probe for TPUs online.
_NO_ACCELERATORS: dict[str, Any] = {"num_gpus": 0, "resources": {"TPU": 0}}
_NICENESS = "RAY_worker_niceness"
_JOIN_SECONDS = 20
_LONGEST_TEMP = 107 - 68  # what a socket's path leaves for Ray's folder
_OBJECT_STORE_BYTES = 200 * 2**20  # batches are small


def import_ray(*, loopback: bool = True) -> ModuleType:
    """Import Ray with the settings that keep it offline.

    Args:
        loopback: Whether to refuse a Ray that was imported earlier, and may listen on the network.
    """
    settings = {
        # On Linux too, Ray then uses the address that it is given, or else loopback. It would
        # look for its own by aiming a socket at a public server, even when it has been told.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_DEDUP_LOGS": "0",  # or it adds remarks of its own to what planners print
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        _NICENESS: "0",  # workers keep their node's priority; Ray would lower it to nice 15
    }
    os.environ.update(settings)
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or it reports each connection that closes
    import ray
    from ray._private import node, ray_constants, utils, worker

    if loopback and ray_constants.ENABLE_RAY_CLUSTER:
        raise RunnerError("Ray was imported before the runner could confine it to loopback")
    if not hasattr(node.Node, "start_api_server"):
        raise RunnerError(f"Ray {ray.__version__} cannot be kept offline; install Ray 2.61")
    node.Node.start_api_server = lambda *_, **__: None  # type: ignore[method-assign]
    # The autoscaler may serve its metrics on every interface, and ending it takes a second.
    node.Node.start_monitor = lambda _: None  # type: ignore[method-assign]
    worker.print_worker_logs = _relay_output
    worker.ensure_token_if_auth_enabled = _ensure_token  # type: ignore[attr-defined]
    utils.get_entrypoint_name = lambda: "python -m runner"  # the command line may hold credentials
    return ray


@contextmanager
def connected(address: str | None, cpus: int, user_sources: list[Path]) -> Iterator[ModuleType]:
    """Connect to a cluster or start a private Ray, and yield the module `ray`.

    Args:
        address: The cluster's `HOST:PORT`, or `auto`. If None, a private Ray starts on loopback.
        cpus: How many CPUs a private Ray has.
        user_sources: The user's modules and packages, which workers must be able to import.
    """
    ray = import_ray(loopback=address is None or _is_loopback(address.rpartition(":")[0]))
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(_short_temporary_folder()))
        cleanup.callback(ray.shutdown)
        if address:
            stage_code(folder / "code", user_sources)
            _join(ray, address, folder / "code")
        else:
            # Workers import what this process does, from where it does.
            paths = [str(ROOT)]
            paths += [str(source.parent) for source in user_sources]
            paths += filter(None, sys.path)
            os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(paths))
            _init(
                ray,
                address="local",
                num_cpus=cpus,
                include_dashboard=False,
                object_store_memory=_OBJECT_STORE_BYTES,
                _temp_dir=str(folder),
                **_NO_ACCELERATORS,
            )
        yield ray


@contextmanager
def cluster_node(host: str, port: int, head: str | None, cpus: int) -> Iterator[Any]:
    """Run one node of a cluster, and yield Ray's object for it.

    Args:
        host: The address to listen on.
        port: The port of a head.
        head: The `HOST:PORT` of the head to join. If None, this node is the head.
        cpus: How many workers the node may hold.
    """
    os.environ.setdefault("RAY_AUTH_MODE", "token")
    import_ray(loopback=_is_loopback(host))
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray.exceptions import AuthenticationError

    try:
        _ensure_token(create_token_if_missing=_is_loopback(host))
    except AuthenticationError:
        raise RunnerError("set RAY_AUTH_TOKEN to the same secret on every node") from None
    with _short_temporary_folder() as folder:
        parameters = RayParams(
            node_ip_address=host,
            gcs_address=head,
            gcs_server_port=None if head else port,
            num_cpus=cpus,
            include_dashboard=False,
            object_store_memory=_OBJECT_STORE_BYTES,
            temp_dir=folder,
            **_NO_ACCELERATORS,
        )
        node = Node(parameters, head=head is None, shutdown_at_exit=False, spawn_reaper=True)
        try:
            yield node
        finally:
            node.kill_all_processes(check_alive=False, allow_graceful=True)


def _ensure_token(*arguments: Any, **options: Any) -> None:
    """Call Ray's check of the token, and show only the warnings that its C++ code prints."""
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

    usual = {stream: os.dup(stream) for stream in (1, 2)}
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        try:
            for stream in usual:
                os.dup2(log.fileno(), stream)
            ensure_token_if_auth_enabled(*arguments, **options)
        finally:
            for stream, copy in usual.items():
                os.dup2(copy, stream)
                os.close(copy)
        log.seek(0)
        for warning in re.findall(r" [WE] \d+ \d+\] \S+ (.*)", log.read()):
            say(f"warning: {warning}")


def _relay_output(data: dict[str, Any], *_: object, **__: object) -> None:
    """Show what workers print, without Ray's prefixes and without Ray's own messages."""
    if data.get("pid") not in ("raylet", "autoscaler"):
        for line in data.get("lines", []):
            say(line)


def _is_loopback(host: str) -> bool:
    return host in ("localhost", "[::1]") or host.startswith("127.")


def _init(ray: ModuleType, **options: Any) -> None:
    ray.init(logging_level=logging.ERROR, **options)


def _short_temporary_folder() -> tempfile.TemporaryDirectory[str]:
    fits = len(os.fsencode(tempfile.gettempdir())) + len("/ray-12345678") <= _LONGEST_TEMP
    parent = None if fits else "/tmp"
    return tempfile.TemporaryDirectory(prefix="ray-", dir=parent, ignore_cleanup_errors=True)


def _join(ray: ModuleType, address: str, code: Path) -> None:
    """Connect to a cluster and upload the code. Give up soon: Ray would keep trying for minutes."""
    if address != "auto":
        host, _, port = address.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=5).close()
        except (OSError, OverflowError) as error:
            raise RunnerError(f"cannot reach ray.address={address}: {error}") from None
    errors: list[Exception] = []
    variables = {_NICENESS: str(max(0, os.nice(0)))}
    if is_entered():
        variables[FOLDER_VARIABLE] = USER_FOLDER
    # In a submitted job these keys override the job's. Its other settings, such as `pip`, stay.
    os.environ["RAY_OVERRIDE_JOB_RUNTIME_ENV"] = "1"
    environment = {"working_dir": str(code), "excludes": [], "env_vars": variables}

    def join() -> None:
        try:
            _init(ray, address=address, runtime_env=environment)
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=join, daemon=True)
    thread.start()
    thread.join(_JOIN_SECONDS)
    if thread.is_alive():
        print(
            f"error: no Ray cluster answered at ray.address={address} within {_JOIN_SECONDS} s; "
            "run this on one of its nodes, with its token",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)  # the thread holds Ray's lock, so an orderly exit would hang
    if errors:
        raise RunnerError(f"cannot join ray.address={address}: {' '.join(str(errors[0]).split())}")
