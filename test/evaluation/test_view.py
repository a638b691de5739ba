"""The report in headless Chromium."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import Attributes, TrajectorySet
from sot_smoother_ros.evaluation.report import scene
from sot_smoother_ros.formats import read_trajectories, write_trajectories

LABEL = '</script><b id="x">&amp; $\\frac$ 車'
START, CORNER = 1_800_000_000 * 10**9, np.array([500_000.0, 5_400_000.0])  # as in UTM
PLACE = CORNER + np.array([444.0, 6.0])
# The markers that are drawn for the traces of one name, as [x, y] in pixels of the window.
POINTS = """(name) => [...document.querySelectorAll("#view .scatterlayer .trace")]
    .filter((trace) => trace.__data__[0].trace.name === name)
    .flatMap((trace) => [...trace.querySelectorAll(".point")].map((point) => {
        const box = point.getBoundingClientRect();
        return [box.x + box.width / 2, box.y + box.height / 2];
    }))"""
# The labels that are drawn, as [text, colour, x, y], with the place of the marker that each is for.
LABELS = """() => [...document.querySelectorAll("#view .textpoint text")].map((label) => {
    const area = document.querySelector("#view .nsewdrag").getBoundingClientRect();
    const [x, y] = ["x", "y"].map((name) => Number(label.getAttribute(name)));
    return [label.textContent, getComputedStyle(label).fill, area.x + x, area.y + y];
})"""


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Open a page; at the end, no request has left it and its console has no error."""
    contexts, requests, errors = [], [], []

    def open_page(name, **options):
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.goto(Path(name).absolute().as_uri())
        page.wait_for_selector("body[data-ready]")
        assert requests.pop(0) == page.url
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert (requests, errors) == ([], [])


