"""Experiments, and their stored results."""

from dataclasses import replace
from pathlib import Path

from rich.console import Console

from distplan.api.reporting import refuse_unwritable_report, report_experiment
from distplan.core.errors import DistplanError
from distplan.core.work import announce
from distplan.experiment.definition import Experiment, read_experiment
from distplan.experiment.results import Results, read_results
from distplan.experiment.runner import run_experiment
from distplan.io.folders import RESULTS_ROOT
from distplan.report import REPORT_FILE
from distplan.report.progress import showing_progress
from distplan.report.terminal import print_line
from distplan.runtime import Placement


def run(
    experiment: str | Path,
    *,
    local: bool = False,
    address: str | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    max_cpus: int | None = None,
) -> Results:
    """Run the trials of an experiment file that `out` does not hold yet, and return them all.

    `out` defaults to `results/NAME`, after the file. It also gets `report.html` and `tables/`.
    """
    definition = read_experiment(Path(experiment))
    placement = Placement(local, address, max_cpus=max_cpus)
    return run_into(results_folder(Path(experiment), out), definition, placement, progress)


def load_results(folder: str | Path) -> Results:
    """The trials that an experiment has stored so far."""
    return read_results(Path(folder))


def results_folder(experiment: Path, out: str | Path | None) -> Path:
    return RESULTS_ROOT / experiment.stem if out is None else Path(out)


def run_into(folder: Path, experiment: Experiment, placement: Placement, progress: bool) -> Results:
    """Run the missing trials, and write the report."""
    results = run_trials(folder, experiment, placement, progress)
    report_experiment(folder, results)
    return results


def run_trials(
    folder: Path, experiment: Experiment, placement: Placement, progress: bool
) -> Results:
    placement = replace(placement, evaluate=experiment.evaluate)
    refuse_unwritable_report(folder)
    with showing_progress(progress):
        announce("Preparing the experiment")
        run_experiment(
            experiment,
            folder,
            placement,
            lambda done, total: announce(f"Running trials, {done:,} of {total:,}", done / total),
            lambda remark: print_line(remark, Console(stderr=True, quiet=not progress), "yellow"),
        )
    return read_results(folder)


def raise_if_all_failed(folder: Path, results: Results) -> None:
    trials = results.trials
    if (trials["status"] != "ok").all():
        raise DistplanError(
            f"every trial failed, the first with: {trials['error'].iloc[0]}\n"
            f"The errors are listed in {(folder / REPORT_FILE).resolve()}"
        )
