"""Scores an island's batches in parallel Ray tasks."""

from collections import deque
from itertools import pairwise
from typing import Any

import ray
from ray.exceptions import RayTaskError

from distplan.core.arrays import Genomes
from distplan.core.clock import discount, search_time, stopped_s
from distplan.core.problem import Problem
from distplan.core.scores import Bar, Scores
from distplan.runtime.on_ray.shipping import StoredProblem, pack, unpack
from distplan.runtime.scoring import scorer_of

MIN_CHUNK_S = 0.02
"""About ten times the cost of a Ray call."""

Chunk = tuple[Genomes, Bar | None]


def score_chunk(problem: StoredProblem, chunk: bytes) -> bytes:
    """The scores, their seconds, and whether this process had to warm up for them."""
    before_s = stopped_s()
    score, started = scorer_of(problem.load()), search_time()
    scores = score(*unpack(chunk))
    return pack((scores, search_time() - started, stopped_s() > before_s))


# A task that asked for a CPU would wait forever once the actors hold them all.
_score_chunk_task = ray.remote(num_cpus=0, scheduling_strategy="SPREAD")(score_chunk)


class FanOut:
    """Two scorers for one island, which may use `cpus` CPUs, its own included."""

    def __init__(self, problem: Problem, stored: StoredProblem) -> None:
        self.cpus = 1
        self._stored = stored
        self._score_here = scorer_of(problem)
        # The lesser of two timings counts, since a single one may include a first import.
        self._seconds_per_plan = deque([0.0], maxlen=2)

    def always(self, genomes: Genomes, bar: Bar | None) -> Scores:
        chunks = split(genomes, bar, min(self.cpus, len(genomes)))
        return Scores.join(*gather(self._send(chunks)))

    def where_it_pays(self, genomes: Genomes, bar: Bar | None) -> Scores:
        worthwhile = int(min(self._seconds_per_plan) * len(genomes) / MIN_CHUNK_S)
        count = min(self.cpus, len(genomes), worthwhile)
        if count < 2:
            return self._score_timed(genomes, bar)
        own, *others = split(genomes, bar, count)
        tasks = self._send(others)
        return Scores.join(self._score_timed(*own), *gather(tasks))

    def _score_timed(self, genomes: Genomes, bar: Bar | None) -> Scores:
        started = search_time()
        scores = self._score_here(genomes, bar)
        self._seconds_per_plan.append((search_time() - started) / len(genomes))
        return scores

    def _send(self, chunks: list[Chunk]) -> list[Any]:
        return [_score_chunk_task.remote(self._stored, pack(chunk)) for chunk in chunks]


def split(genomes: Genomes, bar: Bar | None, count: int) -> list[Chunk]:
    edges = [len(genomes) * part // count for part in range(count + 1)]
    return [
        (genomes[start:end], None if bar is None else bar[start:end])
        for start, end in pairwise(edges)
    ]


def gather(tasks: list[Any]) -> list[Scores]:
    """The wait for a worker that starts or warms up is taken off the clock."""
    started = search_time()
    try:
        scores, seconds, were_cold = zip(*map(unpack, ray.get(tasks)), strict=True)
    except RayTaskError as error:
        # The problem's own exception, as if it had been raised in place.
        raise error.cause from RuntimeError(str(error))
    if any(were_cold):
        discount(max(search_time() - started - max(seconds), 0.0))
    return list(scores)
