"""The map, in a real browser. Its studies are scored as given, so that the test decides every line's trips."""

import pytest

import busplan
from tests.report.browsing import choose, drawn
from tests.studies import MEANS, means, write_study

NOTE = "The coordinates are generated."
# At 60° north, a degree east is half as long as a degree north. So the three stretches are equally long.
STOPS = "stop_id,stop_name,stop_lat,stop_lon\nw,West,60,9.98\nc,Centre,60,10\ne,East,60,10.02\nn,North,60.01,10\n"


def score(folder, counts, stops, trips):
    files = {"stops.csv": stops, "plan.csv": "line,vehicle_type,trips\n"}
    files["plan.csv"] += "".join(f"{line},bus,{number}\n" for line, number in trips.items())
    lines = "line,cycle_minutes\n" + "".join(f"{line},30\n" for line in trips)
    periods = f'note = "{NOTE}"\n[periods]\nmorning = "06:00-09:00"\n'
    write_study(folder, MEANS + counts, lines=lines, periods=periods, files=files)
    return busplan.evaluate(folder, folder / "plan.csv", folder / "scored") / "report.html"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Buses have 50 places, and ten run today. A and B share West to Centre, and the stop x has no coordinates."""
    counts = means("wce", [30, 0, 0], [0, 20, 10]) + means("wxcn", [0, 5, 0, 0], [0, 0, 0, 5], line="B")
    return score(tmp_path_factory.mktemp("town"), counts, STOPS, {"A": 5, "B": 11})


def classes(page, part=".stretches"):
    """The number of stretches drawn in each class."""
    found = {}
    for path in page.locator(f"{part} path").all():
        name = path.get_attribute("data-class")
        found[name] = found.get(name, 0) + path.get_attribute("d").count("M")
    return found


def test_stretches_take_the_colour_of_load_crowding_and_change(visit, town):
    page = visit(town)
    assert classes(page) == {"over": 1, "up to 50%": 2}, "A has 300 riders in 250 places, and then 100"
    page.select_option(".shows", "change")
    assert classes(page) == {"3+ fewer": 2, "1 or 2 more": 1}
    page.select_option(".shows", "crowding")
    assert classes(page) == {"more": 2, "up to 2%": 1}
    assert all(words in page.inner_text(".map figcaption") for words in (NOTE, "passed over: 1 of 5"))
    assert not page.is_visible(".no-map")


def test_the_map_is_to_scale_and_a_click_chooses_a_line(visit, town):
    page = visit(town)
    page.locator(".map svg").scroll_into_view_if_needed()
    box = page.evaluate("document.querySelector('.stretches').getBoundingClientRect().toJSON()")
    assert box["width"] / box["height"] == pytest.approx(2, rel=0.03)
    km = page.locator(".scale").bounding_box()["width"] * 1000 / int(page.inner_text(".scale").removesuffix(" m"))
    assert box["height"] / km == pytest.approx(1.112, rel=0.03), "a hundredth of a degree"

    def click(across, down):
        page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])
        drawn(page)
        return page.inner_text(".line-title").partition(",")[0]

    assert click(0.5, 0.2) == "Line B", "north is up"
    page.locator(".profile svg", has_text="4. North").wait_for()
    assert "Line B: 9% full, 10 → 11 trips" in page.inner_text(".tip")
    assert [click(0.25, 1) for _ in range(2)] == ["Line A", "Line B"]
    assert page.inner_text(".lines .chosen td") == "B"


def test_the_chosen_line_keeps_its_own_colours_and_is_brought_into_view(visit, town):
    page = visit(town)
    assert classes(page, ".route") == {"over": 1, "up to 50%": 1}
    for _ in range(4):
        page.click(".zoom-in")
    choose(page, ".line", "B")
    assert classes(page, ".route") == {"up to 50%": 2}, "also where it shares the road with A, which is overfull"
    line, frame = (page.locator(part).bounding_box() for part in (".route", ".map svg"))
    for start, size in [("x", "width"), ("y", "height")]:
        assert frame[start] <= line[start] <= line[start] + line[size] <= frame[start] + frame[size]


def test_with_no_stretch_to_draw_the_report_says_how_to_get_a_map(visit, tmp_path):
    """Each line has one stop with coordinates, and B runs no trips."""
    counts = means("wx", [30, 0], [0, 30]) + means("ny", [5, 0], [0, 5], line="B")
    page = visit(score(tmp_path, counts, STOPS, {"A": 5, "B": 0}))
    page.locator(".lines tbody tr").last.click()
    assert not page.is_visible(".map")
    assert "For a map, give the stops' coordinates" in page.inner_text("main")


def test_a_city_of_250_lines_is_a_few_shapes(visit, tmp_path):
    """Each line runs east along its own street. The browser's work goes with the number of shapes."""
    counts, stops = "", "stop_id,stop_lat,stop_lon\n"
    for line in range(250):
        names = [f"{line}-{number}" for number in range(21)]
        counts += means(names, [line % 9] * 20 + [0], [0] * 20 + [20 * (line % 9)], line=f"L{line}")
        stops += "".join(f"{name},{41 + line / 1000},{29 + number / 100}\n" for number, name in enumerate(names))
    page = visit(score(tmp_path, counts, stops, {f"L{line}": 5 + line % 11 for line in range(250)}))
    assert sum(classes(page).values()) == 250 * 20
    assert page.locator(".map svg *").count() < 50
    page.locator(".lines tbody tr").last.click()
    drawn(page)
    assert page.get_attribute(".halo", "d").count("M") == 20