def settled(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


def labels(page):
    return {text: (x, y) for text, _, x, y in settled(page).evaluate(LABELS)}


def tooltip(page, point):
    page.mouse.move(*point)
    return "".join(page.locator("#view .hovertext:visible").all_inner_texts())


def ranges(page):
    return np.array(settled(page).evaluate("[view.layout.xaxis.range, view.layout.yaxis.range]"))


def clock(page):
    return float(settled(page).inner_text("#clock").split()[0])


def search(page, identity):
    page.fill("#find", identity)
    page.press("#find", "Enter")
    return settled(page).inner_text("#caption")


def long_drive():
    """2 km at 12 m/s past walkers. Two walk 1.2 m apart, and the tracks exchange them at 37 s."""
    rng, rows = np.random.RandomState(0), []
    walkers = [(37.0, 444.0, 6.0, 1.3), (37.0, 444.0, 7.2, 1.3)]
    walkers += [(t, 12 * t, rng.uniform(-15, 15), rng.normal(0, 1)) for t in range(4, 164, 2)]
    for identity, (time, x, y, speed) in enumerate(walkers):
        for frame in range(round(10 * time) - 40, round(10 * time) + 40):
            rows.append((identity, frame, x + speed * (frame / 10 - time), y))
    ids, frames, *position = np.array(rows).T
    ids, stamps = ids.astype(int), START + frames.astype(np.int64) * 10**8
    truth = TrajectorySet.of("xy", ids, stamps, np.column_stack(position) + CORNER)
    truth = replace(truth, attributes=Attributes.of(len(ids), labels=[LABEL] * len(ids)))
    swapped = np.where((ids < 2) & (frames >= 370), 1 - ids, ids)
    write_trajectories("truth.csv", truth)
    write_trajectories("tracks.csv", replace(truth, ids=swapped + 100).sorted())


def test_a_click_on_a_switch_shows_its_time_and_place(command, visit, monkeypatch):
    monkeypatch.setattr(scene, "_MOST_STATES", 3000)  # thinned as an hour would be
    long_drive()
    command("report tracks.csv --truth truth.csv -o page.html")
    page = visit("page.html")
    assert "1 frame in 5" in page.inner_text("#thinned")
    assert np.ptp(page.evaluate("view.layout.xaxis.range")) > 1900
    switches = page.locator("#switches button")
    assert switches.all_inner_texts() == [
        "37.00 s true 0: id 100 → id 101",
        "37.00 s true 1: id 101 → id 100",
    ]
    switches.first.click()
    assert settled(page).inner_text("#clock") == "37.00 s"
    assert ranges(page).mean(axis=1) == pytest.approx(PLACE, abs=0.01)
    assert np.ptp(ranges(page), axis=1).max() < 30
    drawn = labels(page)
    assert drawn["101"][1] - drawn["100"][1] > 40
    assert drawn["true 0"] == pytest.approx(drawn["101"], abs=1)
    assert "true 1" not in drawn
    hover = tooltip(page, drawn["101"])
    assert f"tracks.csv: id 101 {LABEL}" in hover
    assert "x 500444.00, y 5400006.00 at 37.00 s" in hover
    assert not page.locator("#x").count()
    # Play and pause in one step, so that no time passes.
    page.evaluate("play.click(), play.click()")
    assert 35 < clock(page) < 36.5
    switches.first.click()
    page.press("#slider", "ArrowRight")
    assert settled(page).inner_text("#clock") == "37.10 s"
    page.uncheck("#layer1")
    assert not settled(page).evaluate(POINTS, "truth")
    page.click("#play")
    page.wait_for_selector("#clock:not(:text('37.10 s'))")
    page.click("#play")

    page.click("summary")
    page.click("button[data-id='150']")
    assert settled(page).inner_text("#clock") == "96.00 s"
    assert "150" in labels(page)

    switches.first.click()
    chart = page.locator(".chart .nsewdrag").first
    chart.scroll_into_view_if_needed()
    box = chart.bounding_box()
    page.mouse.move(box["x"] + 0.75 * box["width"], box["y"] + box["height"] / 2)
    page.wait_for_selector(".chart .hovertext")
    page.mouse.down()
    page.mouse.up()
    assert clock(page) == pytest.approx(124, abs=5)
    assert not page.inner_text("#caption").strip() and not page.locator(".chosen").count()
    assert np.ptp(ranges(page)[0]) > 1900 and "true 0" not in labels(page)


@pytest.mark.parametrize("unit", [1, 200])
def test_a_doubtful_link_has_one_probability_and_its_alternatives(command, visit, unit):
    # Two go in step into one spot, stand there, and leave: nothing tells who went which way.
    times = np.arange(60).repeat(2) / 10
    sides = np.tile([1, -1], 60) * np.maximum(np.abs(times - 3) - 0.5, 0)
    rows = [f"{t},{unit * t},{unit * y}\n" for t, y in zip(times, sides, strict=True)]
    Path("meet.csv").write_text("time,x,y\n" + "".join(rows))
    model = {
        "learn": "false",
        "sensor.noise_std": 0.1 * unit,  # 20 m at the larger unit
        "motion.noise_density": 1.0 * unit**2,
        "birth.velocity_std": 3.0 * unit,
        "birth.density": 1e-4 / unit**2,
        "sensor.clutter_density": 1e-3 / unit**2,
    }
    options = " ".join(f"--set {key}={value}" for key, value in model.items())
    command(f"report meet.csv --lags 0.5 {options} -o page.html")
    command(f"smooth meet.csv {options} -o result.csv")
    page = visit("page.html")
    assert float(page.locator("tr:has-text('lag 0.5 s') td").nth(2).inner_text()) > 80  # DetA
    entry = page.locator("#doubts button").first
    entry.click()
    assert 2 < clock(page) < 4
    identity, listed = re.search(r"id (\d+): (link \d+%)", entry.inner_text()).groups()
    result = read_trajectories("result.csv")
    (row,) = np.flatnonzero(
        (result.ids == int(identity)) & (result.stamps == round(clock(page) * 1e9))
    )
    assert float(listed[5:-1]) == pytest.approx(100 * result.link_probability[row], abs=0.501)
    assert listed in page.locator("#states div").first.inner_text()
    assert re.findall(r"link \d+%|\d+%", page.inner_text("#place")) == [listed]
    captions = page.locator("#place span").all_inner_texts()[1:]
    assert sorted(text.split()[1] for text in captions) == ["shown", "was"]
    paths = page.evaluate("view.data.filter((trace) => trace.name === 'alternative')")
    starts, ends = np.array([[each["y"][0], each["y"][-2]] for each in paths]).T
    assert np.sign(starts).sum() == 0
    assert abs(np.sign(ends).sum()) == 2
    assert 0.8 * unit < np.ptp(ranges(page)[1]) < 10 * unit
    assert set(labels(page)) == {"0", "1"}


def test_noisy_boats_show_their_labels_and_details_to_a_mouse_and_a_finger(command, visit):
    rng = np.random.default_rng(0)
    boats = [(k, 4.0 * k, 500.0 * lane) for k in range(60) for lane in range(6)]
    rows = (f"{t},{rng.normal(x, 15)},{rng.normal(y, 15)},30,8,0\n" for t, x, y in boats)
    Path("boats.csv").write_text("time,x,y,length,width,yaw\n" + "".join(rows))
    command("report boats.csv --lags 4 -o page.html")
    page = visit("page.html")
    drawn = labels(page)
    assert len(drawn) == 6
    for identity, (x, y) in drawn.items():
        assert tooltip(page, (x, y)).startswith(f"smoothed: id {identity}\n")
    for point in page.evaluate(POINTS, "input"):  # which lie under the trajectories
        assert tooltip(page, point).startswith("smoothed: id")
    page.mouse.click(*drawn[max(drawn)])
    assert f"smoothed: id {max(drawn)} " in settled(page).inner_text("#caption")
    page.uncheck("#layer0")
    assert tooltip(page, settled(page).evaluate(POINTS, "input")[0]).startswith("input\n")
    facts = r"speed [345]\.\d\d m/s; size 30.00 × 8.00 m; confidence \d+%"
    assert re.search(facts, search(page, min(drawn)))
    assert 300 < np.ptp(ranges(page)[1]) < 1500
    page.click("#all")
    assert labels(page).keys() == drawn.keys()

    phone = visit("page.html", has_touch=True, viewport={"width": 390, "height": 800})
    phone.locator("#view").scroll_into_view_if_needed()
    identity, (x, y) = max(labels(phone).items())
    phone.touchscreen.tap(x, y + 12)
    caption = settled(phone).inner_text("#caption")
    assert f"smoothed: id {identity} " in caption and re.search(facts, caption)


def test_two_results_have_a_colour_each_and_the_search_covers_both(command, visit):
    ids, frames = np.indices((80, 30)).reshape(2, -1)
    points = np.column_stack([10 * (ids % 10) + frames / 10, 10 * (ids // 10)])
    write_trajectories("a.csv", TrajectorySet.of("xy", ids, frames * 10**8, points))
    later = np.where((ids == 5) & (frames >= 20), 500, ids + 70)
    write_trajectories("b.csv", TrajectorySet.of("xy", later, frames * 10**8, points))
    command("report a.csv b.csv -o page.html")
    page = visit("page.html")
    legend = [
        page.evaluate(f"getComputedStyle(layer{number}.parentNode).color") for number in (0, 1)
    ]
    drawn = page.evaluate(LABELS)
    assert len(drawn) > 100  # a crowd keeps as many labels as there is room for
    assert {colour for text, colour, *_ in drawn if int(text) < 70} == {legend[0]}
    assert {colour for text, colour, *_ in drawn if int(text) >= 80} == {legend[1]} != {legend[0]}
    assert page.locator("#breaks button").all_inner_texts() == [
        "2.00 s b.csv, id 75 ends, id 500 begins"
    ]
    page.click("#breaks button")  # which hides a.csv
    assert {"75", "500"} <= labels(page).keys()
    for name in ("a.csv", "b.csv", "a.csv"):
        assert f"{name}: id 72 " in search(page, "72")
        assert "72" in labels(page)
    page.click("#all")
    assert len(settled(page).evaluate(LABELS)) == len(drawn)
    assert "a.csv: id 72 " in search(page, "72")


def test_finding_a_box_in_an_image_does_not_zoom_out(command, visit):
    rows = (
        f"{k},{n},{300 * n + 2 * k},200,120,400,1,-1,-1,-1\n" for k in range(1, 31) for n in (1, 2)
    )
    Path("boxes.txt").write_text("".join(rows))
    command("report boxes.txt -o page.html")
    page = visit("page.html")
    before = np.ptp(ranges(page), axis=1)
    assert "size 120.00 × 400.00 px" in search(page, "2")
    assert (np.ptp(ranges(page), axis=1) <= 1.001 * before).all()
    assert "2" in labels(page)


def test_a_duplicate_and_an_untracked_walker_are_listed_and_shown(command, visit):
    ids, frames = np.indices((3, 50)).reshape(2, -1)
    points = np.column_stack([frames / 10, np.array([0, 0.02, 30])[ids]])
    write_trajectories("tracks.csv", TrajectorySet.of("xy", ids, frames * 10**8, points))
    rows = (f"{k / 10},{k / 10},{y}\n" for k in range(50) for y in (0, 15, 30))
    Path("seen.csv").write_text("time,x,y\n" + "".join(rows))
    command("report tracks.csv --detections seen.csv -o page.html")
    page = visit("page.html")
    page.click("#duplicates button:has-text('ids 0 and 1 for 4.9 s')")
    assert labels(page).keys() == {"0", "1"}
    page.click("#untracked button:has-text('50 detections in 4.9 s')")
    (mark,) = settled(page).evaluate(POINTS, "mark")
    assert tooltip(page, mark) == "input\nx 2.50, y 15.00 at 2.50 s"
    page.click("#explain")
    assert page.locator("#words dt:text-is('Link')").is_visible()
