"""A private Ray on this machine, which talks to loopback only and leaves nothing behind.

Ray has no public switch for that, so this file leans on its internals, as no other does. Import
it only on one of `session.TRACED_RELEASES`.
"""

import logging
import os
import secrets
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
import ray
from ray import _raylet
from ray._private import ray_constants, services, utils
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

from distplan.core.errors import DistplanError
from distplan.runtime.memory import address_space_cap
from distplan.runtime.overrides import attribute, environment, uninterrupted

THREAD_LIMITS = (
    "NUMBA_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

MAX_TEMP_PATH_LENGTH = 20
"""Ray's sockets lie deep in the scratch folder, and a socket's path holds about 100 bytes."""

EXIT_WAIT_S = 5.0
LEAST_ADDRESS_SPACE_BYTES = 2.5e9  # a driver takes 2.3 GB, and Ray aborts it if that is not there
LEAST_STORE_BYTES = 80 * 2**20  # Ray refuses less than 75 MiB

AGENT_PORTS = (
    "METRICS_AGENT_PORT_NAME",
    "METRICS_EXPORT_PORT_NAME",
    "DASHBOARD_AGENT_LISTEN_PORT_NAME",
    "RUNTIME_ENV_AGENT_PORT_NAME",
)
NO_PORT = -1
"""How Ray's own agents say that they serve nothing."""


@contextmanager
def embedded_ray() -> Iterator[None]:
    stack = ExitStack()
    try:
        with uninterrupted():
            scratch = stack.enter_context(_scratch_folder())
            stack.enter_context(_private_token())
            stack.enter_context(_loopback_only())
            stack.callback(_stop, scratch)
            with _blaming_memory_cap():
                _start(scratch)
        yield
    finally:
        with uninterrupted():
            stack.close()


@contextmanager
def _blaming_memory_cap() -> Iterator[None]:
    if (cap := address_space_cap()) is None:
        yield
        return
    advice = (
        f"Ray cannot start with memory limited to {cap / 1e9:,.1f} GB (ulimit -v); "
        "raise the limit, or use --local"
    )
    if cap < LEAST_ADDRESS_SPACE_BYTES:
        raise DistplanError(advice)
    try:
        yield
    except Exception as error:  # Ray raises a bare one when a process of its own has died
        raise DistplanError(f"{advice}. Ray says: {error}") from error


@contextmanager
def _loopback_only() -> Iterator[None]:
    """Make Ray take loopback for this machine's address, instead of looking for its LAN address."""
    # Ray's child processes read the variable; this one read it when Ray was imported.
    with (
        environment({ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0"}),
        attribute(ray_constants, "ENABLE_RAY_CLUSTER", False),
    ):
        yield


def usable_cpus() -> int:
    """Ray's own count respects a container's quota, but not the process's affinity."""
    cpus = int(utils.get_num_cpus(override_docker_cpu_warning=True))
    if hasattr(os, "sched_getaffinity"):
        cpus = min(cpus, len(os.sched_getaffinity(0)))
    return max(1, cpus)


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    parent = None if len(tempfile.gettempdir()) <= MAX_TEMP_PATH_LENGTH else "/tmp"
    return tempfile.TemporaryDirectory(prefix="distplan-", dir=parent, ignore_cleanup_errors=True)


@contextmanager
def _private_token() -> Iterator[None]:
    """Keep other users of this machine out, with a token that is never written to disk."""
    try:
        with environment({"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}):
            _reread_authentication()
            yield
    finally:
        _reread_authentication()


def _reread_authentication() -> None:
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


def _start(scratch: str) -> None:
    inherited = {
        "RAY_ADDRESS": None,
        # Workers inherit this environment, and there is no agent to build another.
        "RAY_JOB_CONFIG_JSON_ENV_VAR": None,
        "RAY_RUNTIME_ENV_HOOK": None,
        "RAY_USAGE_STATS_ENABLED": "0",
        "PYTHONBREAKPOINT": None,  # listed so that it is restored: Ray points it at its debugger
        "RAY_enable_metrics_collection": "0",
        # The driver would wait for these processes, one per CPU, whether it needs them or not.
        "RAY_prestart_worker_first_driver": "0",
        "RAY_enable_worker_prestart": "0",
        # At Ray's own priority, any other busy program would all but stop the search.
        "RAY_worker_niceness": "0",
        # Records of each call, for a dashboard that is not running.
        "RAY_task_events_report_interval_ms": "0",
        "RAY_enable_timeline": "0",
        # Evaluation tasks would otherwise lose their warm processes after an idle second.
        "RAY_idle_worker_killing_time_threshold_ms": "600000",
        # Workers can import whatever the driver can.
        "PYTHONPATH": os.pathsep.join(entry or os.curdir for entry in sys.path),
        **dict.fromkeys(THREAD_LIMITS, "1"),
    }
    with (
        environment(inherited),
        # Even with the dashboard and usage statistics off, this server asks cloud metadata
        # addresses where it is running. Nothing here needs it.
        attribute(Node, "start_api_server", _do_nothing),
        # The autoscaler, the log forwarder and the agents only cost seconds here.
        attribute(Node, "start_monitor", _do_nothing),
        attribute(Node, "start_log_monitor", _do_nothing),
        attribute(utils, "get_dashboard_dependency_error", lambda: ImportError("not wanted")),
        _without_agents(),
        # Under `uv run`, Ray would build the environment anew for each worker.
        attribute(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
    ):
        ray.init(
            address="local",
            num_cpus=usable_cpus(),
            num_gpus=0,
            include_dashboard=False,
            logging_level=logging.ERROR,
            log_to_driver=False,
            object_store_memory=_object_store_bytes(),
            _temp_dir=scratch,
        )


def _object_store_bytes() -> int | None:
    """Each process maps the whole store, which Ray sizes by the machine and not by `ulimit -v`."""
    cap = address_space_cap()
    if cap is None or cap > 2 * psutil.virtual_memory().total:
        return None
    return max(min(cap, psutil.virtual_memory().available) // 16, LEAST_STORE_BYTES)


@contextmanager
def _without_agents() -> Iterator[None]:
    """The raylet insists on two agents, and would wait for them to import Ray and find ports.

    It gets two that sleep until it closes their input.
    """
    start_raylet, internals = Node.start_raylet, vars(_raylet)
    python_for_agents = "_build_python_executable_command_memory_profileable"
    sleeper = [sys.executable, "-I", "-S", "-c", "import os; os.read(0, 1)"]

    def start_with_no_ports(node: Node, *arguments: Any, **options: Any) -> None:
        for port in AGENT_PORTS:
            folder = node.get_session_dir_path()
            internals["persist_port"](folder, node.node_id, internals[port], NO_PORT)
        start_raylet(node, *arguments, **options)

    with (
        attribute(services, python_for_agents, lambda *_: sleeper),
        attribute(Node, "start_raylet", start_with_no_ports),
    ):
        yield


def _do_nothing(*_arguments: object, **_options: object) -> None:
    pass


def _stop(scratch: str) -> None:
    """Shut Ray down, and end the workers and agents that would linger for a while."""
    processes = _processes_using(scratch)
    try:
        ray.shutdown()
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        deadline = time.monotonic() + EXIT_WAIT_S
        while not all(map(_has_ended, processes)) and time.monotonic() < deadline:
            time.sleep(0.01)


def _has_ended(process: psutil.Process) -> bool:
    """An orphan stays a zombie until the system's init reaps it, which may take seconds."""
    try:
        return bool(process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def _processes_using(scratch: str) -> list[psutil.Process]:
    """This process's children that were started for the scratch folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(scratch in argument for argument in child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found
