"""One staged plan on a network with hostile names: its page in a browser, workbook and GeoJSON."""

import csv
import json
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest

from distplan.api.folder import audit_and_write
from distplan.api.reporting import rebuild_report
from distplan.core.scores import Population
from distplan.io.geodata import KM_PER_DEGREE
from distplan.report.budget import by_year, quantities
from distplan.report.geojson import plan_geojson
from distplan.workflows.conclusion import judge
from distplan.workflows.request import Request, set_up
from tests.networks import ring, saved
from tests.report.browser import Browser

SCRIPT = "</script><img src=x onerror=alert(1)><!--"
FORMULA = '=HYPERLINK("x","y")'
CONTROLS, CLEANED = "Müller\x00\x0b\x1b\n变电站 {{7*7}}", "Müller 变电站 {{7*7}}"
PLACES_KM = {10: (0, 0), 20: (2, 0), 30: (3, 1), 40: (3, 3), 50: (1, 3), 60: (-1, 3), 70: (-1, 1)}
BENDS_KM = [(0.5, -0.4), (1.5, -0.4)]
PLAN = """\
year,action,from_bus,to_bus,type,circuits
0,replace,10,20,20 kV 240 mm2,1
2,add_parallel,20,30,,
2,replace,30,3,630 kVA,1
5,build,10,50,20 kV 240 mm2,1
5,open,50,60,,
"""
SETTINGS = {"timing": "staged", "horizon_years": 8, "load_growth": 0.1, "n_minus_1": False}


def degrees(east_km, north_km):
    """Near 60 degrees north, where a degree of longitude is half as long."""
    return [10 + 2 * east_km / KM_PER_DEGREE, 60 + north_km / KM_PER_DEGREE]


def named_network():
    net = ring(0.5)
    pp.create_bus(net, 0.4, index=3, name="Mill yard")
    pp.create_transformer(net, 30, 3, "0.25 MVA 20/0.4 kV", name=CONTROLS)
    pp.create_load(net, 3, 0.21)  # too much from year 2
    pp.create_switch(net, 50, 104, "l", index=77, name="Mill switch")
    net.bus.loc[20, "name"], net.line.loc[100, "name"] = FORMULA, SCRIPT
    for bus, place in (PLACES_KM | {3: PLACES_KM[30]}).items():
        net.bus.loc[bus, "geo"] = json.dumps({"type": "Point", "coordinates": degrees(*place)})
    backwards = [[*degrees(*place), 35.0] for place in reversed(BENDS_KM)]  # with a height
    net.line.loc[100, "geo"] = json.dumps({"type": "LineString", "coordinates": backwards})
    elsewhere = [[3_400_000, 5_300_000], [3_400_900, 5_300_000]]
    net.line.loc[101, "geo"] = json.dumps({"type": "LineString", "coordinates": elsewhere})
    return net


def judged(net, folder, plan=PLAN, **settings):
    saved(net, folder)
    (folder / "candidates.csv").write_text("from_bus,to_bus,length_m\n10,50,3500")
    (folder / "plan.csv").write_text(plan)
    setup = set_up(Request(case=str(folder), settings=SETTINGS | settings))
    genome = setup.problem.read_plan(folder / "plan.csv")
    return judge(setup, Population(genome[None], setup.problem.judged(genome))), setup, genome


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    result, setup, genome = judged(named_network(), tmp_path_factory.mktemp("case"))
    audit_and_write(result, setup.problem, genome, folder := tmp_path_factory.mktemp("out"))
    return folder


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def page(browser, out):
    """Whatever a test does with it, it makes no complaint and fetches nothing."""
    browser.open(out / "report.html")
    yield browser
    assert browser.complaints == []
    assert [url.rpartition("/")[2] for url in browser.requests] == ["report.html"]


def records(out, sheet):
    header, *rows = openpyxl.load_workbook(out / "plan.xlsx")[sheet].values
    return [dict(zip(header, row, strict=True)) for row in rows if any(row[1:])]


def zoom(page):
    return float(page.text("#map-zoom")[:-1])


def picture(page):
    return page.of("#map-canvas", "toDataURL()")


def pixels_of(page, colour):
    """Counted in a copy, as Chromium warns of a canvas that is read often."""
    wanted = int.from_bytes(bytes.fromhex(colour + "ff"), "little")
    return page.value(f"""{{
        const pen = new OffscreenCanvas(1280, 900).getContext("2d");
        pen.drawImage(document.getElementById("map-canvas"), 0, 0);
        const pixels = new Uint32Array(pen.getImageData(0, 0, 1280, 900).data.buffer);
        return pixels.filter(pixel => pixel === {wanted}).length;
    }}""")


def find(page, text):
    page.type("#map-search", text)
    page.press("Enter", 13)
    return page.text("#map-details")


