"""Finds the Ray to run on: the calling program's, a cluster's, or one of our own."""

import logging
import platform
import re
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import ray
from ray import cloudpickle
from ray.exceptions import AuthenticationError

from distplan.core.errors import DistplanError, InputError
from distplan.runtime.on_ray.shipping import modules_beside_script
from distplan.runtime.overrides import environment, exit_on_sigterm, sigterm_handler_kept

CONNECT_TIMEOUT_S = 5.0

TRACED_RELEASES = ("2.54", "2.55", "2.56", "2.57", "2.58", "2.59", "2.60", "2.61")
"""Where a trace of the embedded start's system calls showed loopback addresses only.

Earlier releases look for free ports on every interface, and keep calling agents that we leave out.
"""

LOOPBACK_SPELLINGS = {
    "localhost": "[::ffff:127.0.0.1]",
    "127.0.0.1": "[::ffff:127.0.0.1]",
    "::1": "[0:0:0:0:0:0:0:1]",
}
"""Ray swaps the usual spellings for the LAN address, where a loopback cluster does not listen."""

CLUSTER_VERSIONS = re.compile(r"cluster was started with:\s+Ray: (\S+)\s+Python: (\S+)")


@contextmanager
def ray_session(address: str | None) -> Iterator[None]:
    """Leaves Ray as it was found. A Ray that the program has initialised wins over `address`."""
    # Without this variable, older releases print a tip about GPUs.
    with exit_on_sigterm(), environment({"RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}):
        if ray.is_initialized():
            with _own_modules_shipped():
                yield
        elif address is None:
            if refusal := embedded_start_refusal():
                raise DistplanError(refusal)
            from distplan.runtime.on_ray.embedded import embedded_ray

            with embedded_ray():
                yield
        else:
            with _connection(address), _own_modules_shipped():
                yield


def embedded_start_refusal() -> str | None:
    if ".".join(ray.__version__.split(".")[:2]) in TRACED_RELEASES:
        return None
    return (
        f"Ray {ray.__version__} is not known to stay on loopback, so distplan does not start it; "
        "use --local to run in this process, or --address to join a running cluster, or install "
        f"a Ray from {TRACED_RELEASES[0]} to {TRACED_RELEASES[-1]}"
    )


@contextmanager
def _own_modules_shipped() -> Iterator[None]:
    """Send the code of the user's classes along with them: a cluster shares no disk with us."""
    with ExitStack() as stack:
        for module in modules_beside_script():
            if module.__name__ not in cloudpickle.cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


@contextmanager
def _connection(address: str) -> Iterator[None]:
    target = address
    if address != "auto":
        host, port = _host_and_port(address)
        _check_reachable(host, port)
        if host in LOOPBACK_SPELLINGS and "://" not in address:
            target = f"{LOOPBACK_SPELLINGS[host]}:{port}"
    with ExitStack() as stack:
        stack.callback(ray.shutdown)
        try:
            with sigterm_handler_kept():
                ray.init(address=target, logging_level=logging.ERROR, log_to_driver=False)
        except (AuthenticationError, ConnectionError, RuntimeError, ValueError) as error:
            raise DistplanError(_why_not_joined(address, error)) from error
        yield


def _why_not_joined(address: str, error: BaseException) -> str:
    # Older releases raise a bare ConnectionError in place of the cause.
    while not str(error) and error.__context__:
        error = error.__context__
    cause = str(error).strip()
    ours = f"Ray {ray.__version__} on Python {platform.python_version()}"
    if theirs := CLUSTER_VERSIONS.search(cause):
        return (
            f"the cluster at {address} runs Ray {theirs[1]} on Python {theirs[2]}, and this is "
            f"{ours}; install 'ray[default]=={theirs[1]}' and distplan in Python {theirs[2]}"
        )
    if isinstance(error, AuthenticationError) or AuthenticationError.__name__ in cause:
        return (
            f"the Ray cluster at {address} did not let us in; set RAY_AUTH_MODE=token, and "
            "RAY_AUTH_TOKEN to the cluster's token"
        )
    # Ray compares versions last, and an older client may fail before it gets there.
    return (
        f"cannot join the Ray cluster at {address}: {cause}\nThis is {ours}; if the cluster's "
        "versions differ (see `ray --version` on its head node), install those"
    )


def _host_and_port(address: str) -> tuple[str, int]:
    advice = f"address '{address}': give the head node as HOST:PORT, such as head:6379, or 'auto'"
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        raise InputError(advice) from None
    if parts.scheme not in ("", "ray") or not host or port is None:
        raise InputError(advice)
    return host, port


def _check_reachable(host: str, port: int) -> None:
    """Ray itself would keep trying for minutes."""
    try:
        socket.create_connection((host, port), timeout=CONNECT_TIMEOUT_S).close()
    except OSError as error:
        raise DistplanError(
            f"no Ray cluster answers at {host}:{port} ({error.strerror or error}); check the "
            "address, or leave it out to run on this machine"
        ) from None
