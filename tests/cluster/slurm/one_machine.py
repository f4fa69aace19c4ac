"""A Slurm of two nodes on this machine, with its keys and state in one folder."""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path

import psutil

from tests.support import wait_for

ROOT = Path(__file__).parents[3]
NODES = {"first": 6818, "second": 6819}
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/spool-%n
SlurmdLogFile={folder}/%n.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
PartitionName=all Nodes=ALL Default=YES
"""


def is_isolated():
    """Whether loopback is the only network, and no process is in sight but this one's parent."""
    up = {name for name, device in psutil.net_if_stats().items() if device.isup}
    return up == {"lo"} and set(psutil.pids()) == {1, os.getpid()}


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        self.daemons = {}
        # Without this file in HOME, Ray's head asks cloud metadata addresses where it runs.
        (folder / "ray_bootstrap_config.yaml").write_text("{}")
        self.settings = {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
            "PYTHONPATH": str(ROOT),
            "HOME": str(folder),
            "SLURM_CONF": str(folder / "slurm.conf"),
            "RAY_TMPDIR": str(folder / "tmp"),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_START_HOOK": "tests.cluster.slurm.loopback_worker.join",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "disabled:",
        }
        others = ("RAY_", "SLURM", "SBATCH_", "SRUN_")
        inherited = {name: text for name, text in os.environ.items() if not name.startswith(others)}
        self.environment = inherited | self.settings

    def start(self):
        folder, host = self.folder, socket.gethostname().partition(".")[0]
        nodes = (
            f"NodeName={name} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} CPUs=2\n"
            for name, port in NODES.items()
        )
        text = CONFIGURATION.format(folder=folder, host=host)
        (folder / "slurm.conf").write_text("".join(nodes) + text)
        (folder / "munge.key").touch(mode=0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        for name in ("state", "tmp", *NODES):
            (folder / name).mkdir()
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        self._spawn("munged", "munged", "-F", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists)
        self._spawn("slurmctld", "slurmctld", "-D")
        for name in NODES:
            # Each node sees a disk of its own at RAY_TMPDIR.
            script = f"mount --bind {folder / name} $RAY_TMPDIR && exec slurmd -D -N {name}"
            self._spawn(name, "unshare", "--mount", "sh", "-c", script)
        wait_for(lambda: self.call("sinfo", "-h", "-o", "%D %T") == f"{len(NODES)} idle")
        self._check_that_jobs_inherit()

    def stop(self):
        for daemon in reversed(self.daemons.values()):
            daemon.kill()
            daemon.wait()

    def call(self, *command):
        for name, daemon in self.daemons.items():
            assert daemon.poll() is None, (self.folder / f"{name}.out").read_text()
        return subprocess.check_output(
            command, env=self.environment, cwd=self.folder, text=True
        ).strip()

    def submit(self, *arguments):
        size = (f"--nodes={len(NODES)}", "--cpus-per-task=1")
        return self.call("sbatch", "--parsable", *size, *arguments)

    def state(self, job):
        return self.call("squeue", "-h", "--states=all", "-j", job, "-o", "%T")

    def final_state(self, job):
        wait_for(lambda: self.state(job) not in ("PENDING", "RUNNING", "COMPLETING"))
        return self.state(job)

    def log(self, job):
        return (self.folder / f"slurm-{job}.out").read_text()

    def files_left(self):
        return [path for name in NODES for path in (self.folder / name).iterdir()]

    def processes_left(self):
        ours = {1, os.getpid(), *(daemon.pid for daemon in self.daemons.values())}
        found = psutil.process_iter(["name", "status"])
        return [
            each.info["name"]
            for each in found
            if each.pid not in ours
            and each.info["status"] != psutil.STATUS_ZOMBIE
            and each.info["name"] != "slurmscriptd"
        ]

    def _spawn(self, name, *command):
        with (self.folder / f"{name}.out").open("wb") as log:
            self.daemons[name] = subprocess.Popen(
                command, env=self.environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def _check_that_jobs_inherit(self):
        """Before any Ray starts: its look-ups are off only if these settings reach it."""
        job = self.submit("--wrap", f"srun printenv {' '.join(self.settings)}")
        assert self.final_state(job) == "COMPLETED"
        assert sorted(self.log(job).splitlines()) == sorted([*self.settings.values()] * len(NODES))