def test_the_workbook_adds_up_to_the_plan(out):
    with (out / "plan.csv").open() as file:
        actions = list(csv.DictReader(file))
    total = sum(float(row["cost"]) for row in actions)
    for sheet in ("By year", "By area", "Quantities"):
        *parts, last = (row["Investment (EUR)"] for row in records(out, sheet))
        assert sum(parts) == last == total
    assert [row["Cost (EUR)"] for row in records(out, "Work")].count(16_000) == 1
    assert len(records(out, "Work")) == len(actions)
    assert [row["Year"] for row in records(out, "By year")] == [0, 2, 5, "Total"]
    _, station, _ = records(out, "By area and year")
    assert list(station.values())[1:] == [16_000, None, 16_000, None]
    assert records(out, "By area")[1]["Left as it is, fails in year"] == 2
    bought = {
        row["Type"]: row["Cable (km)"] or row["Transformers"] for row in records(out, "Quantities")
    }
    assert bought["20 kV 240 mm2"] == 2 + 3.5 and bought["630 kVA"] == 1
    assert bought["NA2XS2Y 1x95 RM/25 12/20 kV"] == 2  # the circuit that is added, not both


def test_the_workbook_has_the_verdict_and_what_the_plan_rests_on(out):
    book = openpyxl.load_workbook(out / "plan.xlsx")
    assert book["Summary"]["B2"].value == "Feasible and audited"
    assert any("Load grows by 10 %" in line for (line,) in book["Assumptions"].values)
    assert ("timing", "staged") in book["Settings in force"].values
    assert any("Transformer 630 kVA" in row and 16_000 in row for s in book for row in s.values)


def test_names_stay_text_in_the_workbook(out):
    work = records(out, "Work")
    assert (work[0]["Index"], work[0]["Name"], work[0]["To name"]) == ("100", SCRIPT, FORMULA)
    assert CLEANED in {row["Name"] for row in work}
    with zipfile.ZipFile(out / "plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_the_geojson_follows_the_route_from_its_start(out):
    features = json.loads((out / "plan.geojson").read_bytes())["features"]
    by_name = {each["properties"]["name"]: each for each in features}
    routed, straight = (by_name[name]["geometry"] for name in (SCRIPT, "cable 1"))
    assert routed["type"] == "LineString"
    places = [PLACES_KM[10], *BENDS_KM, PLACES_KM[20]]
    assert routed["coordinates"] == [pytest.approx(degrees(*at), abs=1e-7) for at in places]
    assert len(straight["coordinates"]) == 2  # its route is in other coordinates
    point = {"type": "Point", "coordinates": pytest.approx(degrees(*PLACES_KM[30]), abs=1e-7)}
    assert by_name[CLEANED]["geometry"] == point
    facts = by_name[SCRIPT]["properties"]
    assert (facts["year"], facts["branch"], facts["to_name"]) == (0, "100", FORMULA)
    assert len(features) == len(records(out, "Work"))


@pytest.mark.parametrize(
    ("place", "is_geographic"),
    [
        (lambda x, y: [x, y], False),
        (lambda x, y: [1000 * x, 1000 * y], False),
        (lambda x, y: [x / 4, y / 4], False),  # a schematic
        (lambda x, y: degrees(3 * x, 3 * y), True),  # spread out for the eye, as in SimBench
    ],
)
def test_only_geographic_coordinates_give_geojson(tmp_path, place, is_geographic):
    net = named_network()
    for bus, km in (PLACES_KM | {3: PLACES_KM[30]}).items():
        net.bus.loc[bus, "geo"] = json.dumps({"coordinates": place(*km)})
    plan = judged(net, tmp_path)[0].plan
    assert plan.works.items and (plan_geojson(plan) is not None) == is_geographic


def test_measures_are_counted_and_placed_at_their_bus(tmp_path):
    net = named_network()
    pp.create_sgen(net, 40, 0.5)
    rows = "year,action,from_bus,to_bus\n1,set_power_factor,40,40\n3,lift_power_factor,40,40"
    settings = {"measures": "power_factor", "base_year": 2030}
    plan = judged(net, tmp_path, rows, **settings)[0].plan
    assert [(row[0], row[3]) for row in quantities(plan.works).rows] == [
        ("Fix generators' power factor", 1),
        ("Release generators' power factor", 1),
        ("Total", 2),
    ]
    assert [row[:2] for row in by_year(plan.works).rows[:-1]] == [[1, 2031], [3, 2033]]
    first, _ = json.loads(plan_geojson(plan))["features"]
    assert first["geometry"]["coordinates"] == pytest.approx(degrees(*PLACES_KM[40]), abs=1e-7)
    assert (first["properties"]["name"], first["properties"]["from_name"]) == ("", "C")


def test_the_stored_result_gives_the_same_page(out, tmp_path):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)
    rebuild_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == (out / "report.html").read_text()


