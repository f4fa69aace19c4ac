"""Runs a batch of plain tasks on the actors that host the islands."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread
from time import perf_counter
from typing import Any

from distplan.runtime.on_ray.actor import EPOCH_BATCH_S
from distplan.runtime.on_ray.shipping import pack, unpack
from distplan.runtime.on_ray.worker import Worker

Entry = tuple[Callable[[], Any], Future[bytes | None]]

log = logging.getLogger(__name__)


class TaskBatch:
    """A thread per actor hands it tasks as it gets free, while the caller does other work.

    The driver runs what no actor did. So a lost actor costs only time, and a task that raises
    does so in the driver, as it would without Ray.
    """

    def __init__(self, tasks: Sequence[Callable[[], Any]], workers: list[Worker]) -> None:
        self._tasks: list[Entry] = [(task, Future()) for task in tasks]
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

    @property
    def is_at_work(self) -> bool:
        return not all(answer.done() for _, answer in self._tasks)

    def cancel(self) -> None:
        self._untaken.clear()
        for _, answer in self._tasks:
            answer.cancel()

    def join(self, timeout_s: float) -> None:
        for thread in self._threads:
            thread.join(timeout_s)

    def _feed(self, worker: Worker) -> None:
        if worker not in self._at_work:
            if not worker.wait_until_ready():
                return
            self._at_work.add(worker)
        size = 1
        while worker in self._at_work and (taken := self._take(size)):
            started = perf_counter()
            values = self._run([task for task, _ in taken], worker)
            for (_, answer), value in zip(taken, values, strict=True):
                answer.set_result(value)
            # Brief tasks go several to a call, but leave the other actors their part.
            fitting = int(len(taken) * EPOCH_BATCH_S / (perf_counter() - started))
            size = max(1, min(fitting, 4 * size, len(self._untaken) // (2 * len(self._threads))))

    def _take(self, count: int) -> list[Entry]:
        taken: list[Entry] = []
        with suppress(IndexError):  # none is left
            while len(taken) < count:
                task, answer = self._untaken.popleft()
                if answer.set_running_or_notify_cancel():
                    taken.append((task, answer))
        return taken

    def _run(self, tasks: list[Callable[[], Any]], worker: Worker) -> Sequence[bytes | None]:
        try:
            return worker.run_tasks(pack(tasks))
        except Exception as error:
            log.debug("An actor could not run a task, so it gets no more of this batch: %s", error)
            self._at_work.remove(worker)
            return [None] * len(tasks)
