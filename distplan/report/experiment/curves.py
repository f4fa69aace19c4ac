"""Trade-off curves as a table and as charts."""

from distplan.core.plan import Cell, Chart, Table
from distplan.experiment.curves import TracedCurve


def curve_table(traced: list[TracedCurve]) -> Table:
    if not traced:
        return Table(columns=["Instance"], rows=[])
    first = traced[0].curve
    rows: list[list[Cell]] = [
        [each.subject, *point] for each in traced if each.curve == first for point in each.points
    ]
    note = "The best feasible plan of each value; empty where there is none."
    return Table(
        title=first.title,
        note=note,
        columns=["Instance", first.setting, first.x, first.y],
        rows=rows,
    )


def curve_chart(traced: TracedCurve) -> Chart:
    curve = traced.curve
    points = sorted({(x, y) for _, x, y in traced.points if x is not None and y is not None})
    x_label, y_label = (name.replace("_", " ").capitalize() for name in (curve.x, curve.y))
    return Chart(
        title=curve.title,
        note=traced.subject,
        kind="lines",
        x_label=x_label,
        y_label=y_label,
        x=[x for x, _ in points],
        series={"Best plans": [y for _, y in points]},
    )
