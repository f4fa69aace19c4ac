"""distplan submit"""

from typing import Annotated

import typer
from rich.console import Console

from distplan.cli import options

JobServerUrl = Annotated[
    str,
    typer.Option("--address", metavar="URL", help="Ray's job server, such as http://head:8265."),
]
Detach = Annotated[bool, typer.Option("--detach", help="Do not wait for the job.")]


def command(
    experiment: options.ExperimentFile,
    address: JobServerUrl,
    out: options.Out = None,
    detach: Detach = False,
    max_cpus: options.MaxCpus = None,
) -> None:
    """Run an experiment as a cluster job. The same command again collects its results."""
    from distplan.api.running import raise_if_all_failed, results_folder
    from distplan.api.submitting import submit
    from distplan.report import REPORT_FILE
    from distplan.report.terminal import print_line

    folder, console = results_folder(experiment, out), Console()
    results = submit(
        experiment, address=address, out=folder, detach=detach, progress=True, max_cpus=max_cpus
    )
    if results is None:
        print_line("The job is running. The same command again collects it.", console, "bold")
        return
    raise_if_all_failed(folder, results)
    print_line(f"{len(results.trials):,} trials in {folder.resolve()}", console)
    print_line(f"Report: {(folder / REPORT_FILE).resolve()}", console, "bold")