def test_the_map_zooms_and_pans(page):
    whole, (x, y) = picture(page), page.middle("#map-canvas")
    page.mouse("Wheel", x, y, deltaX=0, deltaY=-200)
    assert zoom(page) > 1.5 and (zoomed := picture(page)) != whole
    page.drag((x, y), (x + 80, y + 30))
    assert picture(page) not in (whole, zoomed)
    page.click("#map-whole")
    assert zoom(page) == 1 and picture(page) == whole
    for button, expected in (("in", 1.6), ("in", 2.6), ("out", 1.6)):
        page.click(f"#map-{button}")
        assert zoom(page) == expected


def test_the_map_finds_by_name_and_by_index(page):
    for text, heading in (
        ("onerror", f"line 10-20 ({SCRIPT})"),
        ("muller", f"transformer 30-3 ({CLEANED})"),
        ("line 102", "line 30-40 (cable 2)"),
        ("Mill switch", "line 50-60 (cable 4)"),
        ("3", "bus 3 (Mill yard)"),
        ("20", f"bus 20 ({FORMULA})"),
    ):
        assert find(page, text).splitlines()[0] == heading
    assert page.value("document.images.length") == 0
    page.click("#map-whole")
    page.type("#map-search", "no such name")
    assert page.text("#map-results") == "Nothing has that name or index."


def test_what_is_found_lies_in_the_middle_and_tells_its_details(page):
    find(page, "bus 60")
    x, y = page.middle("#map-canvas")
    page.drag((x + 200, y + 200), (x + 200, y + 200))
    assert page.text("#map-details") == ""
    page.mouse("Moved", x, y)
    assert page.text("#map-details").startswith("bus 60 (E)")


def test_other_areas_fade_beside_what_is_found(page):
    built = "a6e8cd"
    for text, is_faded in (("Mill yard", True), ("bus 30", False)):
        find(page, text)
        page.click("#map-whole")
        assert (pixels_of(page, built) == 0) == is_faded


def test_the_map_steps_through_the_years(page):
    built, over = "a6e8cd", "e03c0b"
    assert pixels_of(page, built) and not pixels_of(page, over)
    for year in range(6):
        page.click("#map-later")
        assert page.text("#map-title") == f"The network in year {year}"
        assert bool(pixels_of(page, built)) == (year == 5)
    page.click("#map-year")
    assert page.text("#map-year-label") == "Year 4" and not pixels_of(page, built)
    page.click("#map-views button")
    assert pixels_of(page, over) and not pixels_of(page, built)


def test_a_year_has_its_own_loading(page):
    """That of its last year before the next work: 1, and then 4."""
    assert "Year 2: Replace transformer" in find(page, CLEANED)
    for clicks, load_mva, rating_mva in ((1, 0.21 * 1.1, 0.25), (2, 0.21 * 1.1**4, 0.63)):
        for _ in range(clicks):
            page.click("#map-later")
        percent = float(page.text("#map-details").split("loaded ")[1].split()[0])
        assert percent == pytest.approx(100 * load_mva / rating_mva, rel=0.04)


def test_tables_start_with_the_areas_and_sort(page):
    assert page.texts("h2")[:2] == ["Summary by area", "Summary by year"]
    years, cost = "section.summary + section.summary", ":nth-child(6)"
    for reverse in (False, True):
        page.click(f"{years} th{cost} button")
        *costs, total = (float(t.replace(",", "")) for t in page.texts(f"{years} td{cost}"))
        assert costs == sorted(costs, reverse=reverse) and total == sum(costs)
    page.click("section.summary tbody tr:nth-child(2) button")
    assert page.text("#map-details").startswith("0.4 kV area of transformer 30-3")


def test_on_a_phone_it_fits_and_follows_two_fingers(page, out):
    page.open(out / "report.html", 360, 740, is_phone=True)
    assert page.value("document.documentElement.scrollWidth") == 360
    x, y = page.middle("#map-canvas")
    page.touch(*([(x - gap, y), (x + gap, y)] for gap in (30, 60, 90)))
    assert zoom(page) == 3
    zoomed = picture(page)
    page.touch(*([(x, y + down)] for down in (0, 30, 60)))
    assert picture(page) != zoomed


def test_paper_gets_every_view(page):
    page.click("#map-later")
    assert page.capture("Page.printToPDF").count(b"/Subtype /Image") >= 3
    titles = page.value("[...document.querySelectorAll('#map-print h3')].map(h => h.textContent)")
    assert titles == [
        "Today's network",
        "The planned network",
        "The network in year 0",
    ]


def test_a_result_of_version_1_gets_the_same_map(page, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored/v1/result", tmp_path, dirs_exist_ok=True)
    rebuild_report(tmp_path)
    page.open(tmp_path / "report.html")
    assert find(page, "2").startswith("bus 2") and not page.texts("#map-years")


def test_the_browser_notices_an_error_and_a_request(browser, tmp_path):
    (tmp_path / "page.html").write_text("<img src=missing.png><script>nothing()</script>")
    browser.open(tmp_path / "page.html")
    assert len(browser.complaints) == len(browser.requests) == 2
