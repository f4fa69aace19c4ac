"""Runs trials on islands, in this process or on Ray. Ray is imported only once it is needed."""

from distplan.runtime.driver import drive
from distplan.runtime.executor import Executor
from distplan.runtime.migration import Migration, Transfer
from distplan.runtime.placement import Placement, open_executor
from distplan.runtime.spec import AlgorithmSpec, TrialSpec
from distplan.runtime.sweep import Ending, run_sweep
from distplan.runtime.trial import Outcome, Trial

__all__ = [
    "AlgorithmSpec",
    "Ending",
    "Executor",
    "Migration",
    "Outcome",
    "Placement",
    "Transfer",
    "Trial",
    "TrialSpec",
    "drive",
    "open_executor",
    "run_sweep",
]
