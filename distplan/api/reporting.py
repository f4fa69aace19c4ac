"""Reports, made from what a folder has stored. They take no lock, so a run may be going on."""

import os
from pathlib import Path

from distplan.core.errors import InputError
from distplan.experiment.results import Results, read_results
from distplan.experiment.statistics.analysis import DEFAULT_TARGET_GAP_PERCENT, Analysis, analyse
from distplan.experiment.store import holds_experiment
from distplan.io.files import write_atomically
from distplan.io.folders import refuse_unwritable
from distplan.report import REPORT_FILE
from distplan.report.experiment.page import render_experiment_page
from distplan.report.experiment.tables import all_tables
from distplan.report.exports import exported
from distplan.report.solve_page import render_solve_page
from distplan.workflows.result_files import RESULT_FILE, read_result

TABLES_FOLDER = "tables"


def rebuild_report(folder: Path, target_gap_percent: float | None = None) -> Analysis | None:
    """Returns the statistics of an experiment; the result of a solve has none."""
    if is_folder := os.path.lexists(folder) and folder.is_dir():
        refuse_unwritable_report(folder)
    if is_folder and holds_experiment(folder):
        return report_experiment(folder, read_results(folder), target_gap_percent)
    if not os.path.lexists(folder / RESULT_FILE):
        raise InputError(
            f"{folder} holds neither trials.parquet nor {RESULT_FILE}; "
            "give the output folder of 'distplan run' or 'distplan solve'"
        )
    if target_gap_percent is not None:
        raise InputError(f"--target-gap is for experiments, and {folder} holds a single solve")
    write_atomically(folder / REPORT_FILE, render_solve_page(read_result(folder)))
    return None


def refuse_unwritable_report(folder: Path) -> None:
    for each in (folder, folder / TABLES_FOLDER):
        refuse_unwritable(each)


def report_experiment(
    folder: Path, results: Results, target_gap_percent: float | None = None
) -> Analysis:
    gap_percent = DEFAULT_TARGET_GAP_PERCENT if target_gap_percent is None else target_gap_percent
    analysis = analyse(results, gap_percent)
    # Empty tables are written too, so that none is left over from an earlier report.
    for name, table in all_tables(analysis).items():
        for suffix, text in exported(table).items():
            write_atomically(folder / TABLES_FOLDER / f"{name}{suffix}", text)
    write_atomically(folder / REPORT_FILE, render_experiment_page(analysis))
    return analysis
