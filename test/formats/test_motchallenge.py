"""MOTChallenge files as people save them, and detectors that skip frames."""

import numpy as np
import pytest
from formats.examples import listening

from sot_smoother_ros import (
    Config,
    InputError,
    read_frames,
    read_trajectories,
    smooth,
    write_trajectories,
)
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.evaluation import evaluate

AT_30_HZ = Config.load(input={"frame_rate": 30})
CLEAN = "1,-1,1100.5,20,4,8,0.5,-1,-1,-1\n2,-1,10.25,20,4,8,0.75,-1,-1,-1\n"
SAME = {
    "thousands": CLEAN.replace("1100.5", '"1,100.5"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1100", "1.100"),
    "quoted decimal commas": '1,-1,"1100,5",20,4,8,"0,5"\n2,-1,"10,25",20,4,8,"0,75"',
    "title": "Detections of drive 7, camera 2,,,,,,,,,\n\n" + CLEAN,
    "header": "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n" + CLEAN,
    "header and units": "Frame,ID,X,Y,W,H,Score,a,b,c\n-,-,px,px,px,px,-,-,-,-\n" + CLEAN,
    "other order": "frame,score,width,height,left,top\n1,0.5,4,8,1100.5,20\n2,.75,4,8,10.25,20",
    "world first": "x,y,frame,bbox_x,bbox_y,w,h,conf\n"
    "7,7,1,1100.5,20,4,8,.5\n7,7,2,10.25,20,4,8,.75",
    "pandas' header": "0,1,2,3,4,5,6,7,8,9\n" + CLEAN,
    "and its index": ",0,1,2,3,4,5,6\n0,1,-1,1100.5,20,4,8,0.5\n1,2,-1,10.25,20,4,8,0.75",
    "Power Query's header": ",".join(f"Column{n}" for n in range(1, 11)) + "\n" + CLEAN,
    "comments": "# made today\n" + CLEAN.replace("\n2", "\n,,,\n# paused\n2"),
    "spaces": CLEAN.replace(",", "  "),
    "bars": CLEAN.replace(",", "|"),
    "appearance": CLEAN.replace("\n", ",0.1,0.2,0.3,\n"),
    "floats": CLEAN.replace("1,-1,1100", "1.000000e+00,-1.000000e+00,1100"),
    "typeset minus": CLEAN.replace("-", "\u2212"),
}


def frames_in(tmp_path, text):
    (tmp_path / "boxes").write_text(text, "utf-8")
    return list(read_frames(tmp_path / "boxes", AT_30_HZ))


@pytest.mark.parametrize("name", SAME)
def test_a_saved_form_gives_the_clean_result(tmp_path, name):
    frames = frames_in(tmp_path, SAME[name])
    assert [f.positions.tolist() for f in frames] == [[[1102.5, 24, 8]], [[12.25, 24, 8]]]
    assert [f.attributes["score"][0] for f in frames] == [0.5, 0.75]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('1,-1,"1,100",20,4,8', "line 1.*decimals or thousands"),
        (CLEAN + "3,-1,1,100.5,20,4,8,0.5,-1,-1,-1", "line 3: 11 cells"),
        (CLEAN.replace("1100", "1,100"), "line 2: 10 cells, but line 1 has 11"),
        ("1,-1,10,20,4,8,1\n2,-1,1,100.5,20,4,8,1", "line 2: 8 cells, but line 1 has 7"),
        ("frame,id,x1,y1,x2,y2\n1,1,10,20,14,28", "line 1: there is no column 'time'"),
        ("1,-1,10\n" + CLEAN, "line 1"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        frames_in(tmp_path, text)


def examined(tmp_path, numbers):
    frames = frames_in(tmp_path, "".join(f"{n},-1,10,20,4,8,1\n" for n in numbers))
    return [round(frame.stamp * 30e-9) + 1 for frame in frames]


@pytest.mark.parametrize("interval", [8, 2, 2.5, 1.5, 30 / 7])
def test_frames_that_are_skipped_in_a_beat_are_no_evidence_but_an_empty_stretch_is(
    tmp_path, interval
):
    beat = [int(1 + k * interval) for k in range(60)]
    assert examined(tmp_path, beat) == beat
    found = examined(tmp_path, beat[:30] + beat[40:])
    assert len(found) == 60 and np.abs(np.subtract(found, beat)).max() <= 1


@pytest.mark.parametrize("detected", [0.3, 0.5, 0.7, 0.9])
def test_frames_that_are_empty_by_chance_are_evidence(tmp_path, detected):
    numbers = 1 + np.flatnonzero(np.random.default_rng(0).random(200) < detected)
    assert examined(tmp_path, numbers) == list(range(1, numbers[-1] + 1))


def test_a_detector_that_skips_frames_gives_a_result_for_the_whole_video(tmp_path):
    rng = np.random.default_rng(0)
    truth = np.array(
        [[n, i, 150 * i + 1.5 * n, 300, 60, 150, 1] for n in range(1, 162) for i in range(1, 5)]
    )
    seen = truth[truth[:, 0] % 8 == 1]
    seen[:, 1], seen[:, 2:6] = -1, rng.normal(seen[:, 2:6], 1.5)
    for name, rows in (("det", seen), ("gt", truth)):
        (tmp_path / "video" / name).mkdir(parents=True)
        np.savetxt(tmp_path / "video" / name / f"{name}.txt", rows, "%g", ",")
    (tmp_path / "video" / "seqinfo.ini").write_text("[Sequence]\nframeRate=30\nseqLength=161\n")
    assert main(["smooth", str(tmp_path / "video"), "-o", str(tmp_path / "result.txt")]) == 0
    result = read_trajectories(tmp_path / "result.txt")
    assert [len(each) for each in result] == [161] * 4
    assert evaluate(read_trajectories(tmp_path / "video"), result).mota == 100
    whole = smooth(list(read_frames(tmp_path / "video")))
    write_trajectories(tmp_path / "library.txt", whole)
    write_trajectories(tmp_path / "result.csv", whole)
    assert main(["convert", str(tmp_path / "result.csv"), "-o", str(tmp_path / "later.txt")]) == 0
    for name in ("library.txt", "later.txt"):
        assert (tmp_path / name).read_text() == (tmp_path / "result.txt").read_text()


@pytest.mark.parametrize("name", ["a.txt", "a.csv", "a.jsonl", "a"])
def test_an_empty_file_is_a_result_without_trajectories_under_any_name(tmp_path, name):
    (tmp_path / name).write_text("\n")
    monitor, heard = listening()
    assert len(read_trajectories(tmp_path / name, monitor=monitor)) == 0
    assert "the file is empty" in heard[0]
    with pytest.raises(InputError, match="the file is empty"):
        list(read_frames(tmp_path / name, AT_30_HZ))


@pytest.mark.parametrize("lag", [None, 2.0])
def test_boxes_from_0_to_1_give_what_pixels_do(tmp_path, lag):
    rng = np.random.default_rng(0)
    rows = [[n, -1, 110 * i + 2 * n, 300, 60, 150, 0.9] for n in range(1, 121) for i in range(6)]
    rows = np.array(rows)
    rows[:, 2:6] = rng.normal(rows[:, 2:6], 2.0) / [1280, 720, 1280, 720]
    np.savetxt(tmp_path / "det.txt", rows, "%g", ",")
    result = smooth(read_frames(tmp_path / "det.txt"), AT_30_HZ, lag=lag)
    assert [len(each) for each in result] == pytest.approx([120] * 6, abs=1)
