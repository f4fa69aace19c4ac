"""An experiment's folder while it runs: what is done, what is missing, and keeping both safe."""

import json
from collections.abc import Generator, Sequence
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any

from distplan.core.errors import InputError, some
from distplan.experiment.journal import Entry, Header, Journal, split_id, trial_id
from distplan.experiment.parquet import (
    parquet_path,
    read_chunks,
    stored_records,
    stored_variants,
    writing_parquet,
)
from distplan.io.folders import refuse_other_work

JOURNAL_FILE = "journal.jsonl"
# The Parquet files are rewritten whole, a few chunks at a time between arrivals, once new trials
# and the passing of time have earned what the last rewrite took. So they lag ever further behind
# the journal as they grow, and the driver never waits long.
REWRITE_S_PER_TRIAL = 1e-4
REWRITE_SHARE_OF_TIME = 2e-4
REWRITE_STEP_S = 0.2
REWRITE_PAUSE_S = 2.0


def holds_experiment(folder: Path) -> bool:
    return (folder / JOURNAL_FILE).exists() or parquet_path(folder, "trials").exists()


class Store:
    """The caller holds the folder's lock. Nothing is written until a trial is missing."""

    def __init__(
        self, folder: Path, name: str, variants: dict[str, dict[str, Any]], seeds: list[int]
    ) -> None:
        self._folder, self._path = folder, folder / JOURNAL_FILE
        self._journal = Journal(self._path) if self._path.exists() else None
        self._rewrite: Generator[None, None, None] | None = None
        self._stepped_at, self._owed_s = -inf, 0.0
        self._done, stored, stored_columns = self._take_stock()
        digests = dict.fromkeys(split_id(name)[0] for name in stored)
        if strangers := [stored_columns[digest] for digest in digests if digest not in variants]:
            raise InputError(_explain_conflict(folder, strangers[0], list(variants.values())))
        planned = stored | {trial_id(digest, seed) for digest in variants for seed in seeds}
        self._header: Header = {"name": name, "planned_trials": len(planned), "variants": variants}

    def is_done(self, trial_id: str) -> bool:
        """A trial that failed is tried again."""
        return trial_id in self._done

    def begin(self) -> None:
        if self._journal is None:
            records = stored_records(self._folder) if holds_experiment(self._folder) else ()
            self._journal = Journal.create(self._path, self._header, records)
        else:
            self._journal.restate(self._header)

    def add(self, entries: Sequence[Entry]) -> None:
        """One write for them all. Once it returns, they outlive this process."""
        assert self._journal is not None
        self._journal.append(entries)
        self._owed_s -= REWRITE_S_PER_TRIAL * len(entries)
        paused_s = perf_counter() - self._stepped_at
        is_earned = self._rewrite is not None or self._owed_s <= REWRITE_SHARE_OF_TIME * paused_s
        if is_earned and paused_s >= REWRITE_PAUSE_S:
            self._advance_rewrite(self._journal)

    def publish(self) -> None:
        """Bring the Parquet files up to date."""
        if self._rewrite is not None:
            self._rewrite.close()
            self._rewrite = None
        if self._journal is not None:
            self._journal.close()
            for _ in writing_parquet(self._folder, self._journal):
                pass

    def finish(self) -> None:
        self.publish()
        self._path.unlink(missing_ok=True)

    def _advance_rewrite(self, journal: Journal) -> None:
        started = perf_counter()
        if self._rewrite is None:
            self._owed_s = 0.0
        rewrite, self._rewrite = self._rewrite or writing_parquet(self._folder, journal), None
        for _ in rewrite:
            if perf_counter() - started >= REWRITE_STEP_S:
                self._rewrite = rewrite
                break
        self._stepped_at = perf_counter()
        self._owed_s += self._stepped_at - started

    def _take_stock(self) -> tuple[set[str], set[str], dict[str, dict[str, Any]]]:
        """The trials that succeeded, all that are stored, and their variants' columns."""
        if self._journal is not None:
            stored = set(self._journal.trial_ids())
            return stored - self._journal.failed, stored, self._journal.header["variants"]
        if not holds_experiment(self._folder):
            refuse_other_work(self._folder)
            return set(), set(), {}
        statuses: dict[str, str] = {}
        variants: dict[str, dict[str, Any]] = {}
        for trials in read_chunks(self._folder, "trials"):
            statuses.update(
                zip(trials["trial_id"].to_pylist(), trials["status"].to_pylist(), strict=True)
            )
            variants |= stored_variants(trials)
        return (
            {name for name, status in statuses.items() if status == "ok"},
            set(statuses),
            variants,
        )


def _explain_conflict(folder: Path, stored: dict[str, Any], current: list[dict[str, Any]]) -> str:
    def flat(columns: dict[str, Any]) -> dict[str, Any]:
        own = {
            key: columns[key]
            for key in ("case", "case_digest", "problem", "scenario", "algorithm", "islands")
        }
        return own | json.loads(columns["settings"]) | json.loads(columns["search"])

    def differences(columns: dict[str, Any]) -> dict[str, Any]:
        return {
            key: value
            for key, value in flat(columns).items()
            if flat(stored).get(key, value) != value
        }

    nearest = min(map(differences, current), key=len)
    if "case_digest" in nearest and "case" not in nearest:
        return (
            f"the input data of case '{stored['case']}' has changed since the trials in {folder} "
            "were run; restore it, or give --out a new folder"
        )
    nearest.pop("case_digest", None)
    changes = some(f"{key} {flat(stored)[key]!r}, not {value!r}" for key, value in nearest.items())
    return (
        f"{folder} holds trials that this experiment does not define (they have {changes}); "
        "keep them in the sweep, or give --out a new folder"
    )
