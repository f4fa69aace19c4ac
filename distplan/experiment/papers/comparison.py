"""Each of a paper's figures beside ours."""

from dataclasses import dataclass

import numpy as np

from distplan.core.errors import InputError, unknown
from distplan.core.result import Result
from distplan.experiment.papers.availability import why_unavailable
from distplan.experiment.papers.figures import Figure
from distplan.experiment.papers.paper import Paper
from distplan.experiment.papers.sampling import TrialPool
from distplan.experiment.papers.verdicts import Finding, Measurement, compare, unavailable
from distplan.experiment.results import Results


@dataclass(frozen=True)
class Evidence:
    """What was run, by the names in the paper's file; nothing that needs a missing case."""

    studies: dict[str, Results]
    plans: dict[str, Result]
    computations: dict[str, dict[str, float]]


@dataclass(frozen=True)
class Comparison:
    paper: Paper
    findings: list[Finding]
    trial_counts: dict[str, int]
    """Of each study that ran."""


def compare_paper(paper: Paper, evidence: Evidence) -> Comparison:
    findings, faults = [], []
    for figure in paper.figures:
        if reason := why_unavailable(paper, figure):
            findings.append(unavailable(figure, reason))
            continue
        try:
            findings.append(compare(figure, _measure(figure, evidence)))
        except InputError as error:
            faults.append(f"{paper.path.name} figure '{figure.name}': {error}")
    if faults:
        raise InputError(*faults)
    counts = {name: len(results.trials) for name, results in evidence.studies.items()}
    return Comparison(paper, findings, counts)


def _measure(figure: Figure, evidence: Evidence) -> Measurement:
    if figure.plan:
        return _of_plan(evidence.plans[figure.plan.name], figure.plan.value)
    if figure.computed:
        values = evidence.computations[figure.computed.name]
        return Measurement(_named(values, figure.computed.value))
    pool = TrialPool(evidence.studies)
    own, *baselines = map(pool.measure, figure.selections)
    if figure.against:
        return _against(own, baselines[0], figure.against.form)
    return Measurement(own.value, f"{own.remark}.")


def _of_plan(result: Result, name: str) -> Measurement:
    values = result.metrics | {"objective": result.objective, "feasible": float(result.feasible)}
    remark = "" if result.feasible else "The plan breaks a limit."
    return Measurement(_named(values, name), remark, result.feasible)


def _named(values: dict[str, float], name: str) -> float:
    if name not in values:
        raise InputError(unknown("value", name, values))
    return values[name]


def _against(own: Measurement, baseline: Measurement, form: str) -> Measurement:
    with np.errstate(all="ignore"):  # infinite and undefined values get their own verdicts
        ratio = np.divide(own.value, baseline.value)
        difference = np.subtract(own.value, baseline.value)
    value = {"ratio": ratio, "difference": difference, "saving": 1 - ratio}[form]
    return Measurement(float(value), f"We measure {_quoted(own)} against {_quoted(baseline)}.")


def _quoted(side: Measurement) -> str:
    number = f"{side.value:{',.0f' if abs(side.value) >= 1000 else '.4g'}}"
    return f"{number.replace('inf', '∞')} ({side.remark})"
