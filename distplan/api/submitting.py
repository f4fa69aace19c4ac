"""Experiments as jobs on a Ray cluster."""

from pathlib import Path

from rich.console import Console

from distplan.api.reporting import refuse_unwritable_report, report_experiment
from distplan.api.running import results_folder
from distplan.core.work import announce
from distplan.experiment.definition import read_experiment
from distplan.experiment.results import Results, read_results
from distplan.experiment.submission.submitter import Listener, submit_experiment
from distplan.report.progress import showing_progress
from distplan.report.terminal import print_line


def submit(
    experiment: str | Path,
    *,
    address: str,
    out: str | Path | None = None,
    detach: bool = False,
    progress: bool = False,
    max_cpus: int | None = None,
) -> Results | None:
    """Run the trials that `out` lacks as a job on the Ray job server at `address`.

    With `detach`, return None while the job is running. The same call again collects it.
    A job keeps the `max_cpus` that it was started with.
    """
    definition = read_experiment(Path(experiment))
    folder = results_folder(Path(experiment), out)
    refuse_unwritable_report(folder)
    log = Console(stderr=True, quiet=not progress)
    with showing_progress(progress and log.is_terminal):

        def show_progress(done: int, total: int) -> None:
            words = f"{done:,} of {total:,} trials"
            announce(f"Running trials, {done:,} of {total:,}", done / total)
            if not log.is_terminal:
                print_line(words, log)

        announce("Preparing the experiment")
        listener = Listener(show_progress, lambda line: print_line(line, log))
        if not submit_experiment(definition, folder, address, detach, listener, max_cpus):
            return None
    results = read_results(folder)
    report_experiment(folder, results)
    return results
