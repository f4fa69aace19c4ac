"""distplan run"""

from rich.console import Console

from distplan.cli import options


def command(
    experiment: options.ExperimentFile,
    local: options.Local = False,
    address: options.Address = None,
    out: options.Out = None,
    max_cpus: options.MaxCpus = None,
) -> None:
    """Run an experiment's trials into Parquet, and report. The same command again resumes."""
    from distplan.api.reporting import report_experiment
    from distplan.api.running import raise_if_all_failed, results_folder, run_trials
    from distplan.experiment.definition import read_experiment
    from distplan.report import REPORT_FILE
    from distplan.report.experiment.terminal import print_cautions, print_standings
    from distplan.report.terminal import print_line
    from distplan.runtime import Placement

    folder, console = results_folder(experiment, out), Console()
    placement = Placement(local, address, max_cpus=max_cpus)
    results = run_trials(folder, read_experiment(experiment), placement, progress=True)
    analysis = report_experiment(folder, results)
    raise_if_all_failed(folder, results)
    print_standings(analysis, console)
    print_cautions(analysis, Console(stderr=True))
    print_line(f"{len(results.trials):,} trials in {folder.resolve()}", console)
    print_line(f"Report: {(folder / REPORT_FILE).resolve()}", console, "bold")
