import json
import re
from html import escape
from math import inf, nan

import pytest

from distplan.core.plan import Chart, Drawing, Figure, Link, Node, Plan, Table, View
from distplan.core.result import Improvement
from distplan.report.charts import chart_svg
from distplan.report.solve_page import render_solve_page

NO_ACTIONS = Table(columns=[], rows=[])


@pytest.fixture(scope="module")
def page(result):
    return render_solve_page(result)


def render(result, plan, **changes):
    plan = Plan(actions=NO_ACTIONS, **plan)
    return render_solve_page(result.model_copy(update={"plan": plan, "history": [], **changes}))


def chart_of(kind, series, **changes):
    fields = {"title": "", "x_label": "", "y_label": "", "x": [0, 1, 2]} | changes
    return Chart(kind=kind, series=series, **fields)


def test_the_page_reads_from_verdict_to_settings(page):
    parts = ["Feasible and audited", "Build two feeders", "217,654", "1 to 24", "With the plan"]
    parts += ["Cash flows", "32 rows", "Load grows", "30 outages", "Island 3", "migration.topology"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


def test_the_page_is_self_contained_and_its_ids_are_unique(page):
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:href="|src="|url\()([^")]+)', page)
    assert set(targets) - {"data:,"} <= {f"#{name}" for name in ids}
    assert "default-src 'none'" in page


def test_the_same_result_gives_the_same_page(result, page):
    assert render_solve_page(result) == page


def test_a_checked_plan_with_nothing_but_actions(result):
    page = render(result, {}, algorithm="none", costs={}, audit=None, audited=False)
    assert "no search was run" in page
    assert "The plan has no actions" in page
    assert "<svg" not in page


def test_users_text_stays_text_on_the_page(result):
    name = "<script>&"
    view = View(title=name, note=name, links=[Link(start=0, end=0, label=name)])
    plan = {
        "headline": name,
        "steps": Table(title=name, note=name, columns=[name], rows=[[name]]),
        "figures": [Figure(label=name, value=name, unit=name, note=name)],
        "violations": [name],
        "drawing": Drawing(nodes=[Node(label=name)], views=[view]),
    }
    page = render(result, plan, case=name, feasible=False, settings={name: name})
    assert name not in page and f"<td>{escape(name)}</td>" in page
    data = json.loads(re.search(r'id="map-data">(.*?)</script>', page)[1])
    assert data["nodes"]["id"] == [data["views"][0]["title"]] == [data["links"][0][2]] == [name]


def test_users_text_stays_text_in_a_chart():
    names = ["$x^$", "<script>", "_spare", "变电站", "url(#a)"]
    svg = chart_svg(chart_of("lines", dict.fromkeys(names, (1, 2, 3)), y_label="$y^$"), "chart")
    for name in [*names, "$y^$"]:
        assert f">{escape(name)}</text>" in svg


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [inf, nan, 0.0])
def test_awkward_numbers_are_drawn_around(result, number):
    link = Link(start=0, end=1, label="", length=number, loading_percent=number)
    nodes = [Node(label="a", x=number, y=number), Node(label="b")]
    series = {"a": [number, None, -1], "b": []}
    plan = {
        "drawing": Drawing(nodes=nodes, views=[View(title="", links=[link])]),
        "charts": [chart_of(kind, series, limits={"c": number}) for kind in ("bars", "lines")],
    }
    history = [Improvement(island=0, evaluations=0, seconds=0, objective=number, feasible=True)]
    page = render(result, plan, objective=number, costs={"loss": number}, history=history)
    assert not re.search(r"\b(nan|inf)\b", page)
