from dataclasses import replace

import pytest

from distplan.runtime.executor import LocalExecutor
from tests.toys import Digits, Districts, ToyVariant, fingerprint, finish, swept, toy_trial


def test_islands_that_take_turns_give_the_same_answer(monkeypatch):
    class TwoCpus(LocalExecutor):
        cpus, pauses = 2, 0

        def submit(self, job):
            self.pauses += job.order.begun_at is not None
            super().submit(job)

    monkeypatch.setattr("distplan.runtime.flight.TURN_S", 0.0)
    executor = TwoCpus()
    assert fingerprint(finish(toy_trial(), executor)) == fingerprint(
        finish(toy_trial(), LocalExecutor())
    )
    assert executor.pauses > 0


def test_ctrl_c_inside_a_kernel_is_no_failure_of_the_trial():
    class Interrupted(Digits):
        def evaluate(self, genomes):
            raise SystemError from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        finish(toy_trial(Interrupted()), LocalExecutor())


@pytest.mark.parametrize("count", [1, 3], ids=["spread", "whole"])
def test_a_trial_that_cannot_begin_is_a_failure_of_its_own(count):
    class Unprepared(Districts):
        def stages(self):
            raise ValueError("no such district")

    spec = replace(toy_trial().spec, problem=Unprepared())
    results = swept(ToyVariant(spec), count, LocalExecutor())
    assert [each.found for each in results] == ["ValueError: no such district"] * count
