import json

import pandas as pd
import pytest

import distplan
from distplan.experiment.definition import read_experiment
from distplan.io.cases import shipped

SWEEP = """
case = "grond31"
seeds = 2
budget = 400
islands = 2

[settings]
migration.epoch_evaluations = 50

[sweep]
algorithm = ["gomea", "ils"]
population = [8, 16]
scenario = ["classic", "smart"]
"""
CONTRACT = """trial_id case problem scenario algorithm population islands seed status objective
    feasible evaluations seconds plan"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("sweep")
    (root / "sweep.toml").write_text(SWEEP)
    distplan.run(root / "sweep.toml", local=True, out=root / "out")
    return root / "out"


def test_the_trials_are_the_product_of_the_sweep_and_the_seeds(folder):
    trials = pd.read_parquet(folder / "trials.parquet")
    assert list(trials.columns[:14]) == CONTRACT.split()
    assert len(trials.drop_duplicates(["algorithm", "population", "scenario", "seed"])) == 16
    assert trials.trial_id.nunique() == len(trials) == 16
    assert (trials.status == "ok").all()
    assert trials.feasible.any()
    assert (trials.audited == trials.feasible).all()


def test_history_and_migrations_belong_to_the_trials(folder):
    frames = {
        name: pd.read_parquet(folder / f"{name}.parquet")
        for name in ("trials", "history", "migrations")
    }
    assert all(frame.attrs["format_version"] == 1 for frame in frames.values())
    trials, history, migrations = frames.values()
    assert set(history.trial_id) == set(trials.trial_id) >= set(migrations.trial_id) > set()
    best = history[history.feasible].groupby("trial_id").objective.min()
    assert best.to_dict() == trials[trials.feasible].set_index("trial_id").objective.to_dict()
    pd.testing.assert_frame_equal(distplan.load_results(folder).history, history)


def test_a_trial_is_the_solve_of_the_same_options(folder):
    row = distplan.load_results(folder).trials.iloc[-1]
    options = {key: row[key] for key in ("algorithm", "scenario")} | {
        key: int(row[key]) for key in ("population", "seed", "islands", "budget")
    }
    result = distplan.solve(
        "grond31", settings={"migration.epoch_evaluations": 50}, local=True, **options
    )
    assert (result.objective, result.evaluations) == (row.objective, row.evaluations)
    assert [list(action.values()) for action in json.loads(row.plan)] == result.plan.actions.rows


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgt", "did you mean 'budget'"),
        ("population = [8, 16]", "population = 8", "must be a list"),
        ("population = [8, 16]", "populaton = [8]", "unknown setting 'populaton'"),
        ('"smart"', '"smrt"', "did you mean 'smart'"),
        ("seeds = 2", "seeds = [1, 1]", "different seeds"),
        ("seeds = 2", "seeds = 10_000_000_000", "the limits are"),
        ('case = "grond31"', "", "'case' is required"),
    ],
)
def test_a_bad_experiment_is_refused_before_any_work(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(SWEEP.replace(old, new))
    with pytest.raises(distplan.InputError, match=message):
        distplan.run(tmp_path / "bad.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_papers_experiment_sweeps_seeds_populations_algorithms_and_scenarios():
    experiment = read_experiment(shipped("experiments") / "grond2014.toml")
    assert len(experiment.seeds) == 30
    for option in ("population", "algorithm", "scenario"):
        assert len({getattr(request, option) for request in experiment.variants}) > 1
