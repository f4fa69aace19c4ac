import pytest

from distplan.runtime.executor import LocalExecutor
from tests.toys import Digits, fingerprint, finish, toy_trial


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
