"""A cluster that is not there: a few Ray actors, each of which answers for many sleeping cores."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import ray

from distplan.experiment import records
from distplan.experiment.definition import read_experiment
from distplan.experiment.journal import Record, encode, trial_id
from distplan.experiment.variants import prepare_variants
from distplan.runtime import run_sweep
from distplan.runtime.executor import LocalExecutor
from distplan.runtime.on_ray import fleet, worker
from distplan.runtime.on_ray.actor import TrialParcel
from distplan.runtime.on_ray.session import ray_session
from distplan.runtime.on_ray.shipping import pack
from distplan.runtime.overrides import attribute

PROCESSES = 10
REAL_TRIALS = 8


class StandIn:
    """Returns the records of real trials under the seeds asked for."""

    def __init__(self, trial_s: float, real: list[Record]) -> None:
        self._trial_s, self._real = trial_s, real

    async def ping(self, _problem_class: bytes | None) -> None:
        pass

    async def run_trials(self, parcels: list[TrialParcel]) -> list[tuple[bytes, float]]:
        working = asyncio.create_task(asyncio.sleep(self._trial_s * len(parcels)))
        await asyncio.sleep(0)
        answers = [(pack(encode(self._record(seed))), self._trial_s) for *_, seed in parcels]
        await working
        return answers

    def _record(self, seed: int) -> Record:
        real = self._real[seed % len(self._real)]
        return real | {"seed": seed, "trial_id": trial_id(real["variant"], seed)}


def real_records(experiment: str) -> list[Any]:
    with TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(experiment)
        (variant,) = prepare_variants(read_experiment(file))
    trials = [(variant.recorded, seed) for seed in range(REAL_TRIALS)]
    with attribute(records, "encode", lambda record: record):
        return [record for some in run_sweep(trials, LocalExecutor()) for record in some]


@contextmanager
def stand_in_cluster(cores: int, trial_s: float, experiment: str) -> Iterator[None]:
    """Within it, sweeps find so many CPUs."""
    real = real_records(experiment)
    with ray_session(None):
        actor_class = ray.remote(num_cpus=0, max_concurrency=cores)(StandIn)
        hubs = cycle([actor_class.remote(trial_s, real) for _ in range(PROCESSES)])
        with (
            attribute(worker, "start_actor", lambda _evaluate: next(hubs)),
            attribute(worker.Worker, "kill", lambda _worker: None),
            attribute(fleet, "cluster_cpus", lambda: cores),
            attribute(fleet, "cpus_to_ask_for", lambda cpus: cpus),
        ):
            yield
