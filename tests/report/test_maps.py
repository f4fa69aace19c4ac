from math import nan

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.spatial.distance import pdist

from distplan.core.plan import Drawing, Link, Node, View
from distplan.report.maps.layout import node_positions
from distplan.report.maps.scene import build_scene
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


def test_links_are_styled_by_state(result):
    before, after = build_scene(result.plan.drawing).panels
    assert sorted(mark.style for mark in before.marks) == ["open"] * 2 + ["over"] * 4
    assert not before.highlights
    assert [stroke.style for stroke in after.highlights].count("built") == 2
    assert before.strokes[-1].style == "over"


def test_parallel_links_take_different_courses():
    (panel,) = build_scene(drawing_of(2, [(0, 1), (1, 0), (0, 1)])).panels
    assert len({stroke.path for stroke in panel.strokes}) == 3


def test_coordinates_keep_one_scale_with_north_up():
    nodes = [Node(label="", x=x, y=y) for x, y in [(0, 0), (2, 0), (0, 1)]]
    origin, east, north = (node.at for node in build_scene(drawing_of(nodes, [])).nodes)
    assert (north - origin) / (east - origin) == pytest.approx(-0.5j)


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


def test_a_large_network_merges_its_paths():
    scene = build_scene(drawing_of(5000, [(i // 3, i) for i in range(1, 5000)], loading_percent=50))
    (stroke,) = scene.panels[0].strokes
    assert stroke.path.count("M") == 4999
    assert len(stroke.path) < 30 * 5000
    assert [node.style for node in scene.nodes] == ["source"]
