"""What a user asks for, turned into a problem and a trial. All bad input is refused here."""

import hashlib
import inspect
import json
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field

from distplan.algorithms import ALGORITHMS
from distplan.core.abilities.results import Exact
from distplan.core.abilities.runtime import Bounded, Compiling
from distplan.core.errors import Faults, InputError, unknown
from distplan.core.limits import MAX_NESTING, TOO_DEEP, refuse_excess
from distplan.core.problem import Problem
from distplan.core.settings import Settings
from distplan.core.work import announce
from distplan.io.cases import Case, open_case
from distplan.io.toml_faults import unescaped_path
from distplan.io.unread import naming_likely_files, note_unread
from distplan.problems import PROBLEMS, default_problem
from distplan.problems.shared.plausibility.checks import checking_values
from distplan.runtime import AlgorithmSpec, Migration, TrialSpec
from distplan.runtime.memory import Footprint
from distplan.runtime.warming import warm_for
from distplan.workflows.setting_layers import Layered, layer_settings

DEFAULT_ISLANDS = 4  # not the core count: the answer must not depend on the machine
MAX_ISLANDS = 4096
MAX_POPULATION = 1_000_000
MIGRATION = "migration"
CERTIFIER = "milp"


class Request(Settings):
    """The options of `solve` that decide its result."""

    case: Annotated[str, AfterValidator(unescaped_path)]
    problem: str | None = None
    scenario: str | None = None
    algorithm: str = "auto"
    """Several, separated by commas, are dealt to the islands in turn."""
    seed: int = Field(0, ge=0, lt=2**63)
    islands: int = Field(DEFAULT_ISLANDS, ge=1, le=MAX_ISLANDS)
    population: int | None = Field(None, ge=1, le=MAX_POPULATION)
    budget: int | None = Field(None, ge=1, lt=2**63)
    time_limit: float | None = Field(None, gt=0)
    certify: bool = False
    settings: dict[str, Any] = {}
    """The problem's by name; a search's as 'ga.tournament_size' or 'migration.topology'."""

    @classmethod
    def parse(cls, values: Mapping[str, Any], origins: Mapping[str, str] | str = "") -> Self:
        settings = values.get("settings")
        named = (
            {**values, "settings": None, **settings} if isinstance(settings, Mapping) else values
        )
        place = f"{origins}: " if isinstance(origins, str) and origins else ""
        for name, value in named.items():
            if str(name).count(".") > MAX_NESTING:
                raise InputError(f"{place}the name {name[:20]}... is {TOO_DEEP}")
            refuse_excess(value, f"{place}{name}", reads_text=True)
        return super().parse(values, origins)

    @property
    def problem_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self.settings.items() if "." not in key}


@dataclass(frozen=True)
class Setup:
    """A problem, with what it was built from."""

    case: Case
    name: str
    scenario: str | None
    settings: Settings
    problem: Problem


def set_up(request: Request, folder: Path = Path(), origin: str = "--set") -> Setup:
    """A relative case path starts at `folder`. `origin` is where the request's settings stand."""
    return set_up_case(open_case(request.case, folder), request, origin)


def problem_name(case: Case, request: Request) -> str:
    return request.problem or case.manifest.problem or default_problem(case)


def set_up_case(case: Case, request: Request, origin: str = "--set") -> Setup:
    announce("Reading and setting up the case")
    with naming_likely_files(case):
        setup = _read_problem(case, request, origin)
    note_unread(case, setup.name)
    return setup


def _read_problem(case: Case, request: Request, origin: str) -> Setup:
    name = problem_name(case, request)
    manifest = case.manifest
    if name not in PROBLEMS and not request.problem:
        raise InputError(f"{manifest.places['problem']}: {unknown('problem', name, PROBLEMS)}")
    factory = PROBLEMS[name]
    scenario = request.scenario or manifest.scenario
    if scenario is not None and scenario not in manifest.scenarios:
        place = "" if request.scenario else f"{manifest.places['scenario']}: "
        raise InputError(place + unknown("scenario", scenario, manifest.scenarios))
    settings_type = getattr(factory, "Settings", Settings)
    layered = layer_settings(case, name, settings_type, scenario, request.problem_settings, origin)
    faults = Faults()
    with faults.collecting():
        settings = layered.parse()
    if faults:
        faults += _faults_in_tables(factory, case, layered.known())
    faults.raise_if_any()
    with checking_values(factory, case, settings, layered.places), layered.placing_faults():
        problem = factory(case, settings)
    return Setup(case, name, scenario, settings, problem)


def _faults_in_tables(factory: Any, case: Case, known: Layered) -> list[str]:
    """Where settings are merely unknown, the tables can still be checked in the same go."""
    try:
        settings = known.parse()
    except InputError:
        return []
    faults = Faults()
    with faults.collecting(), known.placing_faults():
        factory(case, settings)
    # A setting that is missing is most likely the one that is misspelt.
    return [fault for fault in faults if not re.match(r"setting \w+ is missing", fault)]


@dataclass(frozen=True)
class SearchOptions:
    """What a request says of its search. It is checked without reading the case."""

    algorithms: tuple[AlgorithmSpec, ...]
    migration: Migration
    certify_s: float | None

    @property
    def largest_population(self) -> int:
        return max(getattr(spec.parameters, "population", 1) for spec in self.algorithms)


