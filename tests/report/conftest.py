"""A realistic result, built by hand on the topology of a 31-bus ring network."""

import pytest

from distplan.core.plan import Audit, Chart, Drawing, Figure, Link, Node, Plan, Table, View
from distplan.core.result import Improvement, Result

FEEDERS = [range(2, 11), range(16, 9, -1), [*range(31, 16, -1), 10]]
LENGTHS_M = [
    [481, 96, 48, 498, 86, 288, 935, 200, 470],
    [246, 846, 479, 284, 300, 220, 851],
    [761, 160, 136, 218, 139, 215, 103, 140, 138, 132, 133, 308, 283, 154, 101, 736],
]


def ring_links(open_ends, changes, peak):
    links = []
    for feeder, lengths in zip(FEEDERS, LENGTHS_M, strict=True):
        for hop, ends in enumerate(zip([1, *feeder], feeder, strict=False)):
            loading = peak * 0.88**hop * (1 if len(lengths) > 7 else 0.7)
            links.append(
                Link(
                    start=ends[0] - 1,
                    end=ends[1] - 1,
                    label=f"Cable {ends[0]}-{ends[1]}",
                    length=lengths[hop],
                    closed=ends not in open_ends,
                    loading_percent=loading,
                    over_limit=loading > 100,
                    change=changes.get(ends),
                )
            )
    return links


def sample_drawing():
    changes = dict.fromkeys([(9, 10), (4, 5), (26, 25), (7, 8)], "switched") | {(1, 16): "upgraded"}
    after = ring_links({(4, 5), (20, 19), (26, 25), (7, 8)}, changes, peak=84)
    after += [
        Link(start=0, end=end, label="New feeder", length=1500, loading_percent=55, change="built")
        for end in (4, 23)
    ]
    return Drawing(
        nodes=[Node(label=str(bus), is_source=bus == 1) for bus in range(1, 32)],
        views=[
            View(
                title="Without the plan",
                note="Peak load in year 30.",
                links=ring_links({(9, 10), (20, 19)}, {}, peak=118),
            ),
            View(title="With the plan", note="Peak load in year 30.", links=after),
        ],
    )


def sample_plan():
    why = "Without it, cable 1-2 carries 143 % of its rating after cable 1-31 fails in year 14."
    steps = Table(
        columns=["Year", "Action", "Where", "Details", "Cost (EUR)", "Why"],
        rows=[
            [14, "Build a feeder", "1 to 5", "1,199 m of 240 mm²", 77935.0, why],
            [14, "Build a feeder", "1 to 24", "1,648 m of 150 mm²", 98880.4, why],
            [14, "Replace a cable", "1 to 16", "246 m of 400 mm²", 18450.0, why],
            [14, "Open", "4 to 5", "", None, "Keeps the network radial."],
            [14, "Open", "25 to 26", "", None, "Keeps the network radial."],
            [14, "Close", "9 to 10", "", None, "Lowers the losses."],
        ],
    )
    years = list(range(30))
    cash_flows = Chart(
        title="Cash flows",
        kind="bars",
        x_label="Year",
        y_label="EUR",
        x=years,
        series={
            "Losses": [7000 * 1.03**year for year in years],
            "Annuities": [11987.0 * (year >= 14) for year in years],
        },
    )
    loading = Chart(
        title="Highest loading",
        kind="lines",
        x_label="Year",
        y_label="% of rating",
        x=years,
        series={
            "Without the plan": [99 * 1.02**year for year in years],
            "With the plan": [(99 if year < 14 else 70) * 1.02**year for year in years],
        },
        limits={"Emergency limit": 130},
    )
    cables = [[f"Cable {i}", 3.7 * i, 1 - i / 997] for i in range(32)]
    return Plan(
        actions=Table(columns=["from_bus", "to_bus"], rows=[[1, 5], [1, 24]]),
        headline="Build two feeders and replace one cable in year 14, for 195,265 EUR.",
        steps=steps,
        figures=[
            Figure(label="Build in", value="Year 14", note="first bottleneck"),
            Figure(label="Investment", value=195265.4, unit="EUR"),
            Figure(label="Saving", value=12.5, unit="%", note="against the rule-based plan"),
        ],
        drawing=sample_drawing(),
        charts=[cash_flows, loading],
        tables=[Table(title="Cables", columns=["Cable", "Loading (%)", "Voltage"], rows=cables)],
        assumptions=["Load grows by 2 % a year.", "Costs are discounted at 4.5 % a year."],
    )


def sample_result():
    history = [
        Improvement(
            island=island,
            evaluations=(30 + 7 * island) * (step + 1) ** 2,
            seconds=0.1 * step,
            objective=217_654.3 + (step < 11) * 2e6 * (0.4 + 0.04 * island) ** step,
            feasible=step > island % 3,
        )
        for island in range(4)
        for step in range(12)
    ]
    return Result(
        case="ring31",
        problem="reinforcement",
        scenario="classic",
        algorithm="auto",
        seed=0,
        islands=4,
        objective=217_654.3,
        objective_name="net present cost",
        unit="EUR",
        feasible=True,
        audited=True,
        audit=Audit(solver="pandapower 3.5", summary="Re-checked 2 states and 30 outages."),
        violation=0,
        lower_bound=210_000,
        evaluations=48_000,
        seconds=3.21,
        stopped_by="no further improvement",
        costs={"investment": 72_000.1, "losses": 145_654.2},
        settings={"load_growth": 0.02, "horizon_years": 30, "n_minus_1": True},
        search={"budget": None, "migration": {"topology": "ring", "migrants": 2}},
        versions={"distplan": "0.1.0", "numpy": "2.3.0"},
        plan=sample_plan(),
        history=history,
    )


@pytest.fixture(scope="session")
def result():
    return sample_result()
