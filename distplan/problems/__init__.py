"""The planning problems, one package each."""

from distplan.core.errors import InputError
from distplan.core.registry import Registry
from distplan.io.cases import Case

PROBLEMS = Registry(
    "problem",
    {
        "reconfiguration": "distplan.problems.reconfiguration.problem:Reconfiguration",
        "reinforcement": "distplan.problems.reinforcement.problem:Reinforcement",
    },
)


def default_problem(case: Case) -> str:
    """For a case that does not name one."""
    if (case.network_file or "").lower().endswith(".m"):  # it has no lengths to cost cables by
        return "reconfiguration"
    if case.network_file or case.has_table("cables"):
        return "reinforcement"
    raise InputError(
        f"{case.path}: no problem is named; put one in case.toml, or give --problem "
        f"({', '.join(PROBLEMS)})"
    )
