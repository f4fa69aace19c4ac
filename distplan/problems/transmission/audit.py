"""The textbook LP, with every angle and limit, on scipy: the check on the fast one."""

import numpy as np
import scipy
from scipy import sparse
from scipy.optimize import linprog

from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS
from distplan.core.arrays import Genome
from distplan.core.plan import Audit
from distplan.physics.shedding import GEN_MAX, GEN_MIN, LOAD
from distplan.problems.transmission.study import INTACT, Study

SOLVER = f"HiGHS, through scipy {scipy.__version__}"
SLACK_MW = 1e-5


def reference_shed_mw(study: Study, genome: Genome, stage: int, outage: int = INTACT) -> float:
    standing, corridors = study.standing(genome)[:, stage], study.system.corridors
    circuits = standing[CIRCUITS] - (np.arange(len(corridors)) == outage)
    start, end, mw_per_rad, lower_mw, upper_mw, *_, shift_rad = np.array(corridors).T
    demand, count = study.demand[stage], len(corridors)
    buses = sparse.eye_array(demand.shape[1], format="csr")
    incidence = buses[start.astype(int)] - buses[end.astype(int)]
    obeys = (standing[SHIFTERS] == 0) & (study.settings.model == "dc")
    law = sparse.eye_array(count, format="csr")[np.flatnonzero(obeys)]
    # Columns: generation, shed load, spilt generation, flows, angles.
    rows = sparse.block_array(
        [
            [buses, buses, -buses, -incidence.T, None],
            [None, None, None, law, -law @ sparse.diags_array(circuits * mw_per_rad) @ incidence],
        ]
    )
    none, free = np.zeros(demand.shape[1]), np.full(demand.shape[1], np.inf)
    lower = np.concatenate([demand[GEN_MIN], none, none, circuits * lower_mw, -free])
    upper = np.concatenate(
        [demand[GEN_MAX], demand[LOAD], demand[GEN_MIN].clip(min=0), circuits * upper_mw, free]
    )
    cost = np.concatenate([none, none + 1, none + 1, np.zeros(count), none])
    targets = np.concatenate([demand[LOAD], -law @ (circuits * mw_per_rad * shift_rad)])
    solution = linprog(cost, A_eq=rows, b_eq=targets, bounds=np.column_stack([lower, upper]))
    return float(solution.fun) if solution.success else np.inf


def audit_plan(study: Study, genome: Genome) -> Audit:
    tolerance_mw = study.settings.shed_tolerance_mw
    sheds = {state: reference_shed_mw(study, genome, *state) for state in study.states(genome)}
    most_mw = max(sheds.values())
    return Audit(
        solver=SOLVER,
        summary=(
            f"{len(sheds)} LP(s) in the {study.model_name} model, "
            "one per stage and outage; "
            + (
                f"at most {most_mw:.4f} MW is shed."
                if most_mw < np.inf
                else "some have no solution."
            )
        ),
        findings=[
            study.breach(mw, *state) for state, mw in sheds.items() if mw > tolerance_mw + SLACK_MW
        ],
    )
