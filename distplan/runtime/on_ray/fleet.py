"""The actors: as many as there is work for, with their replies and their losses."""

import logging
from collections.abc import Callable
from contextlib import suppress
from math import inf
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

import ray
from ray.exceptions import RayError

from distplan.core.errors import DistplanError
from distplan.runtime.executor import EvaluationMode
from distplan.runtime.on_ray.losses import MAX_LOSSES
from distplan.runtime.on_ray.worker import Call, Worker

QUEUE_DEPTH = 2
"""Calls sent to an actor at once: it starts on the next while the driver is busy elsewhere."""

REVIEW_S = 5.0
"""How often a cluster's CPUs are counted, and actors that had no work give theirs back."""

PATIENCE_S = 30.0

log = logging.getLogger(__name__)


def cluster_cpus() -> int:
    return int(ray.cluster_resources().get("CPU", 0))


def cpus_to_ask_for(cpus: int) -> int:
    """An autoscaler adds nodes for actors that wait, so some are asked for beyond what there is.

    Unlike `request_resources`, they displace no other job's request, and end with their driver.
    """
    return cpus + min(max(3 * cpus, 16), 1000)


class Fleet:
    def __init__(self, evaluate: EvaluationMode, max_cpus: int | None, is_shared: bool) -> None:
        """A Ray that is not shared has no autoscaler, and no one else to leave CPUs to."""
        self.workers: dict[Worker, None] = {}
        self.problem_class: bytes | None = None
        """What a new actor imports before it counts as ready."""
        self.start_up_s = 0.0
        self._evaluate, self._max_cpus, self._is_shared = evaluate, max_cpus or inf, is_shared
        self._open: list[dict[Worker, None]] = [{} for _ in range(QUEUE_DEPTH)]
        """Those that would take a call, by how many they have."""
        self._replied: SimpleQueue[Worker] = SimpleQueue()
        self._ready_count = self._failed_starts = self._most_wanted = 0
        self._waited_s, self._warn_after_s = 0.0, PATIENCE_S
        self._warmed_at = monotonic()
        self._count_cpus()

    def grow(self, wanted: int) -> None:
        self._most_wanted = max(self._most_wanted, wanted)
        most = self._most_workers
        if self._failed_starts and not self._ready_count:
            # The next tries would queue behind all the actors that wait for nodes.
            most = self.cpus
            self._let_go(self._unstarted(), most)
        while len(self.workers) < min(wanted, most):
            self._start_worker()

    def review_when_due(self, wanted: int) -> None:
        if self._is_shared and monotonic() - self._reviewed_at >= REVIEW_S:
            self._count_cpus()
            self.shrink(min(max(self._most_wanted, wanted), self._most_workers))
            self._most_wanted = wanted

    def shrink(self, wanted: int) -> None:
        """Let go of actors with nothing to do, first of those that have not started."""
        if self._is_shared:
            self._let_go([*self._unstarted(), *self._open[0]], wanted)

    def free_worker(
        self, depth: int = QUEUE_DEPTH, preferred: Worker | None = None
    ) -> Worker | None:
        """The least busy one of those with fewer than `depth` calls."""
        for workers in self._open[:depth]:
            if workers:
                return preferred if preferred in workers else next(iter(workers))
        return None

    def await_reply(
        self,
        worker: Worker,
        reply: Any,
        on_reply: Callable[[Any], None],
        on_loss: Callable[[RayError | None], None],
        is_long: bool = False,
    ) -> None:
        # `ray.wait` would take time in proportion to the number of actors.
        call = Call(reply.future(), on_reply, on_loss, is_long)
        worker.calls.append(call)
        self._note_load(worker)
        call.reply.add_done_callback(lambda _: self._replied.put(worker))

    def receive(self) -> None:
        """Wait a while for a reply, then take all that have come."""
        is_starting, began = not self._ready_count, monotonic()
        replied = []
        with suppress(Empty):
            replied.append(self._replied.get(timeout=min(REVIEW_S, PATIENCE_S)))
            while True:
                replied.append(self._replied.get_nowait())
        if is_starting:
            self._note_wait(monotonic() - began)
        for worker in replied:
            self._take_replies(worker)

    def note_warm_up(self, seconds: float) -> None:
        """Actors that warmed up side by side delayed the work only once."""
        if seconds > 0:
            before, self._warmed_at = self._warmed_at, monotonic()
            self.start_up_s += min(seconds, self._warmed_at - before)

    def close(self) -> None:
        # The last first, or those that wait would start on the CPUs that the others leave.
        for worker in list(reversed(self.workers)):
            self._remove(worker)

    def _unstarted(self) -> list[Worker]:
        return [worker for worker in reversed(self.workers) if not worker.is_ready]

    def _let_go(self, spare: list[Worker], wanted: int) -> None:
        for worker in spare[: max(len(self.workers) - wanted, 0)]:
            self._remove(worker)

    def _count_cpus(self) -> None:
        cpus = cluster_cpus()
        self.cpus = max(1, int(min(cpus, self._max_cpus)))
        self._most_workers = int(
            min(cpus_to_ask_for(cpus) if self._is_shared else self.cpus, self._max_cpus)
        )
        self._reviewed_at = monotonic()

    def _start_worker(self) -> None:
        def greeted(_: None) -> None:
            worker.is_ready, self._failed_starts = True, 0
            self._ready_count += 1
            self._waited_s, self._warn_after_s = 0.0, PATIENCE_S

        def lost(error: RayError | None) -> None:
            # A node takes all the actors that wait for it along, and that is one failure.
            if self._failed_starts == failed_before:
                self._count_failed_start(error)

        failed_before = self._failed_starts
        worker = Worker(self._evaluate, self.problem_class)
        self.workers[worker] = None
        self.await_reply(worker, worker.greeting, greeted, lost, is_long=True)

    def _count_failed_start(self, error: RayError | None) -> None:
        self._failed_starts += 1
        cause = (
            "Ray cannot start distplan's actors; is this version of distplan installed on every "
            f"node? Ray says: {error}"
        )
        if self._failed_starts >= MAX_LOSSES and not self._ready_count:
            raise DistplanError(cause)
        if self._failed_starts == MAX_LOSSES:
            log.warning("%s\nThe run goes on with the actors that it has.", cause)

    def _note_wait(self, seconds: float) -> None:
        self.start_up_s += seconds
        self._waited_s += seconds
        if self._waited_s > self._warn_after_s:
            log.warning(
                "The Ray cluster has not granted a CPU yet: it has none, its nodes are still "
                "starting, or other jobs hold them all (see `ray status`). Still waiting; Ctrl-C "
                "gives up."
            )
            self._warn_after_s = self._waited_s + 10 * PATIENCE_S

    def _take_replies(self, worker: Worker) -> None:
        while worker in self.workers and worker.calls and worker.calls[0].reply.done():
            call = worker.calls.popleft()
            try:
                reply = call.reply.result()
            except RayError as error:
                self._remove(worker)
                for later in reversed(worker.calls):
                    later.on_loss(None)
                call.on_loss(error)
            else:
                self._note_load(worker)
                call.on_reply(reply)

    def _note_load(self, worker: Worker) -> None:
        for workers in self._open:
            workers.pop(worker, None)
        calls = worker.calls
        if (
            worker in self.workers
            and len(calls) < QUEUE_DEPTH
            and not (calls and calls[-1].is_long)
        ):
            self._open[len(calls)][worker] = None

    def _remove(self, worker: Worker) -> None:
        del self.workers[worker]
        self._note_load(worker)
        self._ready_count -= worker.is_ready
        worker.kill()
