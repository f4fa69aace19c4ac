"""When actors that die before their first reply end a run. Stand-ins replace Ray."""

from collections import deque
from concurrent.futures import Future
from types import SimpleNamespace

import pytest
from ray.exceptions import RayError

from distplan.core.errors import DistplanError
from distplan.runtime.on_ray import fleet
from distplan.runtime.on_ray.losses import MAX_LOSSES


class SoundWorker:
    is_ready = False

    def __init__(self, *_):
        self.calls = deque()
        reply = Future()
        self.greet(reply)
        self.greeting = SimpleNamespace(future=lambda: reply)

    def greet(self, reply):
        reply.set_result(None)

    def kill(self):
        pass


class StillbornWorker(SoundWorker):
    def greet(self, reply):
        reply.set_exception(RayError("its node has died"))


def test_actors_that_fail_to_start_together_are_one_failure(monkeypatch):
    monkeypatch.setattr(fleet, "Worker", StillbornWorker)
    monkeypatch.setattr(fleet, "cluster_cpus", lambda: 2)
    actors = fleet.Fleet("local", max_cpus=None, is_shared=True)
    for attempt in range(MAX_LOSSES - 1):
        actors.grow(16)
        assert len(actors.workers) == (2 if attempt else 16)
        actors.receive()
        assert not actors.workers
    actors.grow(16)
    with pytest.raises(DistplanError, match=r"cannot start distplan's actors.*its node has died"):
        actors.receive()


def test_a_run_that_has_an_actor_outlasts_failed_starts_and_keeps_asking(monkeypatch, caplog):
    monkeypatch.setattr(fleet, "Worker", SoundWorker)
    monkeypatch.setattr(fleet, "cluster_cpus", lambda: 2)
    actors = fleet.Fleet("local", max_cpus=None, is_shared=True)
    actors.grow(1)
    actors.receive()
    monkeypatch.setattr(fleet, "Worker", StillbornWorker)
    for _ in range(2 * MAX_LOSSES):
        actors.grow(16)
        assert len(actors.workers) == 16
        actors.receive()
    assert [worker.is_ready for worker in actors.workers] == [True]
    assert caplog.text.count("goes on with the actors that it has") == 1
