"""Runs an experiment in which one evaluation hangs, so that a test can kill it in mid-work.

python -m tests.cluster.trapped FOLDER ADDRESS
"""

import os
import sys
import threading
import time
from pathlib import Path

import psutil

import distplan
from distplan.runtime import Placement, open_executor
from tests.toys import Digits

SWEEP = """
case = "grond31"
problem = "digits"
algorithm = "ga"
population = 16
islands = 2
evaluate = "{evaluate}"
{trials}
[settings]
migration.epoch_evaluations = 30
"""
WHOLE = "seeds = 12\nbudget = 140"
SPREAD = "seeds = 1\nsweep.budget = [140, 2000]"
"""No more trials than the cluster has CPUs."""


def trapped_digits(folder):
    class TrappedDigits(Digits):
        """Once a trial is stored, the first process to evaluate under the pid in `trap` hangs."""

        def __init__(self, case, settings):
            super().__init__()

        def evaluate(self, genomes):
            if (folder / "trap").exists():  # so that the trials last until then
                time.sleep(0.02)
            if (folder / "out" / "trials.parquet").exists() and is_caught():
                threading.Event().wait()
            return super().evaluate(genomes)

    def is_caught():
        try:
            ancestor = int((folder / "trap").read_text())
            if ancestor and ancestor not in [each.pid for each in psutil.Process().parents()]:
                return False
            (folder / "trap").rename(folder / f"caught-{os.getpid()}")
        except FileNotFoundError:
            return False
        return True

    return TrappedDigits


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    distplan.register_problem("digits", trapped_digits(folder))
    with open_executor(Placement(address=sys.argv[2])):
        (folder / "joined").touch()
        while not (folder / "sweep.toml").exists():
            time.sleep(0.05)
        distplan.run(folder / "sweep.toml", out=folder / "out")
