"""A Slurm of one node, on loopback, that lives in a scratch folder. Debian: slurmctld, slurmd, slurm-client, munge."""

import contextlib
import getpass
import ipaddress
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from helpers import until

# The node claims the cores and memory that the manual's recipes ask for, so that they run as they are printed.
CONFIGURATION = """
ClusterName=scratch
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=128 RealMemory=128000
PartitionName=all Nodes=ALL Default=YES
"""


def is_loopback(address):
    return ipaddress.ip_address(address).is_loopback


def free_ports():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


class Slurm:
    def __init__(self, folder):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self.folder, self.daemons = folder, []
        self.environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def __call__(self, *arguments, cwd=None):
        call = list(map(str, arguments))
        ended = subprocess.run(call, cwd=cwd, env=self.environment, capture_output=True, text=True, timeout=60)
        assert ended.returncode == 0, ended.stderr
        return ended.stdout.strip()

    def jobs(self, state="RUNNING"):
        return self("squeue", "--noheader", "--format=%i", f"--states={state}").split()

    def start(self, *call):
        with (self.folder / f"{call[0]}.log").open("w") as log:
            self.daemons.append(subprocess.Popen(call, env=self.environment, stdout=log, stderr=log))

    def pids(self, job):
        return [int(line.split()[0]) for line in self("scontrol", "listpids", job).splitlines()[1:]]

    def cancel(self, *jobs):
        self("scancel", *jobs)

    def requeue(self, *jobs):
        self("scontrol", "requeue", ",".join(jobs))

    def kill(self, *jobs):
        """Without warning, as when memory runs out. Even `scancel --signal=KILL` sends SIGTERM first."""
        for pid in [pid for job in jobs for pid in self.pids(job)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                if (process := psutil.Process(pid)).name() != "slurmstepd":
                    process.kill()

    def assert_on_loopback(self, *more):
        """The daemons, the jobs, and these processes."""
        in_jobs = [pid for job in self.jobs() for pid in self.pids(job)]
        for pid in [*more, *(daemon.pid for daemon in self.daemons), *in_jobs]:
            with contextlib.suppress(psutil.NoSuchProcess):
                process = psutil.Process(pid)
                listening = [each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"]
                assert all(map(is_loopback, listening)), (process.cmdline(), listening)

    def cancel_all(self):
        self("scancel", "--partition=all")
        until(lambda: not self.jobs("PENDING,RUNNING,COMPLETING"))

    def stop(self):
        for daemon in reversed(self.daemons):
            daemon.terminate()
            try:
                daemon.wait(30)
            except subprocess.TimeoutExpired:
                daemon.kill()


@pytest.fixture(scope="session")
def slurm():
    host = socket.gethostname().split(".")[0]
    assert is_loopback(socket.gethostbyname(socket.gethostname())), "Slurm would listen on the host name's address"
    with tempfile.TemporaryDirectory(prefix="slurm") as scratch:  # pytest's paths are too long for a socket
        folder, slurm = Path(scratch), Slurm(Path(scratch))
        for program in ("munged", "slurmctld", "slurmd", "sbatch"):
            assert shutil.which(program, path=slurm.environment["PATH"]), f"{program} is missing. {__doc__}"
        settings = {"host": host, "ports": free_ports(), "user": getpass.getuser(), "folder": folder}
        (folder / "slurm.conf").write_text(CONFIGURATION.format(**settings))
        (folder / "spool").mkdir()
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        try:
            slurm.start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
            until((folder / "munge.socket").exists, slurm.daemons[0])
            slurm.start("slurmctld", "-D")
            slurm.start("slurmd", "-D")
            until(lambda: slurm("sinfo", "--noheader", "--format=%t") == "idle", slurm.daemons[-1])
            slurm.assert_on_loopback()
            yield slurm
            slurm.cancel_all()
        finally:
            slurm.stop()
