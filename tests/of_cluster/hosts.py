"""Hosts on one machine, joined by a switch that leads nowhere else.

Each has its own address, name, processes, temporary folder and cache. The namespaces have no
names, so they vanish with their processes.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil

from domains.compiled.jit import cache_root
from runner.folder.contents import read_folders
from tests.of_runner.driving import alive, kill, rows, running, wait_until
from tests.shared import ROOT

NAMES = ["head", "one", "two", "late"]
ADDRESSES = {name: f"192.0.2.{number}" for number, name in enumerate(NAMES, 1)}  # for examples only
_SPACES = ["--net", "--uts", "--mount", "--pid", "--ipc"]
MORTAL = ["setpriv", "--pdeathsig=KILL"]  # it ends with the tests, however they end
_IDLE = "while :; do sleep 3600 & wait; done"  # as process 1, a shell collects orphans


def namespaces_refused():
    for tool in ("unshare", "nsenter", "setpriv", "ip"):
        if not shutil.which(tool):
            return f"{tool} is not installed"
    script = "ip link add switch type bridge && ip link add plug type veth peer name jack"
    line = ["unshare", *_SPACES, "--fork", "--mount-proc", "sh", "-c", script]
    trial = subprocess.run(line, capture_output=True, text=True)
    return trial.returncode and f"namespaces are not allowed here: {trial.stderr.strip()}"


class Host:
    def __init__(self, name, stack, environment):
        self.name, self._stack, self.environment = name, stack, environment
        line = ["unshare", *_SPACES, "--fork", "--mount-proc", "--kill-child"]
        holder = stack.enter_context(running(*MORTAL, *line, "bash", "-c", f"echo up; {_IDLE}"))
        wait_until(holder.output)
        (self.init,) = holder.children()
        self.shell(f"hostname {name}; ip link set lo up")

    def _entering(self, folder):
        return ["nsenter", f"--target={self.init.pid}", *_SPACES, "env", f"--chdir={folder}"]

    def shell(self, script, **options):
        """Run to the end, and give the output."""
        line = [*self._entering(Path.cwd()), "sh", "-ec", script]
        done = subprocess.run(line, env=self.environment, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def start(self, *line, folder=None, **variables):
        line = [*self._entering(folder or Path.cwd()), *line]
        return self._stack.enter_context(running(*line, env=self.environment | variables))

    def start_node(self, *arguments, **variables):
        """In a folder that has none of the user's files."""
        line = ["python", "-m", "runner.node", "--host", self.name, *arguments]
        node = self.start(*line, folder=self.environment["TMPDIR"], **variables)
        wait_for_text("ready", node)
        return node

    def crash(self):
        """End all that runs on it, at once and without warning."""
        own = Path(f"/proc/{self.init.pid}/ns/pid").readlink()

        def runs_here(process):
            try:
                return Path(f"/proc/{process.pid}/ns/pid").readlink() == own
            except OSError:
                return False

        victims = [it for it in psutil.Process().children(True) if runs_here(it)]
        kill(it for it in victims if it != self.init)


class Network(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": os.urandom(32).hex(),
        }

    def __enter__(self):
        lines = [f"{address} {name}\n" for name, address in ADDRESSES.items()]
        Path("hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))
        self._switch = Host("switch", self, self._environment)
        self._switch.shell("ip link add switch up type bridge")
        return self

    def add(self, name, *, is_warm=True):
        """A warm host starts with a copy of what this machine has compiled."""
        cache = self._folder / f"cache-{name}"
        if is_warm and (cache_root() / "compiled").exists():
            shutil.copytree(cache_root() / "compiled", cache / "compiled")
        own = {"MDP_RUNNER_CACHE": str(cache), "TMPDIR": f"/run/{name}"}
        host = Host(name, self, self._environment | own)
        # The switch has its own process numbers, so the cable is laid from outside both.
        cable = f"ip link add to-{name} type veth peer name eth0 netns {host.init.pid}"
        subprocess.run(["nsenter", f"-t{self._switch.init.pid}", "-n", *cable.split()], check=True)
        self._switch.shell(f"ip link set to-{name} master switch up")
        host.shell(
            f"ip address add {ADDRESSES[name]}/24 dev eth0; ip link set eth0 up; "
            "mount --bind hosts /etc/hosts; mount -t tmpfs none /dev/shm; "
            f"mount -t tmpfs none /run; mkdir /run/{name}"
        )
        assert "default" not in host.shell("ip route")
        return host

    def set_cable(self, host, state):
        self._switch.shell(f"ip link set to-{host.name} {state}")


def results(out):
    """All that does not depend on the clock or the host."""
    table = rows(out)
    table.loc[table.planner == "Paced", "code"] = ""  # the path of its brake counts as code
    timed = [name for name in table if name.endswith("_s") and name != "window_s"]
    facts = {key: it.facts for key, it in read_folders(out).manifest.instances.items()}
    return table.drop(columns=[*timed, "host"]).to_csv(), facts


def wait_for_text(text, process, count=1):
    wait_until(lambda: process.output().count(text) >= count or not alive([process]))
    assert process.output().count(text) >= count, process.output()
