"""The report in headless Chromium."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import Attributes, TrajectorySet
from sot_smoother_ros.evaluation.report import scene
from sot_smoother_ros.formats import write_trajectories

LABEL = '</script><b id="x">&amp; $\\frac$ 車'
START, CORNER = 1_800_000_000 * 10**9, np.array([500_000.0, 5_400_000.0])  # as in UTM
PLACE = CORNER + np.array([444.0, 6.0])
# What is drawn of the traces of one name, as [text, x, y] in pixels of the window.
POINTS = """(name) => [...document.querySelectorAll("#view .scatterlayer .trace")]
    .filter((trace) => trace.__data__[0].trace.name === name)
    .flatMap((trace) => [...trace.querySelectorAll(".point")].map((point) => {
        const box = point.getBoundingClientRect();
        return [point.__data__.tx, box.x + box.width / 2, box.y + box.height / 2];
    }))"""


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
    context, requests, errors = browser.new_context(offline=True), [], []

    def open_page(name):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.goto(Path(name).absolute().as_uri())
        page.wait_for_selector("body[data-ready]")
        assert requests.pop(0) == page.url
        return page

    yield open_page
    context.close()
    assert (requests, errors) == ([], [])


def settled(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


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
    ranges = np.array(page.evaluate("[view.layout.xaxis.range, view.layout.yaxis.range]"))
    assert ranges.mean(axis=1) == pytest.approx(PLACE, abs=0.01)
    assert np.ptp(ranges, axis=1).max() < 30
    drawn = {text: np.array(point) for text, *point in page.evaluate(POINTS, "result")}
    box = page.locator("#view").bounding_box()
    for x, y in (drawn["100"], drawn["101"]):
        assert 0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"]
    assert drawn["101"][1] - drawn["100"][1] > 40

    page.mouse.move(*drawn["101"])
    hover = page.locator("#view .hovertext").text_content()
    assert f"tracks.csv: id 101 {LABEL}" in hover
    assert "x 500444.00, y 5400006.00 at time 1800000037.000" in hover
    assert not page.locator("#x").count()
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
    assert "150" in [text for text, *_ in page.evaluate(POINTS, "result")]


def test_a_doubtful_link_shows_its_sampled_alternatives(command, visit):
    times = [k / 10 for k in range(60)]
    # Two walk in step into one spot, stand there, and leave: nothing tells who went which way.
    rows = [f"{t},{t},{side * max(abs(t - 3) - 0.5, 0)}\n" for t in times for side in (1, -1)]
    Path("meet.csv").write_text("time,x,y\n" + "".join(rows))
    command("report meet.csv --lags 2 --set sensor.noise_std=0.1 --set learn=false -o page.html")
    page = visit("page.html")
    page.locator("#doubts button").first.click()
    assert 2 < float(settled(page).inner_text("#clock").split()[0]) < 4
    captions = page.locator("#caption span").all_inner_texts()[1:]
    assert sorted(text.split()[1] for text in captions) == ["as", "it"]
    assert all(15 < int(text.split("%")[0]) < 85 for text in captions)
    paths = page.evaluate("view.data.filter((trace) => trace.name === 'alternative')")
    starts, ends = np.array([[each["y"][0], each["y"][-2]] for each in paths]).T
    assert np.sign(starts).sum() == 0
    assert abs(np.sign(ends).sum()) == 2
