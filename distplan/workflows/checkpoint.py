"""A trial under way, on disk, so that the same command can take it up again."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from distplan.algorithms import ALGORITHMS
from distplan.core.errors import InputError, WriteError
from distplan.core.result import Improvement
from distplan.core.scores import Population
from distplan.core.stages import HELPERS
from distplan.io.files import explaining_write_errors, parse_json, write_atomically
from distplan.runtime import Transfer, Trial, TrialSpec
from distplan.runtime.epoch import Report, Snapshot
from distplan.runtime.evaluator import Stop, Tally
from distplan.runtime.search import Standing, fits
from distplan.runtime.trial import Legacy
from distplan.runtime.wave import WaveStanding
from distplan.workflows.plain import dataclasses_in, from_plain, to_plain
from distplan.workflows.request import Request, Setup, search_digest
from distplan.workflows.result_files import refuse_newer_format

CHECKPOINT_FORMAT_VERSION = 2
CHECKPOINT_FILE = "checkpoint.json"
INTERVAL_S = 5.0
SHARE_OF_TIME = 0.02

log = logging.getLogger(__name__)


def is_checkpoint_of(folder: Path, request: Request) -> bool:
    try:
        return Request.parse(_read(folder / CHECKPOINT_FILE)["request"]) == request
    except (InputError, OSError, KeyError):
        return False


class Checkpoint:
    def __init__(self, folder: Path, request: Request, setup: Setup, spec: TrialSpec) -> None:
        self._path, self._spec = folder / CHECKPOINT_FILE, spec
        self._header = {
            "format_version": CHECKPOINT_FORMAT_VERSION,
            "trial_id": f"{search_digest(setup, spec)}-{spec.seed}",
            "case_digest": setup.case.digest(),
            "request": json.loads(json.dumps(request.model_dump(), default=str)),
        }
        self._due = perf_counter() + INTERVAL_S
        self._is_storable, self._has_warned = True, False
        if self._path.exists():
            self._refuse_other_search(_read(self._path))

    def trial(self) -> Trial:
        """From where it was left, or else new."""
        if not self._path.exists():
            return Trial(self._spec)
        legacy, waves = self._load()
        trial = Trial(self._spec, legacy)
        return trial if trial.resume(waves) else Trial(self._spec, self._legacy_of(waves, legacy))

    def save_when_due(self, trial: Trial) -> None:
        if perf_counter() >= self._due and not trial.finished:
            with self._despite_write_errors():
                self.save(trial)

    def save(self, trial: Trial) -> None:
        if self._is_storable and trial.epochs and trial.error is None:
            self._save(trial)

    def claim_folder(self, trial: Trial) -> None:
        """A result with no checkpoint beside it would pass for final, so one is always left."""
        with self._despite_write_errors():
            self.save(trial)
            if not os.path.lexists(self._path):
                self._write(trial, [])

    def discard(self) -> None:
        with self._despite_write_errors(), explaining_write_errors(self._path):
            self._path.unlink(missing_ok=True)

    @contextmanager
    def _despite_write_errors(self) -> Iterator[None]:
        """The search is worth more than its checkpoint, and the folder may come back."""
        started = perf_counter()
        try:
            yield
        except WriteError as error:
            if not self._has_warned:
                log.warning("Going on without a new checkpoint: %s", error)
            self._has_warned = True
            self._put_off(started)

    def _put_off(self, started: float) -> None:
        self._due = perf_counter() + max(INTERVAL_S, (perf_counter() - started) / SHARE_OF_TIME)

    def _save(self, trial: Trial) -> None:
        started = perf_counter()
        try:
            waves = [_plain_wave(wave.standing) for wave in trial.waves]
        except TypeError as error:
            self._is_storable = False
            log.warning("No checkpoints are written: in the algorithm's state, %s.", error)
            return
        self._write(trial, waves)
        self._put_off(started)

    def _write(self, trial: Trial, waves: list[dict[str, Any]]) -> None:
        legacy = trial.legacy and to_plain(asdict(trial.legacy))
        write_atomically(self._path, json.dumps(self._header | {"legacy": legacy, "waves": waves}))

    def _refuse_other_search(self, stored: dict[str, Any]) -> None:
        # The digest of one request for one input may differ between releases.
        is_repeated = all(stored.get(k) == self._header[k] for k in ("request", "case_digest"))
        if stored.get("trial_id") != self._header["trial_id"] and not is_repeated:
            same_data = stored.get("case_digest") == self._header["case_digest"]
            raise InputError(
                f"{self._path.parent} holds an unfinished search with other "
                f"{'options' if same_data else 'input data'}; repeat its command to finish it, "
                "or give --out a new folder"
            )

    def _load(self) -> tuple[Legacy | None, list[WaveStanding]]:
        stored = _read(self._path)
        factories = [spec.factory for spec in self._spec.algorithms]
        factories += [ALGORITHMS[name] for name in HELPERS]
        classes = dataclasses_in(Population, *(getattr(f, "State", None) for f in factories[::-1]))
        try:
            if stored["format_version"] == 1:
                stored = _from_version_1(stored)
            legacy = stored["legacy"] and Legacy(**from_plain(stored["legacy"], {}))
            return legacy, [
                WaveStanding(wave["seconds"], [_standing(s, classes) for s in wave["searches"]])
                for wave in stored["waves"]
            ]
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(self._path) from error

    def _legacy_of(self, waves: list[WaveStanding], legacy: Legacy | None) -> Legacy:
        """The work done, and the best plan by today's scores if it was one search of the whole."""
        problem, before = self._spec.problem, legacy or Legacy(None, 0, 0.0)
        searches = [search for wave in waves for search in wave.searches]
        reports = [report for search in searches for report in search.reports.values()]
        plans = [report.best.genomes[0] for report in reports] if len(searches) == 1 else []
        plans += [] if before.genome is None else [before.genome]
        genomes = np.array(
            [plan for plan in plans if fits(plan, problem)], problem.genes.lower.dtype
        )
        return Legacy(
            genomes[problem.evaluate(genomes).order()[0]] if len(genomes) else None,
            before.evaluations + sum(report.snapshot.tally.evaluations for report in reports),
            before.seconds + sum(wave.seconds for wave in waves),
        )


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Each search was a wave of its own, and `auto` named its calls of a local search otherwise."""

    def renamed(plain: dict[str, Any]) -> dict[str, Any]:
        if plain.get("class") == "Draft" and "sittings" in plain["fields"]:
            plain["fields"]["calls"] = plain["fields"].pop("sittings")
        return plain

    stored = json.loads(json.dumps(stored), object_hook=renamed)
    waves = [
        {"seconds": search["seconds"], "searches": [search | {"cut_by": None}]}
        for search in [*stored.get("earlier", []), stored]
    ]
    return {"legacy": None, "waves": waves}


def _standing(stored: dict[str, Any], classes: dict[str, type]) -> Standing:
    reports = {}
    for index, island in enumerate(from_plain(stored["islands"], classes)):
        tally = Tally(
            island["evaluations"],
            island["seconds"],
            island["best"],
            island["lower_bound"],
            island.get("collected"),
        )
        snapshot = Snapshot(island["state"], island["rng"], tally)
        stop = island["stop"] and Stop(island["stop"])
        reports[index] = Report(snapshot, island["population"], island["best"], [], stop, 0.0)
    return Standing(
        epochs=stored["epochs"],
        seconds=stored["seconds"],
        reports=reports,
        arrivals=from_plain(stored["arrivals"], classes),
        history=[Improvement(**step) for step in stored["history"]],
        migrations=[Transfer(*transfer) for transfer in stored["migrations"]],
        cut_by=stored["cut_by"] and Stop(stored["cut_by"]),
    )


def _plain_wave(wave: WaveStanding) -> dict[str, Any]:
    return {"seconds": wave.seconds, "searches": [_plain_standing(s) for s in wave.searches]}


def _plain_standing(standing: Standing) -> dict[str, Any]:
    islands = [
        {
            "state": report.snapshot.state,
            "rng": report.snapshot.rng_state,
            "evaluations": report.snapshot.tally.evaluations,
            "seconds": report.snapshot.tally.seconds,
            "lower_bound": report.snapshot.tally.lower_bound,
            "collected": report.snapshot.tally.collected,
            "best": report.best,
            "population": report.population,
            "stop": report.stop and report.stop.value,
        }
        for report in standing.reports.values()
    ]
    return {
        "epochs": standing.epochs,
        "seconds": standing.seconds,
        "islands": to_plain(islands),
        "arrivals": to_plain(standing.arrivals),
        "history": [step.model_dump() for step in standing.history],
        "migrations": [astuple(transfer) for transfer in standing.migrations],
        "cut_by": standing.cut_by and standing.cut_by.value,
    }


def _read(path: Path) -> dict[str, Any]:
    try:
        stored = dict(parse_json(path.read_bytes(), path))
    except (ValueError, TypeError):
        raise _damaged(path) from None
    refuse_newer_format(path, stored.get("format_version"), CHECKPOINT_FORMAT_VERSION)
    return stored


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged; give --out a new folder to search afresh")
