"""A private Ray on this machine, which talks to loopback only and leaves nothing behind.

Ray has no public switch for that, so this file leans on its internals.
"""

import logging
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import psutil
import ray
from ray._private import ray_constants, utils
from ray._private.node import Node
from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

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


@contextmanager
def embedded_ray() -> Iterator[None]:
    stack = ExitStack()
    try:
        with uninterrupted():
            scratch = stack.enter_context(_scratch_folder())
            stack.enter_context(_private_token())
            stack.enter_context(loopback_only())
            stack.callback(_stop, scratch)
            _start(scratch)
        yield
    finally:
        with uninterrupted():
            stack.close()


@contextmanager
def loopback_only() -> Iterator[None]:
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
        "RAY_USAGE_STATS_ENABLED": "0",
        "PYTHONBREAKPOINT": None,  # listed so that it is restored: Ray points it at its debugger
        "RAY_enable_metrics_collection": "0",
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
        # The autoscaler, the log forwarder and the agent's metrics only cost seconds here.
        attribute(Node, "start_monitor", _do_nothing),
        attribute(Node, "start_log_monitor", _do_nothing),
        attribute(utils, "get_dashboard_dependency_error", lambda: ImportError("not wanted")),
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
            _temp_dir=scratch,
        )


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
        psutil.wait_procs(processes, timeout=EXIT_WAIT_S)


def _processes_using(scratch: str) -> list[psutil.Process]:
    """This process's children that were started for the scratch folder, and their descendants."""
    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(scratch in argument for argument in child.cmdline()):
                found += [child, *child.children(recursive=True)]
    return found
