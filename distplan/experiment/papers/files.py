"""A reproduction's folder: whose it is, where its studies go, and `comparison.parquet`."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from distplan.algorithms.controls import Control
from distplan.core.errors import InputError
from distplan.experiment.papers.comparison import Comparison
from distplan.experiment.papers.paper import Paper
from distplan.experiment.schema import STORE_FORMAT_VERSION, with_attrs
from distplan.io.files import parse_json, read_bytes, replacing, write_atomically
from distplan.io.folders import refuse_other_work
from distplan.workflows.result_files import refuse_newer_format

COMPARISON_FILE = "comparison.parquet"
SCORECARD_FILE = "scorecard.md"
CLAIM_FILE = "reproduction.json"

SCHEMA = pa.schema(
    {
        "paper": pa.string(),
        "figure": pa.string(),
        "published": pa.float64(),  # of a claim, its threshold
        "measured": pa.float64(),
        "verdict": pa.string(),
        "reason": pa.string(),
        "unit": pa.string(),
        "claim": pa.string(),
        "source": pa.string(),
        "quick": pa.bool_(),
        "auto": pa.float64(),
        "control": pa.string(),
        "control_measured": pa.float64(),
        "control_passes": pa.bool_(),
    }
)


def study_folder(paper: Paper, study: str) -> Path:
    """From the top of the reproduction's folder."""
    return Path(paper.name, study)


def control_folder(paper: Paper, study: str, control: Control) -> Path:
    return Path(paper.name, f"{study}-control-{control}")


def claim_folder(folder: Path, subject: str) -> None:
    """Mark an empty folder as that of `subject`, or see that it already is."""
    path = folder / CLAIM_FILE
    if not path.exists():
        refuse_other_work(folder)
        claim = {"format_version": STORE_FORMAT_VERSION, "subject": subject}
        write_atomically(path, json.dumps(claim) + "\n")
        return
    try:
        claim = dict(parse_json(read_bytes(path), path))
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; give --out a new folder") from None
    refuse_newer_format(path, claim.get("format_version"), STORE_FORMAT_VERSION)
    if claim.get("subject") != subject:
        raise InputError(
            f"{folder} holds the reproduction of '{claim.get('subject')}', not of '{subject}'; "
            "give --out a new folder"
        )


def write_comparisons(folder: Path, comparisons: list[Comparison]) -> None:
    rows = [
        {
            "paper": comparison.paper.name,
            "figure": finding.figure.name,
            "published": finding.figure.reference,
            "measured": finding.measured,
            "verdict": finding.verdict.value,
            "reason": finding.reason,
            "unit": finding.figure.unit,
            "claim": finding.figure.claim,
            "source": finding.figure.source,
            "quick": comparison.paper.is_quick,
            "auto": finding.auto and finding.auto.measured,
            "control": finding.control and finding.figure.control,
            "control_measured": finding.control and finding.control.measured,
            "control_passes": finding.control and finding.control_passes,
        }
        for comparison in comparisons
        for finding in comparison.findings
    ]
    with replacing(folder / COMPARISON_FILE) as file:
        pq.write_table(pa.Table.from_pylist(rows, with_attrs(SCHEMA, {})), file)
