"""The planning problems, one package each."""

import re

from distplan.core.errors import InputError
from distplan.core.registry import Registry
from distplan.io.cases import Case

PROBLEMS = Registry(
    "problem",
    {
        "adequacy": "distplan.problems.adequacy.problem:Adequacy",
        "congestion": "distplan.problems.congestion.problem:Congestion",
        "greenfield": "distplan.problems.greenfield.problem:Greenfield",
        "islanding": "distplan.problems.islanding.problem:Islanding",
        "reconfiguration": "distplan.problems.reconfiguration.problem:Reconfiguration",
        "reinforcement": "distplan.problems.reinforcement.problem:Reinforcement",
        "reliability": "distplan.problems.reliability.problem:Reliability",
        "routing": "distplan.problems.routing.problem:Routing",
        "scheduling": "distplan.problems.scheduling.problem:Scheduling",
        "transmission": "distplan.problems.transmission.problem:Transmission",
    },
)
_TELLING_TABLES = {"paths": "greenfield", "sections": "reliability"}


def default_problem(case: Case) -> str:
    """For a case that does not name one."""
    if case.place("corridors"):
        return "transmission"
    for table, problem in _TELLING_TABLES.items():
        if case.place(table) and not (case.network_file or case.place("branches")):
            return problem
    if (name := case.network_file or "").lower().endswith(".m"):
        # Without candidates it has no lengths or prices, so there is nothing to cost.
        has_candidates = re.search(r"^[^%\n]*\.ne_branch\s*=", case.text(name), re.MULTILINE)
        return "transmission" if has_candidates else "reconfiguration"
    if case.network_file or case.place("cables"):
        return "reinforcement"
    if case.place("buses") and not case.place("branches"):
        return "routing"
    raise InputError(
        f"{case.path}: no problem is named; put one in {case.manifest.home}, "
        f"or give --problem ({', '.join(PROBLEMS)})"
    )
