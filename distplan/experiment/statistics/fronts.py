"""Comparing the fronts of an experiment's trials."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from distplan.core.arrays import Floats
from distplan.core.front import hypervolume


@dataclass(frozen=True)
class FrontContest:
    """On one instance. Hypervolumes share one box: that around all its fronts."""

    instance: str
    labels: list[str]
    hypervolumes: dict[str, Floats]
    """By contender, then by trial."""
    typical: dict[str, Floats]
    """Each contender's front of median hypervolume."""


def front_contests(trials: pd.DataFrame, fronts: pd.DataFrame) -> list[FrontContest]:
    contests = []
    labelled = fronts.drop(columns="plan").merge(trials[["trial_id", "instance", "contender"]])
    for instance, rows in labelled.groupby("instance", sort=False):
        everything, volumes, typical = np.stack(rows["objectives"]), {}, {}
        box = np.array([everything.min(axis=0), everything.max(axis=0)])
        for contender, own in rows.groupby("contender", sort=False):
            points = np.stack(own["objectives"])
            each = [points[at] for _, at in sorted(own.groupby("trial_id").indices.items())]
            volumes[contender] = np.array([hypervolume(front, box) for front in each])
            typical[contender] = each[np.argsort(volumes[contender])[len(each) // 2]]
        contests.append(FrontContest(instance, list(rows["names"].iloc[0]), volumes, typical))
    return contests
