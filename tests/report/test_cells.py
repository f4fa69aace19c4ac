from math import inf, nan

import pytest

from distplan.core.plan import Table
from distplan.report.cells import MISSING, format_column, format_table


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        ([217654.3, 12.2], ["217,654", "12"]),
        ([49.9341, 3.0, 7], ["49.93", "3.00", "7.00"]),
        ([0.98765, 1.0], ["0.988", "1.000"]),
        ([2.5, 3.0], ["2.5", "3.0"]),
        ([2031, 14], ["2031", "14"]),
        ([48000, 1200], ["48,000", "1,200"]),
        ([-1e-9, 10.5], ["0.0", "10.5"]),
        ([inf, -inf, nan, None, 1e300, 1.5], ["∞", "-∞", MISSING, MISSING, "1e+300", "1.5"]),
    ],
)
def test_a_column_has_one_precision(cells, texts):
    assert format_column(cells) == texts


def test_a_capped_table_counts_what_it_leaves_out():
    table = Table(columns=["bus", "kW"], rows=[["a", 1.0], ["b"], ["c", 3.0]])
    formatted = format_table(table, max_rows=2)
    assert formatted.rows == [("a", "1"), ("b", MISSING)]
    assert [column.is_numeric for column in formatted.columns] == [False, True]
    assert formatted.omission == "and 1 more row"
