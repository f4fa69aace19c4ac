"""Runs a batch of plain tasks on the actors that host the islands."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread
from typing import Any

from distplan.runtime.on_ray.shipping import pack, unpack
from distplan.runtime.on_ray.worker import Worker

log = logging.getLogger(__name__)


class TaskBatch:
    """A thread per actor hands it one task after another, while the caller does other work.

    The driver runs what no actor did. So a lost actor costs only time, and a task that raises
    does so in the driver, as it would without Ray.
    """

    def __init__(self, tasks: Sequence[Callable[[], Any]], workers: list[Worker]) -> None:
        self._tasks: list[tuple[Callable[[], Any], Future[bytes | None]]] = [
            (task, Future()) for task in tasks
        ]
        self._untaken = deque(self._tasks)
        self._at_work = {worker for worker in workers if worker.is_ready}
        self._threads = [Thread(target=self._feed, args=[w], daemon=True) for w in workers]
        for thread in self._threads:
            thread.start()

    def values(self) -> Iterator[Any]:
        try:
            for task, answer in self._tasks:
                is_left_over = not self._at_work and answer.cancel()
                packed = None if is_left_over else answer.result()
                yield task() if packed is None else unpack(packed)
        finally:
            self.cancel()

    @property
    def is_over(self) -> bool:
        return not any(thread.is_alive() for thread in self._threads)

    def cancel(self) -> None:
        self._untaken.clear()

    def join(self, timeout_s: float) -> None:
        for thread in self._threads:
            thread.join(timeout_s)

    def _feed(self, worker: Worker) -> None:
        if worker not in self._at_work:
            if not worker.wait_until_ready():
                return
            self._at_work.add(worker)
        with suppress(IndexError):  # none is left
            while worker in self._at_work:
                task, answer = self._untaken.popleft()
                if answer.set_running_or_notify_cancel():
                    answer.set_result(self._run(task, worker))

    def _run(self, task: Callable[[], Any], worker: Worker) -> bytes | None:
        try:
            return worker.run_task(pack(task))
        except Exception as error:
            log.debug("An actor could not run a task, so it gets no more of this batch: %s", error)
            self._at_work.remove(worker)
            return None
