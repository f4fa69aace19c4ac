from math import nan

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.spatial.distance import pdist

from distplan.core.plan import Drawing, Link, Node, Stage, View
from distplan.report.maps.layout import node_positions
from distplan.report.maps.page_data import CHANGES, OPEN, OVER_LIMIT, STANDS, map_content, map_data
from distplan.report.maps.stress import count_crossings


def drawing_of(nodes, pairs, **attributes):
    if isinstance(nodes, int):
        nodes = [Node(label=str(i), is_source=i == 0) for i in range(nodes)]
    links = [Link(start=start, end=end, label="", **attributes) for start, end in pairs]
    return Drawing(nodes=nodes, views=[View(title="", links=links)])


def graph_of(pairs, count):
    return csr_matrix((np.ones(len(pairs)), np.sort(pairs).T), shape=(count, count))


def closest_pair(points):
    return pdist(np.column_stack([points.real, points.imag])).min()


def test_crossings_are_counted():
    square = np.array([0, 1, 1 + 1j, 1j])
    assert count_crossings(square, graph_of([(0, 1), (1, 2), (0, 2), (1, 3)], 4)) == 1


def test_meeting_feeders_are_laid_out_without_crossings(result):
    drawing = result.plan.drawing
    points = node_positions(drawing)
    pairs = [(link.start, link.end) for link in drawing.views[0].links]
    assert count_crossings(points, graph_of(pairs, 31)) == 0
    assert closest_pair(points) > np.ptp(points.real) / 25


def test_a_link_stands_once_and_each_view_has_its_state(result):
    content = map_content(result.plan.drawing)
    before, after = ([int(digit, 32) for digit in view["state"]] for view in content["views"])
    assert len(content["links"]) == len(after) == 34
    assert [sum(bool(code & flag) for code in before) for flag in (OPEN, OVER_LIMIT)] == [2, 4]
    assert (before.count(0), after.count(STANDS + CHANGES["built"])) == (2, 2)


def test_parallel_links_take_different_courses():
    links = map_content(drawing_of(2, [(0, 1), (1, 0), (0, 1)]))["links"]
    assert len({bends[10:12] for *_, bends in links}) == 3


def test_links_that_are_alike_in_every_way_are_all_kept():
    nodes = [Node(label="a", x=0, y=0), Node(label="b", x=1, y=0)]
    (view,) = map_content(drawing_of(nodes, [(0, 1)] * 2, via=[(0, 1)]))["views"]
    assert view["state"] == "11"


def test_buses_and_routes_keep_one_scale_with_north_up():
    nodes = [Node(label="", x=x, y=y) for x, y in [(0, 0), (2, 0), (0, 1)]]
    content = map_content(drawing_of(nodes, [(0, 1)], via=[(1, 3)]))
    origin, east, north, bend = np.array(content["nodes"]["xy"] + content["links"][0][4]).view(
        complex
    )
    assert (north - origin) / (east - origin) == pytest.approx(-0.5j)
    assert (bend - origin) / (east - origin) == pytest.approx(0.5 - 1.5j)


def test_a_node_without_coordinates_goes_between_its_neighbours():
    nodes = [Node(label="a", x=0, y=0), Node(label="b", x=nan), Node(label="c", x=10, y=0)]
    points = node_positions(drawing_of([*nodes, Node(label="alone")], [(0, 1), (1, 2)]))
    assert (points[0], points[2]) == (0, 10)
    assert abs(points[1] - 5) < 1
    assert np.isfinite(points[3])


@pytest.mark.parametrize("count", [2, 3, 8, 500])
@pytest.mark.parametrize("pairs", [[], [(0, 0), (0, 1)]])
def test_disconnected_nodes_get_places_of_their_own(count, pairs):
    assert closest_pair(node_positions(drawing_of(count, pairs, length=nan))) > 0


def test_a_region_in_31_stages_takes_few_bytes_a_link():
    count = 5000
    drawing = drawing_of(count + 1, [(i // 3, i + 1) for i in range(count)], loading_percent=50)
    states = {"absent": [], "open": [], "over_limit": [], "outside_band": []}
    stages = [
        Stage(first_year=year, last_year=year, loading_percent=[60 + year] * count, **states)
        for year in range(31)
    ]
    assert len(map_data(drawing.model_copy(update={"stages": stages}))) < 200 * count
