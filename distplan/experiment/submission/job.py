"""The program that a submitted job runs on the cluster, in the folder that was sent along."""

import os
import sys
from pathlib import Path

from distplan.core.errors import DistplanError
from distplan.experiment.journal import Record, encode, split_id
from distplan.experiment.runner import OnProgress, run_experiment
from distplan.experiment.store import Store
from distplan.experiment.submission.bundle import PACKAGE, read_order
from distplan.experiment.submission.head_node import job_folder
from distplan.experiment.variants import prepare_variants
from distplan.runtime import Placement

PROGRESS_MARK = "trials done: "
PROGRESS_LINES = 500
"""The log is fetched whole each time, so it is kept short."""


def job_command(job: str) -> list[str]:
    # -P: the cluster may have been started in a checkout of another version.
    return ["python", "-P", "-u", "-m", "distplan.experiment.submission.job", job]


def run_job(job: str) -> None:
    order = read_order(Path.cwd())
    experiment = order.experiment
    variants = {variant.digest: variant.columns for variant in prepare_variants(experiment)}
    if list(variants) != order.digests:
        raise DistplanError("the cluster reads this experiment's input differently than you do")
    folder = job_folder(job)
    folder.mkdir(mode=0o700)
    store = Store(folder, experiment.name, variants, experiment.seeds)
    store.begin()
    store.add([encode(_placeholder(trial_id)) for trial_id in order.done])
    placement = Placement(address="auto", evaluate=experiment.evaluate, max_cpus=order.max_cpus)
    run_experiment(experiment, folder, placement, progress_printer())


def is_placeholder(record: Record) -> bool:
    return record.get("version") is None


def _placeholder(trial_id: str) -> Record:
    """Stands for a trial that the submitter holds, so that it is not run again."""
    digest, seed = split_id(trial_id)
    identity = {"trial_id": trial_id, "variant": digest, "seed": seed}
    return identity | {"status": "ok", "history": [], "migrations": []}


def progress_printer() -> OnProgress:
    printed = -1

    def print_progress(done: int, total: int) -> None:
        nonlocal printed
        if (step := done * PROGRESS_LINES // total) > printed:
            printed = step
            print(f"{PROGRESS_MARK}{done}/{total}")

    return print_progress


if __name__ == "__main__":
    os.chdir(PACKAGE.parent)  # Ray puts a driver's folder first on its workers' path
    try:
        run_job(sys.argv[1])
    except DistplanError as error:
        sys.exit(f"error: {error}")
