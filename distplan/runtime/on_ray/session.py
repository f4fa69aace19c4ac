"""Finds the Ray to run on: the calling program's, a cluster's, or one of our own."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

import ray
from ray import cloudpickle
from ray.exceptions import AuthenticationError

from distplan.core.errors import DistplanError, InputError
from distplan.runtime.on_ray.embedded import embedded_ray, loopback_only
from distplan.runtime.on_ray.jobs import LOOPBACK_HOSTS
from distplan.runtime.on_ray.shipping import modules_beside_script
from distplan.runtime.overrides import exit_on_sigterm, sigterm_handler_kept

CONNECT_TIMEOUT_S = 5.0


@contextmanager
def ray_session(address: str | None) -> Iterator[None]:
    """Leaves Ray as it was found. A Ray that the program has initialised wins over `address`."""
    with exit_on_sigterm():
        if ray.is_initialized():
            with _own_modules_shipped():
                yield
        elif address is None:
            with embedded_ray():
                yield
        else:
            with _connection(address), _own_modules_shipped():
                yield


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
    with ExitStack() as stack:
        if address != "auto":
            host, port = _host_and_port(address)
            _check_reachable(host, port)
            if host in LOOPBACK_HOSTS:
                stack.enter_context(loopback_only())
        stack.callback(ray.shutdown)
        try:
            with sigterm_handler_kept():
                ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except AuthenticationError as error:
            raise DistplanError(
                f"the Ray cluster at {address} did not let us in; set RAY_AUTH_MODE=token, and "
                "RAY_AUTH_TOKEN to the cluster's token"
            ) from error
        except (ConnectionError, RuntimeError) as error:
            raise DistplanError(f"cannot join the Ray cluster at {address}: {error}") from error
        yield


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
