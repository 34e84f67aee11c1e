"""docker/slurm.sh under a real slurmctld, with a slurmd on each of two hosts."""

import os
import shutil
from pathlib import Path

import pytest

from tests.of_cluster.hosts import results
from tests.of_runner.driving import manifest, rows, sweep, wait_until
from tests.shared import ROOT

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged")
pytestmark = pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason=f"it takes {TOOLS}")

SWEEP = ["instances=[gen8-1,gen8-2]", "planners=[random,mine:Paced]", "episodes=200"]
CONFIG = """\
ClusterName=check
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket=/run/munge.socket
StateSaveLocation=/run/slurm-state
SlurmdSpoolDir=/run/slurm-spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=head,one CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""


class Slurm:
    def __init__(self, network, folder):
        Path("slurm.conf").write_text(CONFIG)
        Path("munge.key").write_bytes(os.urandom(128))
        self.hosts = self.head, _ = [network.add(name) for name in ("head", "one")]
        for host in self.hosts:
            host.environment |= {
                "SLURM_CONF": "/run/slurm.conf",
                "BRAKE": str(folder / "brake"),
                "TMPDIR": "/run/tmp",  # a job takes its variables to every host
            }
            host.shell(
                "mkdir /run/tmp /run/slurm-spool; install -m600 slurm.conf munge.key /run; "
                "munged --force --key-file=/run/munge.key --socket=/run/munge.socket "
                "--pid-file=/run/munge.pid --log-file=/run/munge.log --seed-file=/run/munge.seed"
            )
        self.head.start("slurmctld", "-D")
        for host in self.hosts:
            host.start("slurmd", "-D")
        wait_until(lambda: self.head.shell("sinfo -Nho %t || true").split() == ["idle"] * 2)

    def run(self, minutes, *arguments):
        """The job's exit status and output, once nothing is left of it."""
        size = f"--nodes=2 --cpus-per-task=2 --time={minutes}"
        words = " ".join(f"'{word}'" for word in (ROOT / "docker/slurm.sh", *arguments))
        job = self.head.shell(f"sbatch --parsable {size} {words}").strip()
        wait_until(lambda: not self.head.shell("squeue -h"), patience=60 * minutes + 90)
        record = self.head.shell(f"scontrol show job {job}")
        output = Path(f"slurm-{job}.out").read_text()
        print(record, output)
        for host in self.hosts:
            assert not host.shell("ls /run/tmp; ps -eo args | grep '[r]aylet' || true")
        status, signal = record.partition("ExitCode=")[2].split()[0].split(":")
        assert signal == "0"
        return int(status), output


@pytest.fixture
def slurm(network, folder):
    return Slurm(network, folder)


def test_a_job_runs_to_its_end_and_a_bad_one_fails_at_once(slurm):
    sweep(*SWEEP, out="alone")
    status, output = slurm.run(10, *SWEEP, "out=out")
    assert status == 0
    assert "report: out/report" in output
    assert "error:" not in output
    assert results("out") == results("alone")

    status, output = slurm.run(10, *SWEEP, "epsiodes=3")
    assert status == 2
    assert "epsiodes" in output


def test_a_job_stops_before_its_time_limit_and_the_next_continues(slurm):
    sweep(*SWEEP, out="alone")
    Path("brake").touch()
    status, output = slurm.run(2, *SWEEP, "out=out")
    assert status == 143
    assert "Stopped; all finished episodes are saved" in output
    assert "submit the same sbatch command again" in output
    saved = len(rows())
    assert 0 < saved < 800
    assert set(rows().host) == {"head", "one"}

    Path("brake").unlink()
    assert slurm.run(10, *SWEEP, "out=out")[0] == 0
    assert results("out") == results("alone")
    assert [run["work"]["episodes"] for run in manifest()["runs"]] == [saved, 800 - saved]
