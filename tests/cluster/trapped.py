"""Runs an experiment in which one evaluation hangs, so that a test can kill it in mid-work.

python -m tests.cluster.trapped FOLDER ADDRESS
"""

import os
import sys
import threading
from pathlib import Path

import psutil

import distplan
from tests.toys import Digits

SWEEP = """
case = "grond31"
problem = "digits"
algorithm = "ga"
population = 16
islands = 2
budget = 140
seeds = 8
evaluate = "{evaluate}"
[settings]
migration.epoch_evaluations = 30
"""


def trapped_digits(folder):
    class TrappedDigits(Digits):
        """Once a trial is stored, the first process to evaluate under the pid in `trap` hangs."""

        def __init__(self, case, settings):
            super().__init__()

        def evaluate(self, genomes):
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
    distplan.run(folder / "sweep.toml", address=sys.argv[2], out=folder / "out")
