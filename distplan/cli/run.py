"""distplan run"""

from rich.console import Console

from distplan.cli import options


def command(
    experiment: options.ExperimentFile,
    local: options.Local = False,
    address: options.Address = None,
    out: options.Out = None,
) -> None:
    """Run an experiment's trials into Parquet. The same command again resumes."""
    from distplan.api.running import results_folder, run
    from distplan.report.terminal import print_line

    folder = results_folder(experiment, out)
    results = run(experiment, local=local, address=address, out=folder, progress=True)
    print_line(f"{len(results.trials):,} trials in {folder.resolve()}", Console(), "bold")
