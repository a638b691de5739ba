import json
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from sot_smoother_ros import Attributes, InputError, MultiBernoulliFrame, TrajectorySet
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.evaluation.plots import colour_of, save_picture
from sot_smoother_ros.evaluation.report import least_certain_links
from sot_smoother_ros.evaluation.unsmoothed import unsmoothed
from sot_smoother_ros.formats import write_frames, write_trajectories

LABEL = '<b id="x">&$\\frac$ 車'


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
    assert not {"script", "b", "i"} & set(page.tags)
    assert LABEL in page.text
    assert page.tags.count("img") == 3
    assert all(address.startswith("data:") for address in page.addresses)
    for row, option in (("whole recording", ""), ("lag 0.3 s, period 0.5 s", "--lag 0.3")):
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


def test_the_least_certain_links_come_first_and_one_doubt_is_listed_once():
    stamps = np.array([0, 1, 2, 30, 31, 0, 1]) * 10**8
    result = TrajectorySet.of("xy", [0, 0, 0, 0, 0, 1, 1], stamps, np.zeros((7, 2)))
    result = replace(result, link_probability=np.array([np.nan, 0.7, 0.6, 0.9, 1, np.nan, 0.8]))
    assert least_certain_links(result).tolist() == [2, 6, 3]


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


def test_a_warning_about_the_input_is_on_the_page(command):
    times = [k / 10 for k in (*range(10), *range(15, 25))]
    Path("gap.csv").write_text("time,x,y\n" + "".join(f"{t},{t},0\n" for t in times))
    command("report gap.csv -o gap.html")
    assert "Warning: gap.csv: gaps in the times" in Page("gap.html").text
