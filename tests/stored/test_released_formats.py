"""What a release stored must open in every later one. Never rewrite these files: migrate them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import distplan
from distplan.api.reporting import rebuild_report
from distplan.io.cases import shipped
from distplan.problems import PROBLEMS
from tests.support import problem_for, replace_in

V1 = Path(__file__).with_name("v1")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(V1, tmp_path / "v1")


def test_a_result_gives_its_report_and_its_plan(stored):
    rebuild_report(stored / "result")
    assert "Feasible and audited" in (stored / "result/report.html").read_text()
    assert distplan.check("threebus", stored / "result/plan.csv").objective == 2


def test_a_result_gives_its_front(stored):
    folder = stored / "result-front"
    rebuild_report(folder)
    assert "compromise" in (folder / "report.html").read_text()
    cost = distplan.check("ieee30-congestion", folder / "plan.csv").objective
    assert cost == pytest.approx(json.loads((folder / "result.json").read_text())["objective"])


@pytest.mark.parametrize("name", sorted(path.name for path in V1.glob("checkpoint-*")))
def test_a_checkpoint_is_taken_up(stored, name):
    path = stored / name / "checkpoint.json"
    checkpoint = json.loads(path.read_text())
    path.write_text(json.dumps(checkpoint | {"seconds": 1e6}))  # lost if the search began anew
    result = distplan.solve(**checkpoint["request"], local=True, out=path.parent)
    assert result.audited
    assert result.seconds > 1e6


def test_a_search_that_has_changed_goes_on_from_the_best_plan_with_a_note(stored):
    folder = stored / "checkpoint-reinforcement"
    checkpoint = json.loads((folder / "checkpoint.json").read_text())
    reached = min(step["objective"] for step in checkpoint["history"] if step["feasible"])
    result = distplan.solve(**checkpoint["request"], local=True, out=folder)
    assert result.history[0].objective == pytest.approx(reached)
    assert any("from that search's best plan" in note for note in result.notes)


@pytest.mark.parametrize("form", ["experiment", "journal"])
def test_an_experiment_is_read_and_extended(stored, form):
    before = distplan.load_results(stored / form)
    assert len(before.trials) == 2
    assert len(before.migrations) > 0
    replace_in(stored / "sweep.toml", "seeds = 2", "seeds = 3")
    after = distplan.run(stored / "sweep.toml", local=True, out=stored / form)
    assert after.trials.seconds[:2].tolist() == before.trials.seconds.tolist()
    assert len(after.trials) == 3
    for name in ("trials", "history", "migrations"):
        released = pd.read_parquet(V1 / "experiment" / f"{name}.parquet")
        for results in (before, after):
            kept = getattr(results, name)[released.columns][: len(released)]
            pd.testing.assert_frame_equal(
                kept.drop(columns="seconds", errors="ignore"),
                released.drop(columns="seconds", errors="ignore"),
            )


@pytest.mark.parametrize("problem", ["reinforcement", "transmission"])
def test_a_case_means_what_it_meant(stored, problem):
    example = PROBLEMS[problem].example
    case = shutil.copytree(shipped("data") / example, stored / "case")
    shutil.copy(stored / f"{problem}.toml", case / "case.toml")
    ours, bundled = (
        p.evaluate(p.existing()[None]) for p in (problem_for(case), problem_for(example))
    )
    assert (ours.objective, ours.violation) == (bundled.objective, bundled.violation)


def test_a_later_format_is_refused_with_that_cause(stored):
    replace_in(stored / "result/result.json", '"format_version": 1', '"format_version": 3')
    with pytest.raises(distplan.InputError, match="format version 3 is newer"):
        rebuild_report(stored / "result")
