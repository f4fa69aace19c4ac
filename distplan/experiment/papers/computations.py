"""Functions that measure what no sweep does, by the names that paper files use."""

from dataclasses import dataclass
from pathlib import Path

from distplan.core.errors import InputError
from distplan.core.registry import Registry
from distplan.runtime import Placement
from distplan.workflows.request import Request, set_up

COMPUTATIONS = Registry("function", {"input_faults": f"{__name__}:input_faults"})
"""Each takes a `Workplace` and its named arguments, and returns numbers by name."""


@dataclass(frozen=True)
class Workplace:
    cases: list[Path]
    folder: Path
    """Its own, for files to keep or to resume from. It need not exist yet."""
    placement: Placement
    """For `runner.executor_for`, which hands out the workers that the studies use."""


def input_faults(place: Workplace, problem: str | None = None) -> dict[str, float]:
    """Whether `check` refuses the first case, and for how many faults."""
    try:
        set_up(Request.parse({"case": str(place.cases[0]), "problem": problem}))
    except InputError as error:
        return {"refused": 1, "faults": len(error.faults)}
    return {"refused": 0, "faults": 0}
