"""The results of an experiment, made up."""

import json

import pyarrow as pa

from distplan.experiment.results import Results
from distplan.experiment.schema import SCHEMAS

FAILED, INFEASIBLE = "failed", "infeasible"


def variant(algorithm, outcomes, settings=None, **columns):
    """A trial for each outcome. An infeasible one has the lowest objective of all."""
    shared = {
        "case": "grid",
        "problem": "toy",
        "algorithm": algorithm,
        "islands": 1,
        "budget": 1000,
        "unit": "EUR",
        "settings": json.dumps(settings or {}),
        "search": json.dumps({f"{algorithm}.population": columns.get("population")}),
        **columns,
    }
    special = {
        FAILED: {"status": "failed", "feasible": False, "evaluations": 3, "error": "<b>broke</b>"},
        INFEASIBLE: {"status": "ok", "feasible": False, "evaluations": 1000, "objective": -1e6},
    }
    feasible = {"status": "ok", "feasible": True, "evaluations": 1000}
    return [
        shared | {"seed": seed} | special.get(outcome, feasible | {"objective": outcome})
        for seed, outcome in enumerate(outcomes)
    ]


def results_of(*variants, missing=0):
    """A feasible trial is 50 above its objective after 10 evaluations, and on it after 100."""
    trials = [
        trial | {"variant": str(number), "trial_id": f"{number}-{trial['seed']}"}
        for number, own in enumerate(variants)
        for trial in own
    ]
    history = [
        trial | {"evaluations": evaluations, "objective": trial["objective"] + excess}
        for trial in trials
        if trial["status"] == "ok"
        for evaluations, excess in [(10, 50), (100, 0)]
    ]
    rows = {"trials": trials, "history": history, "migrations": []}
    frames = {name: pa.Table.from_pylist(rows[name], SCHEMAS[name]).to_pandas() for name in rows}
    return Results(**frames, name="made-up", planned_trials=len(trials) + missing)
