"""What there is to choose from, and a case to start from."""

import os
from pathlib import Path

from distplan.algorithms import ALGORITHMS
from distplan.api.starter_settings import Starter, starter_manifest
from distplan.api.starter_workbook import starter_workbook
from distplan.core.errors import InputError
from distplan.core.plan import Cell, Table
from distplan.experiment.papers.paper import read_paper, shipped_papers
from distplan.io.case_files import is_workbook
from distplan.io.cases import Case, named_cases
from distplan.io.files import write_atomically
from distplan.io.folders import holding, refuse_other_work, refuse_unwritable
from distplan.io.manifest import MANIFEST
from distplan.problems import PROBLEMS

_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods")


def catalogue() -> list[Table]:
    cases = [_case_row(name, path) for name, path in named_cases().items()]
    papers: list[list[Cell]] = [
        [name, read_paper(path).title] for name, path in shipped_papers().items()
    ]
    return [
        Table(title="Cases", columns=["Name", "Problem", "Scenarios", "Description"], rows=cases),
        *(
            Table(
                title=title,
                columns=["Name", "Description"],
                rows=[[n, registry.summary(n)] for n in registry],
            )
            for title, registry in (("Problems", PROBLEMS), ("Algorithms", ALGORITHMS))
        ),
        Table(title="Papers", columns=["Name", "Title"], rows=papers),
    ]


def _case_row(name: str, path: Path) -> list[Cell]:
    try:
        manifest = Case(path).manifest
    except InputError as error:
        return [name, None, None, error.faults[0]]
    return [name, manifest.problem, ", ".join(manifest.scenarios), manifest.description]


def start_case(problem: str, folder: Path) -> None:
    """Copy the problem's example, with every setting explained.

    A name that ends in .xlsx gets a workbook, and any other a folder with a `case.toml`.
    """
    starter = Starter(problem)
    if is_workbook(folder):
        refuse_unwritable(folder.parent)
        content = starter_workbook(starter)
        if os.path.lexists(folder):
            raise InputError(f"{folder} already exists; choose a new name")
        write_atomically(folder, content)
        return
    if folder.suffix.lower() in _OTHER_SPREADSHEETS and not folder.is_dir():
        raise InputError(f"{folder}: a workbook is written as .xlsx; name it {folder.stem}.xlsx")
    with holding(folder):
        refuse_other_work(folder)
        for path in starter.example.path.glob("*.csv"):
            write_atomically(folder / path.name, path.read_bytes())
        write_atomically(folder / MANIFEST, starter_manifest(starter))
