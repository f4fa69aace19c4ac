"""A front as rows of Parquet, for a solve and for an experiment alike."""

from pathlib import Path
from typing import Any

from distplan.core.result import RESULT_FORMAT_VERSION, TradeOff
from distplan.io.files import replacing


def front_columns() -> dict[str, Any]:
    import pyarrow as pa

    return {
        "point": pa.int64(),
        "objectives": pa.list_(pa.float64()),
        "names": pa.list_(pa.string()),
        "is_compromise": pa.bool_(),
        "plan": pa.string(),
    }


def front_rows(front: TradeOff) -> list[tuple[Any, ...]]:
    return [
        (at, point, front.labels, at == front.compromise, plan)
        for at, (point, plan) in enumerate(zip(front.points, front.plans, strict=True))
    ]


def write_front(path: Path, front: TradeOff) -> None:
    """Each objective also gets a column of its own."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = map(list, zip(*front_rows(front), strict=True))
    table = pa.table(list(columns), schema=pa.schema(front_columns()))
    for name, values in zip(front.names, zip(*front.points, strict=True), strict=True):
        table = table.append_column(name, pa.array(values))
    with replacing(path) as file:
        metadata = {"format_version": str(RESULT_FORMAT_VERSION)}
        pq.write_table(table.replace_schema_metadata(metadata), file)
