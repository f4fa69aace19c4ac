"""Changes to the state of this process that last for a `with` block."""

import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Set environment variables; None removes one."""
    before = {name: os.environ.get(name) for name in values}
    _set_environment(values)
    try:
        yield
    finally:
        _set_environment(before)


def _set_environment(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def attribute(owner: object, name: str, value: object) -> Iterator[None]:
    """Replace an attribute. Raises if there is none, rather than have no effect."""
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


@contextmanager
def signal_handler(number: int, handler: Any) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if before is None else before)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block is done, and undo any handlers it installs."""
    received: list[int] = []

    def hold(number: int, _frame: object) -> None:
        received.append(number)

    try:
        with signal_handler(signal.SIGINT, hold), signal_handler(signal.SIGTERM, hold):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Let SIGTERM unwind the stack so that clean-up runs, unless the program handles it."""

    def leave(number: int, _frame: object) -> None:
        raise SystemExit(128 + number)

    is_default = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    with signal_handler(signal.SIGTERM, leave) if is_default else nullcontext():
        yield


@contextmanager
def sigterm_handler_kept() -> Iterator[None]:
    """Undo any SIGTERM handler that the block installs."""
    with signal_handler(signal.SIGTERM, signal.getsignal(signal.SIGTERM) or signal.SIG_DFL):
        yield
