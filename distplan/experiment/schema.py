"""The columns of an experiment's Parquet files."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

from distplan.workflows.front_files import front_columns

STORE_FORMAT_VERSION = 1

_TEXT, _WHOLE, _REAL, _FLAG = pa.string(), pa.int64(), pa.float64(), pa.bool_()

SCHEMAS = {
    "trials": pa.schema(
        {
            "trial_id": _TEXT,
            "case": _TEXT,
            "problem": _TEXT,
            "scenario": _TEXT,
            "algorithm": _TEXT,
            "population": _WHOLE,
            "islands": _WHOLE,
            "seed": _WHOLE,
            "status": _TEXT,  # "ok" or "failed"
            "objective": _REAL,
            "feasible": _FLAG,
            "evaluations": _WHOLE,
            "seconds": _REAL,
            "plan": _TEXT,  # plan.csv's rows, as a JSON list of objects
            "unit": _TEXT,
            "violation": _REAL,
            "lower_bound": _REAL,
            "audited": _FLAG,
            "stopped_by": _TEXT,
            "error": _TEXT,  # why the trial, or its audit, failed
            "budget": _WHOLE,
            "time_limit": _REAL,
            "metrics": _TEXT,  # JSON: the problem's own figures of the plan
            "settings": _TEXT,  # JSON: every setting of the problem
            "search": _TEXT,  # JSON: every parameter of the algorithms and of migration
            "case_digest": _TEXT,
            "variant": _TEXT,  # shared by trials that differ in their seed alone
            "curve": _TEXT,  # JSON: the trade-off that the problem offers, if any
            "version": _TEXT,
        }
    ),
    "history": pa.schema(
        {
            "trial_id": _TEXT,
            "island": _WHOLE,
            "evaluations": _WHOLE,
            "seconds": _REAL,
            "objective": _REAL,
            "feasible": _FLAG,
        }
    ),
    "migrations": pa.schema(
        {
            "trial_id": _TEXT,
            "epoch": _WHOLE,
            "source": _WHOLE,
            "target": _WHOLE,
            "objective": _REAL,
            "feasible": _FLAG,
        }
    ),
    "fronts": pa.schema({"trial_id": _TEXT, **front_columns()}),
}

NESTED = ("history", "migrations", "fronts")

_PACKED_TYPES = {_WHOLE: "<i8", _REAL: "<f8", _FLAG: "?"}
PACKED_ROWS = {
    name: np.dtype([(field.name, _PACKED_TYPES[field.type]) for field in SCHEMAS[name].remove(0)])
    for name in ("history", "migrations")
}
"""A row without its trial's id, as the journal holds it."""


def with_attrs(schema: pa.Schema, attrs: dict[str, Any]) -> pa.Schema:
    """pandas shows these as `DataFrame.attrs`."""
    attrs = {**attrs, "format_version": STORE_FORMAT_VERSION}
    metadata = {"format_version": str(STORE_FORMAT_VERSION), "PANDAS_ATTRS": json.dumps(attrs)}
    return schema.with_metadata(metadata)


def attrs_of(schema: pa.Schema) -> dict[str, Any]:
    metadata = schema.metadata or {}
    return json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
