"""An experiment's variants, checked and ready to run."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from typing import Any

from distplan.core.errors import Faults
from distplan.experiment.definition import OPTIONS, Experiment
from distplan.experiment.journal import split_id
from distplan.experiment.records import RecordedVariant
from distplan.runtime import TrialSpec
from distplan.workflows.request import Setup, plan_trial, search_digest, search_settings, set_up


@dataclass(frozen=True)
class ReadyVariant:
    setup: Setup
    columns: dict[str, Any]
    """What all its rows in `trials.parquet` share."""
    recorded: RecordedVariant
    """What a worker needs of it."""

    @property
    def digest(self) -> str:
        return self.recorded.digest


def prepare_variants(experiment: Experiment) -> list[ReadyVariant]:
    """Refuses all bad input before any trial runs. Variants that come to the same count once."""
    origin, faults = f"{experiment.name}.toml", Faults()
    named = list(dict.fromkeys(key for request in experiment.variants for key in request.settings))
    setups: dict[str, Setup | None] = {}
    ready: dict[str, ReadyVariant] = {}
    for request in experiment.variants:
        key = repr((request.case, request.problem, request.scenario, request.problem_settings))
        with faults.collecting():
            if key not in setups:
                setups[key] = None  # so that a faulty one is read, and blamed, once
                setups[key] = set_up(request, experiment.folder, origin)
            if setup := setups[key]:
                spec = plan_trial(setup, request, origin)
                digest = search_digest(setup, spec)
                columns = _columns(digest, setup, spec, named)
                faults += [
                    f"{origin}: {name} = {value} is too large to store; the limit is 2**63 - 1"
                    for name, value in columns.items()
                    if isinstance(value, int) and abs(value) >= 2**63
                ]
                ready.setdefault(
                    digest, ReadyVariant(setup, columns, RecordedVariant(digest, spec))
                )
    faults.raise_if_any()
    if not (controls := experiment.controls):
        return list(ready.values())
    spent: dict[str, dict[int, int]] = defaultdict(dict)
    for name, evaluations in controls.evaluations.items():
        digest, seed = split_id(name)
        spent[digest][seed] = evaluations
    return [
        ReadyVariant(
            variant.setup,
            variant.columns | {"control": controls.control},
            replace(variant.recorded, control=controls.control, spent=spent[digest]),
        )
        for digest, variant in ready.items()
        if digest in spent
    ]


def input_remarks(variants: list[ReadyVariant]) -> list[str]:
    """The warnings and notes on their cases, each once. No trial's row holds them."""
    cases = [variant.setup.case for variant in variants]
    warnings = (f"Warning: {case.name}: {each}" for case in cases for each in case.warnings)
    notes = (f"Note: {case.name}: {each}" for case in cases for each in case.notes)
    return list(dict.fromkeys([*warnings, *notes]))


def _columns(digest: str, setup: Setup, spec: TrialSpec, named: list[str]) -> dict[str, Any]:
    settings, search = setup.settings.model_dump(mode="json"), search_settings(spec)
    sizes = (getattr(algorithm.parameters, "population", None) for algorithm in spec.algorithms)
    return {
        **{key: (settings | search).get(key) for key in named if key not in OPTIONS},
        "case": setup.case.name,
        "problem": setup.name,
        "scenario": setup.scenario,
        "algorithm": ",".join(algorithm.name for algorithm in spec.algorithms),
        "population": next((size for size in sizes if size is not None), None),
        "islands": spec.islands,
        "unit": setup.problem.objectives[0].unit,
        "budget": spec.budget,
        "time_limit": spec.time_limit_s,
        "settings": json.dumps(settings),
        "search": json.dumps(search),
        "case_digest": setup.case.digest(),
        "variant": digest,
        "curve": json.dumps(asdict(curve))
        if (curve := getattr(setup.problem, "curve", None))
        else None,
    }
