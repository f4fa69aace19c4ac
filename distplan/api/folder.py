"""The files of one result: written at once, and the verdict again after the audit."""

from pathlib import Path
from tempfile import mkdtemp

from distplan.core.abilities.results import Exporting
from distplan.core.arrays import Genome
from distplan.core.errors import WriteError
from distplan.core.problem import Problem
from distplan.core.result import Result
from distplan.core.work import announce
from distplan.io.files import write_atomically
from distplan.report import GEOJSON_FILE, REPORT_FILE, WORKBOOK_FILE
from distplan.report.geojson import plan_geojson
from distplan.workflows.conclusion import audited
from distplan.workflows.result_files import write_result, write_verdict


def audit_and_write(
    result: Result, problem: Problem, genome: Genome, folder: Path | None
) -> Result:
    """If `folder` fails, the error names a temporary one that has the files."""
    if folder is None:
        return audited(result, problem, genome)
    try:
        return _written(result, problem, genome, folder)
    except WriteError as error:
        try:
            spare = Path(mkdtemp(prefix="distplan-"))
            _written(result, problem, genome, spare)
        except (OSError, WriteError):
            raise error from None
        raise WriteError(f"{error} The plan and its report are in {spare} instead.") from None


def _written(result: Result, problem: Problem, genome: Genome, folder: Path) -> Result:
    announce("Writing the plan")
    if geojson := plan_geojson(result.plan):
        write_atomically(folder / GEOJSON_FILE, geojson)
    write_result(folder, result, problem.export(genome) if isinstance(problem, Exporting) else {})
    announce("Writing the report")
    from distplan.report.solve_page import SolvePage  # plotting is slow to import
    from distplan.report.workbook import plan_workbook

    page = SolvePage(result)
    write_atomically(folder / REPORT_FILE, page.render(result))
    if was_pending := result.audit_pending:
        result = audited(result, problem, genome)
        write_atomically(folder / REPORT_FILE, page.render(result))
    if works := result.plan.works:  # it is passed on by itself, so it waits for the verdict
        write_atomically(folder / WORKBOOK_FILE, plan_workbook(result, works))
    if was_pending:
        write_verdict(folder, result)
    return result
