import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sot_smoother_ros import Attributes, Config, InputError, MultiBernoulliFrame, TrajectorySet
from sot_smoother_ros.evaluation import evaluate, simulate, study
from sot_smoother_ros.evaluation.doubts import doubts_of
from sot_smoother_ros.evaluation.plots import colour_of, save_picture
from sot_smoother_ros.evaluation.unsmoothed import unsmoothed
from sot_smoother_ros.formats import write_frames, write_trajectories

LABEL = '</script><i id="x">&$\\frac$ 車'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.rows, self.text = [], [], [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if self.tags[-1:] == ["script"]:
            return
        self.text += data
        if self.tags and self.tags[-1] in ("td", "th") and data.strip():
            self.rows[-1].append(data)

    def cell(self, row, column):
        return next(cells for cells in self.rows if cells[0] == row)[self.rows[0].index(column) + 1]


def test_the_report_is_offline_keeps_labels_as_text_and_scores_as_evaluate_does(command):
    truth, detections, _ = simulate("demo")
    relabelled = [
        replace(frame, attributes=Attributes.of(len(frame), labels=[LABEL] * len(frame)))
        for frame in detections[:30]
    ]
    write_frames("<i>.csv", relabelled)
    write_trajectories("truth.csv", truth.take(truth.stamps <= relabelled[-1].stamp))
    command("report <i>.csv --truth truth.csv --lag 0.3 --lags 0 -o page.html")
    page = Page("page.html")
    assert "i" not in page.tags
    assert page.tags.count("script") == 3
    assert LABEL in page.text
    assert all(address.startswith("data:") for address in page.addresses)
    for row, option in (("all at once", ""), ("smoothed, lag 0.3 s", "--lag 0.3")):
        command(f"smooth <i>.csv -o result.csv {option}")
        totals = json.loads(command("evaluate truth.csv result.csv --json").out)
        assert page.cell(row, "GOSPA") == f"{totals['gospa']:.2f}"
        assert page.cell(row, "HOTA") == f"{totals['hota']:.1f}"
    assert float(page.cell("input", "GOSPA")) > totals["gospa"]
    assert page.cell("input", "HOTA") == "–"


def test_without_truth_or_objects_the_report_claims_no_accuracy_and_counts_losses(command):
    Path("bare.csv").write_text("time,x,y\n0,,\n0.1,nan,1\n0.2,,\n")
    command("report bare.csv --lags 1 -o page.html")
    text = Page("page.html").text
    assert "No truth was given" in text
    assert "Objects dropped: 1" in text
    assert "Accuracy against" not in text


def test_finished_tracks_are_scored_as_they_are_and_compared(command):
    truth, detections, _ = simulate("walkers", objects=3, frames=60)
    write_frames("detections.csv", detections)
    write_trajectories("truth.csv", truth)
    write_trajectories("exact.mcap", truth)
    broken = truth.ids + 10 * (truth.ids == 1) * (truth.stamps >= 10**9)
    write_trajectories("broken.csv", replace(truth, ids=broken).sorted())
    tracks = "exact.mcap broken.csv -o page.html"
    command(f"report {tracks} --truth truth.csv --detections detections.csv")
    page = Page("page.html")
    totals = json.loads(command("evaluate truth.csv broken.csv --json").out)
    assert [page.cell(name, "GOSPA") for name in ("exact.mcap", "broken.csv")] == ["0.00"] * 2
    assert page.cell("broken.csv", "IDF1") == f"{totals['idf1']:.1f}" != "100.0"
    assert float(page.cell("input", "GOSPA")) > 0
    assert "1.00 s exact.mcap: no error; broken.csv: 1 switched" in page.text
    command(f"report {tracks}")
    assert "Agreement with exact.mcap" in Page("page.html").text
    assert "1.00 s broken.csv: 1 switched" in Page("page.html").text
    command("report broken.csv --smooth --lags 2 --truth truth.csv -o page.html")
    assert Page("page.html").cell("input", "GOSPA") == "0.00"
    assert Page("page.html").cell("smoothed", "GOSPA") != "0.00"
    assert "--smooth" in command(f"report {tracks} --lag 1", status=2).err


def test_a_long_recording_has_its_lags_compared_on_its_start(command, monkeypatch):
    monkeypatch.setattr(study, "_MOST_FOR_LAGS", 19)
    Path("truth.csv").write_text("time,id,x,y\n" + "".join(f"{k / 10},1,0,0\n" for k in range(40)))
    command("report truth.csv --smooth --lags 2 --truth truth.csv -o page.html")
    page = Page("page.html")
    assert "covers only 0.00 s to 1.80 s" in page.text
    assert page.cell("all at once", "missed") == "0.0"


def test_only_weak_links_inside_a_trajectory_are_doubts_and_each_is_listed_once():
    links = np.ones((2, 100))
    links[0, [0, 1, 20, 21, 60, 80, 99]] = np.nan, 0.1, 0.7, 0.6, 0.85, 0.95, 0.1
    links[1, 21] = 0.8
    ids, frames = np.indices(links.shape).reshape(2, -1)
    result = TrajectorySet.of("xy", ids, frames * 10**8, np.zeros((200, 2)))
    doubts = doubts_of(replace(result, link_probability=links.ravel()))
    assert [doubt.row for doubt in doubts] == [21, 121, 60]


def test_without_truth_the_scores_do_not_depend_on_the_unit_of_length(command):
    truth, _, _ = simulate("walkers", objects=4, frames=40)
    noise = np.random.default_rng(0).normal(0, 0.05, truth.states.shape)
    hotas = []
    for unit in (0.01, 1, 100_000):
        write_trajectories("a.csv", replace(truth, states=unit * truth.states))
        write_trajectories("b.csv", replace(truth, states=unit * (truth.states + noise)))
        command("report a.csv b.csv -o page.html")
        hotas.append(float(Page("page.html").cell("b.csv", "HOTA")))
    assert hotas == pytest.approx([hotas[1]] * 3, abs=0.2)
    assert 70 < hotas[1] < 99
    command("report a.csv b.csv --match-radius 2 -o page.html")  # given, although the default
    page = Page("page.html")
    assert page.cell("b.csv", "HOTA") == "0.0"
    assert "HOTA matches within 2 m" in page.text and "Cut-off 2 m" not in page.text
    command("report b.csv --truth a.csv -o page.html")
    page = Page("page.html")
    assert page.cell("b.csv", "HOTA") == "0.0"
    assert "Cut-off 2 m" in page.text and "That is tight for this recording" in page.text


def test_rare_frames_are_compared_at_lags_that_hold_some(command):
    Path("rare.csv").write_text("time,x,y\n" + "".join(f"{10 * k},{k},0\n" for k in range(20)))
    command("report rare.csv -o page.html")
    lags = re.findall(r"lag (\S+) s, period", Page("page.html").text)
    assert list(map(float, lags)) == [0, 2, 10, 20, 40, 80]


def test_dated_stamps_count_from_the_first_frame_everywhere(command):
    times = [1_800_000_000 + k / 10 for k in (*range(10), *range(15, 25))]
    Path("1800000001.csv").write_text("time,x,y\n" + "".join(f"{t},1,0\n" for t in times))
    command("report 1800000001.csv --lags 2 -o page.html")
    text = Page("page.html").text
    assert "stamped 1800000000." in text
    assert re.search(r"Warning: 1800000001.csv: gaps in the times .* 0.90 s", text)
    assert text.replace("1800000001.csv", "").count("18000000") == 1


def test_a_trackers_own_ids_link_the_unsmoothed_input():
    def frame(step, ids):
        means = np.array([[0, 1, step, 0], [0, 1, step, 5], [0, 1, step, 9]], float)
        return MultiBernoulliFrame(
            step * 10**8,
            np.array([0.9, 0.8, 0.1]),
            means,
            np.zeros((3, 4, 4)),
            ("vy", "vx", "x", "y"),
            attributes=Attributes.of(3, source_ids=ids),
        )

    linked = unsmoothed(frame(step, "abc") for step in range(4))
    assert [each.states.tolist() for each in linked] == [[[x, y] for x in range(4)] for y in (0, 5)]
    repeated = unsmoothed(frame(step, "aac") for step in range(4))
    assert len(repeated) == 8
    assert evaluate(linked, repeated).gospa.total == 0


def test_the_picture_shows_each_trajectory_in_its_colour(tmp_path):
    truth, detections, _ = simulate("demo")
    detections[5].positions[0] = 1e7  # a stray, which must not decide the scale
    save_picture(tmp_path / "picture.png", truth.take(truth.ids != 2), detections)
    pixels = imread(tmp_path / "picture.png")[..., :3]
    for identity in range(7):
        count = (np.abs(pixels - to_rgb(colour_of(identity))).max(axis=-1) < 0.004).sum()
        assert (count > 100) == (identity != 2)


def test_a_picture_that_cannot_be_saved_is_an_input_error(tmp_path):
    on_a_line = TrajectorySet.of(["x", "vx"], [0], [0], [[1.0, 0.0]])
    with pytest.raises(InputError, match="absent"):
        save_picture(tmp_path / "absent" / "picture.png", on_a_line)


def test_the_page_has_the_verdict_and_a_config_that_repeats_the_run(command):
    command("simulate walkers --objects 4 --frames 50 --noise 0.3 -o a.csv")
    said = command("smooth a.csv -o first.csv").err.replace("sot-smoother: ", "").splitlines()
    command("report a.csv --lags 2 -o page.html")
    page = Page("page.html")
    assert said[:2] == ["the input is detections", "the result looks usable"]
    assert all(line in page.text for line in said)
    assert "Warning" not in page.text
    noise = next(row[1] for row in page.rows if row[0] == "sensor.noise_std")
    assert float(noise) == pytest.approx(0.3, rel=0.3)
    Path("saved.yaml").write_text(page.text.partition("repeats this run")[2])
    assert not Config.load("saved.yaml").is_set("sensor.noise_std")
    command("smooth a.csv --config saved.yaml -o again.csv")
    assert Path("again.csv").read_bytes() == Path("first.csv").read_bytes()
    command(
        "report a.csv --lags 2 --set learn=false --set sensor.clutter_density=1000 -o page.html"
    )
    assert "Warning: most of the input is on no trajectory" in Page("page.html").text


def test_a_warning_about_the_input_is_on_the_page(command):
    times = [k / 10 for k in (*range(10), *range(15, 25))]
    Path("gap.csv").write_text("time,x,y\n" + "".join(f"{t},{t},0\n" for t in times))
    command("report gap.csv -o gap.html")
    assert "Warning: gap.csv: gaps in the times" in Page("gap.html").text
