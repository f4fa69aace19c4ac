"""Many trials, each run and concluded on the workers. The driver sees only what they come to."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self, TypeVar

from distplan.runtime.driver import drive
from distplan.runtime.epoch import Failure
from distplan.runtime.executor import Executor, TrialJob
from distplan.runtime.host import attempt
from distplan.runtime.spec import TrialSpec
from distplan.runtime.trial import Outcome, Trial

MOST_SPREAD_TRIALS = 100
"""More trials than this use more CPUs whole than the driver could feed with their epochs."""

Value = TypeVar("Value", covariant=True)


@dataclass(frozen=True)
class Ending:
    """What a trial's search came to."""

    outcome: Outcome | Failure
    evaluations: int = 0
    seconds: float = 0.0

    @classmethod
    def of(cls, trial: Trial) -> Self:
        return cls(trial.failure or attempt(trial.outcome), trial.evaluations, trial.seconds)


class Variant(Protocol[Value]):
    """Trials on one problem that differ in their seed. It travels to the workers."""

    @property
    def spec(self) -> TrialSpec: ...

    def spec_of(self, seed: int) -> TrialSpec: ...

    def conclude(self, seed: int, ending: Ending) -> Value:
        """Runs on a worker, unless the ending is the failure of one."""


def run_sweep(
    trials: Sequence[tuple[Variant[Value], int]], executor: Executor
) -> Generator[list[Value], None, None]:
    """Yield the conclusions as they arrive. After a sweep left unfinished, close the executor.

    With more trials than CPUs, each runs whole on one worker. Fewer spread their islands over the
    workers, except under a time limit, which has to buy every trial of a sweep the same CPU time.
    """

    def arrived(must_wait: bool) -> list[Value]:
        values = []
        for number, answer in executor.collect_trials(must_wait):
            if isinstance(answer, Failure):
                variant, seed = trials[number]
                answer = variant.conclude(seed, Ending(answer))
            values.append(answer)
        return values

    is_few = len(trials) <= min(executor.cpus, MOST_SPREAD_TRIALS)
    are_spread = is_few and all(variant.spec.time_limit_s is None for variant, _ in trials)
    awaited = len(trials)
    if are_spread:
        with closing(_spread(trials, executor)) as epochs:
            for _ in epochs:
                if values := arrived(must_wait=False):
                    awaited -= len(values)
                    yield values
    else:
        executor.submit_trials(_whole(trials))
    while awaited:
        values = arrived(must_wait=True)
        awaited -= len(values)
        yield values


def _whole(trials: Sequence[tuple[Variant[Value], int]]) -> Iterator[TrialJob]:
    variants = {id(variant): variant for variant, _ in trials}
    works = {key: partial(_run_and_conclude, variant) for key, variant in variants.items()}
    for number, (variant, seed) in enumerate(trials):
        yield TrialJob(number, variant.spec.problem, works[id(variant)], seed)


def _spread(
    trials: Sequence[tuple[Variant[Value], int]], executor: Executor
) -> Generator[None, None, None]:
    """Yields after each epoch. A trial that ends is submitted for its conclusion."""

    def conclude(number: int, ending: Ending) -> None:
        variant, seed = trials[number]
        work = partial(_conclude, variant, ending)
        executor.submit_trials([TrialJob(number, variant.spec.problem, work, seed)])

    numbers: dict[Trial, int] = {}
    for number, (variant, seed) in enumerate(trials):
        if isinstance(begun := attempt(_begin, variant, seed), Failure):
            conclude(number, Ending(begun))
        else:
            numbers[begun] = number
    with closing(drive(list(numbers), executor)) as epochs:
        for trial in epochs:
            if trial.finished:
                conclude(numbers.pop(trial), Ending.of(trial))
            yield


def _begin(variant: Variant[Value], seed: int) -> Trial:
    return Trial(variant.spec_of(seed))


def _run_and_conclude(variant: Variant[Value], seed: int, executor: Executor) -> Value:
    trial = _begin(variant, seed)
    for _ in drive([trial], executor):
        pass
    return variant.conclude(seed, Ending.of(trial))


def _conclude(variant: Variant[Value], ending: Ending, seed: int, _executor: Executor) -> Value:
    return variant.conclude(seed, ending)
