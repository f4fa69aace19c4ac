"""Where trials run. It has no bearing on their results."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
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

    def __post_init__(self) -> None:
        faults = Faults()
        if self.evaluate not in get_args(EvaluationMode):
            faults.append(unknown("evaluation mode", self.evaluate, get_args(EvaluationMode)))
        if self.local and self.address is not None:
            faults.append("--local runs without Ray, so it takes no --address; drop one of them")
        if self.local and self.evaluate == "remote":
            faults.append("--evaluate remote needs Ray, which --local turns off; drop one of them")
        faults.raise_if_any()


@contextmanager
def open_executor(placement: Placement) -> Iterator[Executor]:
    if placement.local:
        yield LocalExecutor()
        return

    # Importing Ray takes most of a second.
    from distplan.runtime.on_ray.pool import ActorPool
    from distplan.runtime.on_ray.session import ray_session

    with ray_session(placement.address), closing(ActorPool(placement.evaluate)) as pool:
        yield pool
