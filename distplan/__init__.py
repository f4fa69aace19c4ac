"""Plan electricity networks: where to build, reinforce and switch, and when.

Only the names in `__all__` are public. Each is imported on first use, so that `distplan --help`
answers at once and workers load no more than they need.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_NAMES_BY_MODULE = {
    "api.solving": ["solve"],
    "api.checking": ["check"],
    "api.running": ["run", "load_results"],
    "api.extending": ["register_problem", "register_algorithm"],
    "core.algorithm": ["Algorithm", "Evaluate", "Progress"],
    "core.errors": ["DistplanError", "InputError"],
    "core.plan": ["Audit", "Table"],
    "core.problem": ["Problem", "Genes", "Objective", "Auditing", "Existing", "Neighbourhood"],
    "core.result": ["Result"],
    "core.scores": ["Population", "Scores"],
    "core.settings": ["Settings"],
}

__all__ = [
    "Algorithm",
    "Audit",
    "Auditing",
    "DistplanError",
    "Evaluate",
    "Existing",
    "Genes",
    "InputError",
    "Neighbourhood",
    "Objective",
    "Population",
    "Problem",
    "Progress",
    "Result",
    "Scores",
    "Settings",
    "Table",
    "check",
    "load_results",
    "register_algorithm",
    "register_problem",
    "run",
    "solve",
]

if TYPE_CHECKING:
    from distplan.api.checking import check
    from distplan.api.extending import register_algorithm, register_problem
    from distplan.api.running import load_results, run
    from distplan.api.solving import solve
    from distplan.core.algorithm import Algorithm, Evaluate, Progress
    from distplan.core.errors import DistplanError, InputError
    from distplan.core.plan import Audit, Table
    from distplan.core.problem import Auditing, Existing, Genes, Neighbourhood, Objective, Problem
    from distplan.core.result import Result
    from distplan.core.scores import Population, Scores
    from distplan.core.settings import Settings


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"distplan.{module}"), name)
    raise AttributeError(f"module 'distplan' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