def search_options(request: Request, origin: str = "--set") -> SearchOptions:
    names = [name.strip() for name in request.algorithm.split(",")]
    by_owner: dict[str, dict[str, Any]] = defaultdict(dict)
    faults = Faults()
    for key, value in request.settings.items():
        owner, dot, parameter = key.partition(".")
        if dot and owner not in (MIGRATION, *ALGORITHMS):
            faults.append(
                f"{origin}: in '{key}', {unknown('algorithm', owner, [MIGRATION, *ALGORITHMS])}"
            )
        elif dot:
            by_owner[owner][parameter] = value
    if len(names) > request.islands:
        faults.append(f"{len(names)} algorithms need as many islands; there are {request.islands}")
    specs: dict[str, AlgorithmSpec] = {}
    for name in dict.fromkeys(
        [
            *names,
            *[CERTIFIER] * request.certify,
            *(owner for owner in by_owner if owner != MIGRATION),
        ]
    ):
        with faults.collecting():
            specs[name] = _algorithm(
                name, by_owner[name], request.population if name in names else None, origin
            )
    with faults.collecting():
        migration = Migration.parse(by_owner[MIGRATION], f"{origin} {MIGRATION}")
    faults.raise_if_any()
    return SearchOptions(
        tuple(specs[name] for name in names),
        migration,
        specs[CERTIFIER].parameters.model_dump()["time_limit_s"] if request.certify else None,
    )


def plan_trial(setup: Setup, request: Request, origin: str = "--set") -> TrialSpec:
    faults = Faults()
    with faults.collecting():
        options = search_options(request, origin)
    if request.certify and not isinstance(setup.problem, Exact | Bounded):
        faults.append(f"--certify needs an exact model, and problem '{setup.name}' has none")
    faults.raise_if_any()
    algorithms = options.algorithms
    is_solitary = all(getattr(spec.factory, "is_solitary", False) for spec in algorithms)
    spec = TrialSpec(
        setup.problem,
        algorithms,
        request.seed,
        len(algorithms) if is_solitary else request.islands,
        request.budget,
        request.time_limit,
        options.migration,
        certify_s=options.certify_s,
    )
    _check_pairings(spec, setup.name)
    return spec


def search_settings(spec: TrialSpec) -> dict[str, Any]:
    owners = {algorithm.name: algorithm.parameters for algorithm in spec.algorithms}
    named = {
        f"{owner}.{key}": value
        for owner, parameters in {**owners, MIGRATION: spec.migration}.items()
        for key, value in parameters.model_dump(mode="json").items()
    }
    return {
        "budget": spec.budget,
        "time_limit": spec.time_limit_s,
        "certify_s": spec.certify_s,
        **named,
    }


def search_digest(setup: Setup, spec: TrialSpec) -> str:
    """Of all that decides a trial's result but its seed, the case's content included.

    Defaults are left out, so that a setting added in a later release changes no digest. One
    that replaces what a file stores does count.
    """

    def chosen(settings: Settings) -> dict[str, Any]:
        return settings.model_dump(mode="json", exclude_defaults=True)

    overriding = {name: getattr(setup.settings, name) for name in setup.case.overriding_settings}
    inputs = {
        "case": [setup.case.name, setup.case.digest()],
        "problem": [setup.name, setup.scenario, chosen(setup.settings) | overriding],
        "algorithms": [
            [algorithm.name, chosen(algorithm.parameters)] for algorithm in spec.algorithms
        ],
        "search": [spec.islands, spec.budget, spec.time_limit_s, chosen(spec.migration)],
    }
    if spec.certify_s is not None:
        inputs["certify"] = [spec.certify_s]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]


def compile_problem(setup: Setup) -> None:
    if isinstance(setup.problem, Compiling):
        announce("Preparing the search, which compiles for up to a minute on a first run")
    warm_for(setup.problem)


def _algorithm(
    name: str, values: Mapping[str, Any], population: int | None, origin: str
) -> AlgorithmSpec:
    factory = ALGORITHMS[name]
    parameters = getattr(factory, "Parameters", Settings)
    if population is not None and "population" in parameters.model_fields:
        values = {"population": population, **values}
    return AlgorithmSpec(name, factory, parameters.parse(values, f"{origin} {name}"))


def _check_pairings(spec: TrialSpec, problem_name: str) -> None:
    problem, faults, built = spec.searched_problem(), Faults(), []
    for algorithm in spec.algorithms:
        refusal = f"algorithm '{algorithm.name}' cannot search problem '{problem_name}'"
        lacking = [a for a in getattr(algorithm.factory, "needs", ()) if not isinstance(problem, a)]
        if lacking:
            wanted = (inspect.getdoc(lacking[0]) or lacking[0].__name__).partition("\n")[0]
            faults.append(
                f"{refusal}. It needs one that {wanted[0].lower()}{wanted[1:]} "
                "Choose another, such as auto."
            )
        elif spec.trades_off and not getattr(algorithm.factory, "trades_off", False):
            faults.append(f"{refusal} beside one that seeks a front; run them apart")
        else:
            with faults.collecting():
                built.append(algorithm.factory(problem, algorithm.parameters))  # it may object
    faults.raise_if_any()
    Footprint(spec, problem.genes, built).refuse_if_too_large()
