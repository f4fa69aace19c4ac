from math import nan

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.spatial.distance import pdist

from distplan.core.plan import Drawing, Link, Node, View
from distplan.report.maps.layout import node_positions
from distplan.report.maps.region import MAX_CLOSE_UPS, build_maps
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


def region_of(stations, has_coordinates):
    """A medium-voltage line. Each station feeds 50 buses; area n has n % 3 upgraded lines."""
    nodes, links = [], []
    for station in range(stations):
        first = len(nodes)
        for step in range(51):
            place = {"x": station, "y": step / 50} if has_coordinates else {}
            label, kv = f"{station}.{step}", 0.4 if step else 20
            nodes.append(Node(label=label, is_source=not nodes, kv=kv, **place))
        links += [Link(start=first - 51, end=first, label="")] if station else []
        for step in range(50):
            change = "upgraded" if 0 < step <= station % 3 else None
            state = {"change": change, "over_limit": (station, step) == (3, 9)}
            links.append(Link(start=first + step, end=first + step + 1, label="", **state))
    return Drawing(nodes=nodes, views=[View(title="", links=links)])


@pytest.mark.parametrize("has_coordinates", [True, False])
def test_a_region_has_a_mark_for_each_area_and_close_ups_of_the_worst(has_coordinates):
    maps = build_maps(region_of(60, has_coordinates))
    (panel,) = maps.overview.panels
    assert (len(maps.overview.nodes), len(panel.strokes), len(panel.sketch)) == (60, 59, 2)
    assert sorted(mark.style for mark in panel.marks) == ["over"] + ["upgraded"] * 40
    assert [title for title, _ in maps.close_ups[:2]] == [
        "Area fed at 3.1, of 50 nodes: 1 over the limit",
        "Area fed at 2.1, of 50 nodes: 2 upgraded",
    ]
    assert (len(maps.close_ups), maps.omitted) == (MAX_CLOSE_UPS, 41 - MAX_CLOSE_UPS)
    assert len(maps.close_ups[0][1].panels[0].strokes) == 50


def test_a_small_network_of_several_levels_is_drawn_whole():
    maps = build_maps(region_of(4, True))
    assert (len(maps.overview.nodes), maps.close_ups) == (204, [])


def test_a_lone_voltage_breach_is_marked_and_its_area_comes_first_under_the_plans_name():
    region = region_of(60, True)
    nodes = [n.model_copy(update={"area": at // 102}) for at, n in enumerate(region.nodes)]
    links = [link.model_copy(update={"over_limit": False}) for link in region.views[0].links]
    view = View(title="", links=links, outside_band=[51 * n + 7 for n in range(0, 45, 3)])
    maps = build_maps(Drawing(nodes=nodes, views=[view], area_names=[f"A{n}" for n in range(30)]))
    assert sum(mark.style == "voltage" for mark in maps.overview.panels[0].marks) == 15
    assert "voltage" in maps.overview.legend
    title, scene = maps.close_ups[0]
    assert title == "A0, the part fed at 0.1, of 50 nodes: 1 outside the voltage limits"
    assert [mark.text for mark in scene.panels[0].marks] == ["0.7\nvoltage outside its limits"]
    assert maps.omitted_failing == 15 - MAX_CLOSE_UPS
