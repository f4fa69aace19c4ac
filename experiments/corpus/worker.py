"""A process that takes steps one by one, and is replaced when one kills or stalls it."""

import multiprocessing
from multiprocessing.connection import Connection
from time import monotonic

from attempts import Outcome, Step, attempt


class Worker:
    def __init__(self, timeout_s: float) -> None:
        self.step: Step | None = None
        self._timeout_s, self._began = timeout_s, 0.0
        self._start()

    def take(self, step: Step) -> None:
        self.step, self._began = step, monotonic()
        self.pipe.send(step)

    def outcome(self) -> Outcome | None:
        """Of its step, once that has ended in any way."""
        seconds = round(monotonic() - self._began, 1)
        try:
            if self.pipe.poll():
                return self.pipe.recv() | {"seconds": seconds}
            if seconds < self._timeout_s:
                return None
            outcome = {"status": "timed out", "detail": f"after {seconds:.0f} s"}
        except (EOFError, OSError):
            self._process.join()
            outcome = {"status": "crashed", "detail": f"exit code {self._process.exitcode}"}
        self.stop()
        self._start()
        return outcome | {"seconds": seconds}

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()


def _serve(pipe: Connection) -> None:
    while True:
        pipe.send(attempt(pipe.recv()))
