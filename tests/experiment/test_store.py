"""The store by itself, on made-up trials that span many chunks."""

import errno
import json
import os
from itertools import count
from math import inf

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from distplan import DistplanError, InputError
from distplan.experiment import journal, parquet, store
from distplan.experiment.journal import encode
from distplan.experiment.results import read_results
from distplan.experiment.schema import NESTED, SCHEMAS
from distplan.experiment.store import JOURNAL_FILE, Store


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(parquet, "TRIALS_PER_CHUNK", 4)
    monkeypatch.setattr(parquet, "TEXT_ROWS_PER_CHUNK", 3)
    monkeypatch.setattr(parquet, "NUMERIC_ROWS_PER_CHUNK", 5)


def record(digest, seed):
    return {
        "trial_id": f"{digest}-{seed}",
        "variant": digest,
        "seed": seed,
        "status": "ok",
        "objective": seed / 7,
        "history": [[1, n, n / 3, seed / n if n else inf, n > 0] for n in range(seed % 8)],
        "migrations": [(n, 0, 1, seed / 9, False) for n in range(seed % 3)],
        "fronts": [(n, [n / 3, seed / 2], ["a", "b"], n == 0, "[]") for n in range(seed % 5)],
    }


def begun(folder, digests="a", seeds=12):
    variants = {d: {"variant": d, "population": 8 if d == "a" else None} for d in digests}
    (opened := Store(folder, "made-up", variants, list(range(seeds)))).begin()
    return opened


def entries(digests, seeds):
    return [encode(record(digest, seed)) for seed in seeds for digest in digests]


def assert_holds(folder, digests, seeds):
    results, records = read_results(folder), [record(d, seed) for d in digests for seed in seeds]
    assert results.trials.trial_id.tolist() == [each["trial_id"] for each in records]
    assert results.trials.objective.tolist() == [each["objective"] for each in records]
    for name in NESTED:
        rows = [[each["trial_id"], *row] for each in records for row in each[name]]
        found = getattr(results, name).to_numpy().tolist()
        assert json.dumps(found, default=list) == json.dumps(rows)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_extending_keeps_every_row_and_orders_by_variant_and_seed(tmp_path, is_shuffled):
    first = begun(tmp_path, "ab")
    first.add(entries("ab", range(12))[::-1])
    assert_holds(tmp_path, "ab", range(12))
    first.finish()
    if is_shuffled:  # as a user's own tool may have saved it
        history = pq.read_table(tmp_path / "history.parquet")
        pq.write_table(history.sort_by("evaluations"), tmp_path / "history.parquet")
    second = begun(tmp_path, "bca")
    second.add(entries("c", range(12)))
    from_journal = read_results(tmp_path)
    second.finish()
    assert_holds(tmp_path, "bca", range(12))
    for name in SCHEMAS:
        whole = pd.read_parquet(tmp_path / f"{name}.parquet")
        pd.testing.assert_frame_equal(getattr(read_results(tmp_path), name), whole)
        pd.testing.assert_frame_equal(getattr(from_journal, name), whole)


def test_an_experiment_without_trials_has_empty_tables(tmp_path):
    opened = begun(tmp_path)
    assert_holds(tmp_path, "a", [])
    opened.finish()
    assert_holds(tmp_path, "a", [])


def test_a_rewrite_is_spread_over_calls_and_shows_only_when_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "perf_counter", count(step=100).__next__)
    opened, path = begun(tmp_path, seeds=16), tmp_path / "trials.parquet"
    opened.add(entries("a", range(12)))
    opened.add(entries("a", [12]))
    assert not path.exists()
    opened.add(entries("a", [13]))
    assert len(pd.read_parquet(path)) == 12
    opened.add(entries("a", [14, 15]))
    opened.finish()
    assert_holds(tmp_path, "a", range(16))
    assert {path.name for path in tmp_path.iterdir()} == {f"{name}.parquet" for name in SCHEMAS}


@pytest.mark.parametrize("arrival_s", [0.002, 0.25, 600])
def test_rewrites_keep_to_their_share_and_still_happen(tmp_path, monkeypatch, arrival_s):
    clock, rewrites_s, trials = [0.0], [], 3000

    def writing_parquet(_folder, stored):
        rewrites_s.append(0.01 + 1e-4 * len(stored))
        clock[0] += rewrites_s[-1]
        yield from ()

    monkeypatch.setattr(store, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(store, "writing_parquet", writing_parquet)
    opened = begun(tmp_path)
    for seed in range(trials):
        clock[0] += arrival_s
        opened.add([journal.Entry(f"a-{seed}", True, b"")])
    assert len(rewrites_s) > 2
    assert sum(rewrites_s[:-1]) <= 1e-4 * trials + 2e-4 * clock[0]


def test_trials_are_readable_at_once_and_synced_once_a_second(tmp_path, monkeypatch):
    opened, synced = begun(tmp_path), []
    monkeypatch.setattr(store.Store, "_advance_rewrite", lambda *_: None)
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(seed))
    monkeypatch.setattr(journal, "monotonic", lambda: seed / 4)
    for seed in range(10):
        opened.add(entries("a", [seed]))
    assert synced == [0, 4, 8]
    assert_holds(tmp_path, "a", range(10))


def test_a_write_that_fails_half_way_leaves_no_trace(tmp_path, monkeypatch):
    opened, write = begun(tmp_path), os.write

    def filling_up(handle, content):
        if len(content) < 150:
            raise OSError(errno.ENOSPC, "full")
        return write(handle, content[:100])

    with monkeypatch.context() as full, pytest.raises(DistplanError, match="disk is full"):
        full.setattr(os, "write", filling_up)
        opened.add(entries("a", [7]))
    opened.add(entries("a", range(3)))
    assert_holds(tmp_path, "a", range(3))


def test_trials_that_a_power_cut_zeroed_run_again(tmp_path):
    begun(tmp_path).add(entries("a", range(4)))
    content = np.fromfile(tmp_path / JOURNAL_FILE, np.uint8)
    second_end = np.flatnonzero(content == ord("\n"))[2]
    content[second_end - 20 : second_end + 20] = 0
    content.tofile(tmp_path / JOURNAL_FILE)
    resumed = begun(tmp_path)
    assert [resumed.is_done(f"a-{seed}") for seed in range(4)] == [True, False, False, True]
    resumed.add(entries("a", [1, 2]))
    resumed.finish()
    assert_holds(tmp_path, "a", range(4))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"history":"AQAA', '"history":"', "line 2 is damaged"),
        ('"format_version":2}', '"format_version":3}\nanything', "version 3 is newer"),
    ],
)
def test_a_journal_that_cannot_be_read_is_refused_with_the_cause(tmp_path, old, new, cause):
    begun(tmp_path).add(entries("a", [1]))
    path = tmp_path / JOURNAL_FILE
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_results(tmp_path)
