"""Boxes in an image, against trackeval's MOTChallenge protocol."""

import contextlib
import io
import json
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import InputError, TrajectorySet, read_trajectories
from sot_smoother_ros.evaluation import evaluate


def sequence(seed, folder="walk", frames=40):
    """Write a crowd's truth, with distractors and rows marked 0, and a faulty result."""
    rng = np.random.RandomState(seed)  # its stream is the same in every numpy
    classes, marks = [1, 1, 1, 1, 1, 1, 7, 8, 6, 3], [1, 1, 1, 1, 1, 0, 0, 0, 0, 0]
    corners = rng.uniform(0, 150, (10, 2)) + rng.normal(0, 4, (frames, 10, 2)).cumsum(axis=0)
    boxes = np.dstack([corners, np.tile(rng.uniform(30, 90, (10, 2)), (frames, 1, 1))]).round()
    truth, result, ids = [], [], np.arange(1, 11)
    for frame, index in np.ndindex(frames, 10):
        if index == 0 and rng.rand() < 0.1:
            ids = rng.permutation(ids)
        box = boxes[frame, index]
        if rng.rand() < 0.9:
            truth.append([frame + 1, index + 1, *box, marks[index], classes[index], 1])
        if rng.rand() < 0.85 and frame != frames // 2:
            found = (box + rng.normal(0, 5, 4)).round(2)
            result.append([frame + 1, ids[index], *found, 1, -1, -1, -1])
    for name, rows in ((f"{folder}/gt/gt.txt", truth), (f"ours/data/{folder}.txt", result)):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(name, rows, "%g", ",")
    facts = f"name={folder}\nframeRate=14\nseqLength={frames}\nimWidth=640\nimHeight=480\n"
    Path(folder, "seqinfo.ini").write_text(f"[Sequence]\n{facts}")
    return f"{folder}/gt/gt.txt ours/data/{folder}.txt"


def trackeval_figures(benchmark, folder="walk", truths="."):
    trackeval = pytest.importorskip("trackeval")
    places = {"GT_FOLDER": str(truths), "TRACKERS_FOLDER": ".", "TRACKERS_TO_EVAL": ["ours"]}
    places |= {"SKIP_SPLIT_FOL": True, "BENCHMARK": benchmark, "SEQ_INFO": {folder: None}}
    with contextlib.redirect_stdout(io.StringIO()):
        dataset = trackeval.datasets.MotChallenge2DBox(places)
        raw = dataset.get_raw_seq_data("ours", folder)
        data = dataset.get_preprocessed_seq_data(raw, "pedestrian")
        kinds = trackeval.metrics.HOTA, trackeval.metrics.CLEAR, trackeval.metrics.Identity
        hota, clear, identity = (kind().eval_sequence(data) for kind in kinds)
    return [100 * hota["HOTA"].mean(), 100 * clear["MOTA"], 100 * identity["IDF1"], clear["IDSW"]]


def our_figures(command, files, benchmark):
    options = "--distractors 2 6 7 8 12" if benchmark == "MOT20" else ""
    totals = json.loads(command(f"evaluate {files} --json {options}").out)
    return [totals[key] for key in ("hota", "mota", "idf1", "id_switches")]


@pytest.mark.parametrize("benchmark", ["MOT17", "MOT20"])
def test_the_scores_equal_trackevals(command, benchmark):
    for seed in range(10):
        files = sequence(seed)
        expected = trackeval_figures(benchmark)
        assert our_figures(command, files, benchmark) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("seed", "benchmark", "expected"),
    [  # from trackeval_figures
        (0, "MOT17", [22.9094942, -15.4696133, 35.2688172, 10]),
        (1, "MOT17", [21.2252252, -10.0, 23.5033259, 27]),
        (1, "MOT20", [22.0521946, 2.7777778, 24.7663551, 27]),
    ],
)
def test_the_scores_equal_stored_trackeval_values(command, seed, benchmark, expected):
    assert our_figures(command, sequence(seed), benchmark) == pytest.approx(expected, abs=1e-6)


def test_truth_without_classes_is_all_to_be_found_and_gospa_counts_one_minus_iou(command):
    Path("gt.txt").write_text("1,1,0,0,10,20,1,-1,-1,-1\n1,2,50,0,10,20,0,-1,-1,-1\n")
    Path("result.txt").write_text("1,5,0,0,10,15,1,-1,-1,-1\n1,6,50,0,10,20,1,-1,-1,-1\n")
    totals = json.loads(command("evaluate gt.txt result.txt --json").out)
    assert totals["gospa_parts"] == {"localisation": 0.25**2, "missed": 0, "false": 0.5**2 / 2}
    assert (totals["mota"], totals["matched_by"]) == (0, "overlap")
    points = TrajectorySet.of("xy", [1], [0], [[5, 10]])
    with pytest.raises(InputError, match="boxes in an image"):
        evaluate(read_trajectories("gt.txt"), points)


def test_results_are_compared_without_truth_on_their_detections_clock(command):
    sequence(0)
    Path("walk/det").mkdir()
    Path("walk/det/det.txt").write_text("1,-1,0,0,10,20,1\n")
    Path("a.txt").write_text("".join(f"{k},1,0,0,10,20,0\n" for k in range(1, 41)))
    Path("b.txt").write_text("".join(f"{k},{1 + (k > 28)},0,0,10,20,0\n" for k in range(1, 41)))
    command("report a.txt b.txt --detections walk -o page.html")
    assert "<b>2.00 s</b> b.txt: 1 switched" in Path("page.html").read_text("utf-8")


def write_runners(name, first_frame, ending="1,-1,-1,-1", absent=0):
    """Three boxes that move by more than their size in a frame."""
    Path(name).write_text(
        "".join(
            f"{first_frame + k},{i},{20 * k},{50 * i},10,10,{ending.format(i)}\n"
            for k in range(absent, 20)
            for i in (1, 2, 3)
        )
    )


@pytest.mark.parametrize(
    ("true", "own", "named"), [(1, 0, "estimate"), (0, 1, "truth"), (0, 0, "")]
)
def test_frames_may_count_from_zero(command, true, own, named):
    write_runners("gt.txt", true), write_runners("result.txt", own)
    totals = json.loads(command("evaluate gt.txt result.txt --json").out)
    assert totals["hota"] == 100
    assert (f"The {named} counts from frame 0" in totals["note"]) == bool(named)


def test_a_count_from_zero_that_no_row_proves_is_asked_about(command):
    write_runners("gt.txt", 1), write_runners("result.txt", 0, absent=2)
    assert "does one count from frame 0?" in command("evaluate gt.txt result.txt").out


def test_a_users_own_classes_all_count_unless_the_benchmarks_rules_are_asked_for(command):
    write_runners("gt.txt", 1, "1,{},1"), write_runners("result.txt", 1)
    assert json.loads(command("evaluate gt.txt result.txt --json").out)["hota"] == 100
    totals = json.loads(command("evaluate gt.txt result.txt --json --distractors 2").out)
    assert totals["mota_parts"] == {"missed": 0, "false": 20}
