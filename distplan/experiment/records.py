"""From a trial's ending to its record, with its certificate and its audit. Runs on a worker."""

import json
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from weakref import finalize

from distplan.algorithms.controls import Control
from distplan.core.plan import Audit
from distplan.core.problem import Problem
from distplan.core.scores import Population
from distplan.core.version import VERSION
from distplan.experiment.controls import control_of
from distplan.experiment.journal import Entry, Record, encode, trial_id
from distplan.runtime import Ending, Outcome, TrialSpec
from distplan.runtime.epoch import Failure
from distplan.runtime.host import attempt
from distplan.workflows.certification import certified
from distplan.workflows.conclusion import (
    audit_plan,
    is_feasible,
    plan_json,
    plan_metrics,
    trade_off,
)
from distplan.workflows.front_files import front_rows
from distplan.workflows.no_flow import missing_flow, stated_scores

REMEMBERED_AUDITS = 1024

_audits: dict[int, dict[bytes, Audit | None]] = {}
"""By the problem's id, then by plan, from least to most recently used."""


@dataclass(frozen=True)
class RecordedVariant:
    """A `Variant` of the runtime, whose trials come to entries of the journal."""

    digest: str
    spec: TrialSpec
    control: Control | None = None
    spent: dict[int, int] = field(default_factory=dict)
    """For a control: the evaluations of the trial that it stands beside, by seed."""

    def spec_of(self, seed: int) -> TrialSpec:
        spec = replace(self.spec, seed=seed)
        return control_of(spec, self.control, self.spent[seed]) if self.control else spec

    def conclude(self, seed: int, ending: Ending) -> Entry:
        record: Record = {
            "trial_id": trial_id(self.digest, seed),
            "variant": self.digest,
            "seed": seed,
            "status": "failed",
            "feasible": False,
            "audited": False,
            "evaluations": ending.evaluations,
            "seconds": ending.seconds,
            "version": VERSION,
            "history": [],
            "migrations": [],
        }
        outcome = ending.outcome
        found = outcome if isinstance(outcome, Failure) else attempt(self._findings, seed, outcome)
        return encode(record | ({"error": found.error} if isinstance(found, Failure) else found))

    def _findings(self, seed: int, outcome: Outcome) -> Record:
        """A control is not audited, which can only be in its favour."""
        outcome = certified(outcome, self.spec_of(seed))
        best, problem, front = outcome.best, outcome.problem, trade_off(outcome)
        no_flow = missing_flow(problem, best.genomes[0]) if best.scores.violation[0] else None
        is_audited = not self.control and best.scores.violation[0] == 0
        audit = _audit(problem, best) if is_audited else None
        error = f"failed its audit: {audit.findings[0]}" if audit and audit.findings else None
        return {
            "status": "ok",
            **stated_scores(best, no_flow),
            "lower_bound": outcome.lower_bound,
            "feasible": is_feasible(best, audit),
            "audited": audit is not None and audit.passed,
            "error": no_flow.explanation if no_flow else error,
            "stopped_by": outcome.stopped_by,
            "plan": plan_json(problem, best.genomes[0]),
            "metrics": json.dumps(plan_metrics(problem, best, no_flow)),
            "history": [list(step.model_dump().values()) for step in outcome.history],
            "migrations": [astuple(transfer) for transfer in outcome.migrations],
            "fronts": front_rows(front) if front else [],
        }


def _audit(problem: Problem, plan: Population) -> Audit | None:
    """Many trials end on the same plan, which a process then audits once."""
    if id(problem) not in _audits:
        with suppress(TypeError):  # a class with slots, whose end cannot be seen
            finalize(problem, _audits.pop, id(problem))
            _audits[id(problem)] = {}
    audits, key = _audits.get(id(problem), {}), plan.genomes.tobytes()
    audits[key] = audits.pop(key) if key in audits else audit_plan(problem, plan)
    if len(audits) > REMEMBERED_AUDITS:
        del audits[next(iter(audits))]
    return audits[key]
