"""A Ray cluster of several nodes on this machine: loopback only, with a token and a job server.

python cluster/local.py start [--nodes 2] [--cpus 1] [--autoscale]
python cluster/local.py stop
"""

import argparse
import json
import os
import secrets
import shlex
import shutil
import site
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import psutil

LOOPBACK = "127.0.0.1"
DEFAULT_STATE_FILE = Path("results/cluster.json")
OBJECT_STORE_BYTES = 200_000_000
START_TIMEOUT_S = 180.0
EXIT_WAIT_S = 5.0
NODE_SCRIPT = Path(__file__).resolve().with_name("node.py")
READY = "node is ready"
AUTOSCALER_FILE = "autoscaler.json"
IDLE_NODE_S = 6
FAKE_PROVIDER = "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider"
FAKE_HEAD = "f" * 51 + "00000"
"""The id by which Ray's provider of fake nodes knows the head."""


@dataclass
class Node:
    pid: int
    created: float
    """Tells the process from a later one with the same id."""

    def processes(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            leader = psutil.Process(self.pid)
            if leader.create_time() == self.created:
                return [leader, *leader.children(recursive=True)]
        return []

    def kill(self) -> None:
        processes = self.processes()
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(processes, timeout=EXIT_WAIT_S)


@dataclass
class LocalCluster:
    state_file: Path
    scratch: Path
    port: int
    jobs_port: int
    nodes: list[Node] = field(default_factory=list)
    """The head comes first."""

    @classmethod
    def start(cls, state_file: Path, nodes: int, cpus: int, autoscales: bool = False) -> Self:
        if state_file.exists():
            raise SystemExit(f"{state_file} describes a cluster; stop that one first")
        state_file.parent.mkdir(parents=True, exist_ok=True)
        # Ray's sockets lie deep in this folder, and a socket's path holds about 100 bytes.
        scratch = Path(tempfile.mkdtemp(prefix="distplan-", dir="/tmp"))
        (scratch / "token").write_text(secrets.token_hex(32))
        # Without this file in HOME, the job server asks cloud metadata addresses where it runs.
        (scratch / "ray_bootstrap_config.yaml").write_text("{}")
        cluster = cls(state_file, scratch, *free_ports(2))
        try:
            if autoscales:
                cluster._configure_autoscaler(nodes, cpus)
            for node_cpus in [0] if autoscales else [cpus] * nodes:
                cluster.add_node(node_cpus)
        except BaseException:
            cluster.stop()
            raise
        return cluster

    @classmethod
    def load(cls, state_file: Path) -> Self:
        if not state_file.exists():
            raise SystemExit(f"no cluster is running: {state_file} is missing")
        state = json.loads(state_file.read_text())
        nodes = [Node(**node) for node in state["nodes"]]
        return cls(state_file, Path(state["scratch"]), state["port"], state["jobs_port"], nodes)

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    @property
    def jobs_url(self) -> str:
        return f"http://{LOOPBACK}:{self.jobs_port}"

    @property
    def credentials(self) -> dict[str, str]:
        return {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": str(self.scratch / "token")}

    def add_node(self, cpus: int) -> None:
        log = self.scratch / f"node-{len(self.nodes)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, NODE_SCRIPT, json.dumps(self._options(cpus))],
                env=self._environment(),
                cwd=self.scratch,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.nodes.append(Node(process.pid, psutil.Process(process.pid).create_time()))
        self.state_file.write_text(json.dumps(asdict(self), default=str))
        deadline = time.monotonic() + START_TIMEOUT_S
        while READY not in log.read_text():
            if process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"a node did not start:\n{log.read_text()}")
            time.sleep(0.1)

    def stop(self) -> None:
        for node in reversed(self.nodes):
            node.kill()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.state_file.unlink(missing_ok=True)

    @property
    def _autoscales(self) -> bool:
        return (self.scratch / AUTOSCALER_FILE).exists()

    def _configure_autoscaler(self, max_workers: int, cpus: int) -> None:
        """Ray's own autoscaler, with its provider that starts "nodes" as processes."""
        worker = {"CPU": cpus, "object_store_memory": OBJECT_STORE_BYTES}
        config = {
            "cluster_name": "distplan",
            "max_workers": max_workers,
            "idle_timeout_minutes": IDLE_NODE_S / 60,
            "provider": {
                # Its own type, "fake_multinode", needs a file that Ray's wheels leave out.
                "type": "external",
                "module": FAKE_PROVIDER,
                "gcs_address": self.address,
                "head_node_id": FAKE_HEAD,
                "launch_multiple": True,
                "use_node_id_as_ip": True,
                "disable_node_updaters": True,
                "disable_launch_config_check": True,
            },
            **{f"{part}setup_commands": [] for part in ("", "head_", "worker_")},
            "cluster_synced_files": [],
            "head_node_type": "ray.head.default",
            "available_node_types": {
                "ray.head.default": {"resources": {}, "node_config": {}, "max_workers": 0},
                "worker": {"resources": worker, "node_config": {}, "max_workers": max_workers},
            },
        }
        (self.scratch / AUTOSCALER_FILE).write_text(json.dumps(config))

    def _options(self, cpus: int) -> dict[str, object]:
        head = {
            "gcs_server_port": self.port,
            "include_dashboard": True,
            "dashboard_host": LOOPBACK,
            "dashboard_port": self.jobs_port,
            "temp_dir": str(self.scratch),
            "no_monitor": not self._autoscales,
            "autoscaling_config": str(self.scratch / AUTOSCALER_FILE) if self._autoscales else None,
        }
        return {
            **({"gcs_address": self.address} if self.nodes else head),
            "node_ip_address": LOOPBACK,
            "num_cpus": cpus,
            "num_gpus": 0,
            "object_store_memory": OBJECT_STORE_BYTES,
            "include_log_monitor": False,
            # The nodes would compete for Ray's default ports.
            "dashboard_agent_listen_port": free_ports(1)[0],
            "min_worker_port": 0,
            "max_worker_port": 0,
        }

    def _environment(self) -> dict[str, str]:
        others = ("RAY_ADDRESS", "RAY_AUTH_TOKEN")
        autoscaler = {
            "RAY_FAKE_CLUSTER": "1",
            "RAY_enable_autoscaler_v2": "1",
            "RAY_CLOUD_INSTANCE_ID": FAKE_HEAD,
            "RAY_OVERRIDE_NODE_ID_FOR_TESTING": FAKE_HEAD,
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        }
        return {
            **{name: value for name, value in os.environ.items() if name not in others},
            **self.credentials,
            **(autoscaler if self._autoscales else {}),
            "HOME": str(self.scratch),
            "TMPDIR": str(self.scratch),
            "PYTHONUSERBASE": site.getuserbase(),
            # A job's `python` is this one.
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            # Ray reports even that its reports are off. This URL leads nowhere.
            "RAY_USAGE_STATS_REPORT_URL": "disabled:",
            "RAY_enable_metrics_collection": "0",
            # Evaluation tasks would otherwise lose their warm processes after an idle second.
            "RAY_idle_worker_killing_time_threshold_ms": "600000",
        }


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("action", choices=["start", "stop"])
    parser.add_argument("--nodes", type=int, default=2)
    parser.add_argument("--cpus", type=int, default=1, help="of each node")
    parser.add_argument(
        "--autoscale", action="store_true", help="a head without CPUs, and up to --nodes on demand"
    )
    parser.add_argument("--state", type=Path, default=DEFAULT_STATE_FILE, help="the cluster's file")
    arguments = parser.parse_args()
    if arguments.nodes < 1 or arguments.cpus < 1:
        parser.error("--nodes and --cpus are 1 or more")
    if arguments.action == "stop":
        LocalCluster.load(arguments.state).stop()
        return
    cluster = LocalCluster.start(
        arguments.state, arguments.nodes, arguments.cpus, arguments.autoscale
    )
    for name, value in cluster.credentials.items():
        print(f"export {name}={shlex.quote(value)}")
    print(f"distplan run EXPERIMENT.toml --address {cluster.address}")
    print(f"distplan submit EXPERIMENT.toml --address {cluster.jobs_url}")


if __name__ == "__main__":
    main()
