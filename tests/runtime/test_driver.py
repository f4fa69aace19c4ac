from distplan.runtime.executor import LocalExecutor
from tests.toys import fingerprint, finish, toy_trial


def test_islands_that_take_turns_give_the_same_answer(monkeypatch):
    class TwoCpus(LocalExecutor):
        cpus, pauses = 2, 0

        def submit(self, job):
            self.pauses += job.order.begun_at is not None
            super().submit(job)

    monkeypatch.setattr("distplan.runtime.driver.TURN_S", 0.0)
    executor = TwoCpus()
    assert fingerprint(finish(toy_trial(), executor)) == fingerprint(
        finish(toy_trial(), LocalExecutor())
    )
    assert executor.pauses > 0
