"""Where trials run. It has no bearing on their results."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import get_args

from distplan.core.errors import Faults, unknown
from distplan.runtime.executor import EvaluationMode, Executor, LocalExecutor


@dataclass(frozen=True)
class Placement:
    local: bool = False
    """In this process, without Ray."""
    address: str | None = None
    """A running Ray cluster. Without one, Ray starts embedded."""
    evaluate: EvaluationMode = "auto"
    """Whether islands fan their batches out to Ray tasks: where it pays, never, or always."""
    max_cpus: int | None = None
    """The most to take of a cluster, or of this machine."""

    def __post_init__(self) -> None:
        faults = Faults()
        if self.evaluate not in get_args(EvaluationMode):
            faults.append(unknown("evaluation mode", str(self.evaluate), get_args(EvaluationMode)))
        if self.local and self.address is not None:
            faults.append("--local runs without Ray, so it takes no --address; drop one of them")
        if self.local and self.evaluate == "remote":
            faults.append("--evaluate remote needs Ray, which --local turns off; drop one of them")
        if self.max_cpus is not None and not (
            isinstance(self.max_cpus, Integral) and self.max_cpus >= 1
        ):
            faults.append(f"--max-cpus {self.max_cpus!r}: it should be a whole number, 1 or more")
        faults.raise_if_any()


@contextmanager
def open_executor(placement: Placement) -> Iterator[Executor]:
    if placement.local:
        yield LocalExecutor()
        return

    # Importing Ray takes most of a second.
    from distplan.runtime.on_ray.pool import open_pool

    with open_pool(placement.address, placement.evaluate, placement.max_cpus) as pool:
        yield pool
