import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import Config, read_frames
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.formats import read_trajectories, write_trajectories


def write(name, rows):
    Path(name).write_text("time,id,x,y\n" + "".join(f"{t},{i},{x},{y}\n" for t, i, x, y in rows))


def test_evaluate_prints_totals_that_can_be_worked_out_by_hand(command):
    write("truth.csv", [(t, "a", t, 0) for t in range(1, 7)])
    write("estimate.csv", [(t, 1 + (t > 3), t, 0.5) for t in range(2, 7)])
    options = "truth.csv estimate.csv --cutoff 10 --order 2 --switch-penalty 3"
    totals = json.loads(command(f"evaluate {options} --json --over-time errors.csv").out)
    assert totals["gospa"] == pytest.approx((5 * 0.25 + 50) ** 0.5)
    assert totals["trajectory_gospa"] == pytest.approx((5 * 0.25 + 50 + 9) ** 0.5)
    # Similarity 0.75 passes 15 of the 19 thresholds. The pieces have 2 and 3 of the 6 states.
    assert totals["hota"] == pytest.approx(100 * 15 / 19 * ((2 * 2 / 6 + 3 * 3 / 6) / 6) ** 0.5)
    errors = np.genfromtxt("errors.csv", delimiter=",", names=True)
    assert errors["gospa_missed"].tolist() == [50, 0, 0, 0, 0, 0]
    assert errors["time"][errors["id_switches"] == 1].tolist() == [4]
    assert errors["trajectory_gospa_switches"].sum() == pytest.approx(9)
    text = command(f"evaluate {options}").out
    assert "7.76" in text
    assert "Times only in the truth: 1;" in text


@pytest.fixture
def pair(command):
    """Two objects 5 m apart for 20 s. One estimate is right; one exchanges them at 12 s."""
    times = range(1, 21)
    write("truth.csv", [(t, name, t, y) for t in times for name, y in (("ann", 0), ("bo", 5))])
    write("right.csv", [(t, i, t, 5 * i) for t in times for i in (0, 1)])
    write("swaps.csv", [(t, 7 + (i + (t >= 12)) % 2, t, 5 * i) for t in times for i in (0, 1)])


def test_switches_are_listed_with_their_times_and_the_files_own_ids(command, pair):
    totals = json.loads(command("evaluate truth.csv swaps.csv --json").out)
    assert (totals["mota"], totals["idf1"]) == pytest.approx((100 * 38 / 40, 100 * 22 / 40))
    assert totals["switches"] == [
        {"time": 12, "truth_id": "ann", "from_id": 7, "to_id": 8, "position": [12, 0]},
        {"time": 12, "truth_id": "bo", "from_id": 8, "to_id": 7, "position": [12, 5]},
    ]
    lines = [line.split() for line in command("evaluate truth.csv swaps.csv").out.splitlines()]
    assert ["12.000", "12.0,", "5.0", "bo", "8", "7"] in lines


def test_several_estimates_share_a_table_that_says_where_they_differ(command, pair):
    found = json.loads(command("evaluate truth.csv right.csv swaps.csv --json").out)
    assert found["estimates"]["swaps.csv"] == json.loads(
        command("evaluate truth.csv swaps.csv --json").out
    )
    (place,) = found["differences"]
    assert (place["time"], place["position"][0]) == (12, 12)
    assert [errors["switched"] for errors in place["errors"].values()] == [0, 2]
    words = command("evaluate truth.csv right.csv swaps.csv").out.split()
    assert "no error 2 switched" in " ".join(words)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ("right.csv --fail-under hota=100", 0),
        ("swaps.csv --fail-under mota=95", 0),
        ("swaps.csv --fail-under mota=95 --fail-under IDF1=55.1", 1),
        ("right.csv swaps.csv --json --fail-under mota=90,hota=85", 1),
    ],
)
def test_the_gate_fails_if_any_score_of_any_estimate_is_too_low(command, pair, options, status):
    printed = command(f"evaluate truth.csv {options}", status)
    assert "hota" in printed.out.lower()
    assert ("of swaps.csv is" in printed.err) == bool(status)
    assert "right.csv" not in printed.err


@pytest.mark.parametrize(
    ("options", "false"),
    [
        ("", 20),
        ("--region -1 -1 30 5", 0),
        ("--region 0 60 0 -1 10 -1 10 60", 10),
        ("--region 0 40 20 60 20 40", 11),  # a triangle, whose edge counts
        ("--span 3 6", 4),
        ("--span +15 inf", 5),
        ("--max-range 50.1", 3),
        ("--max-range 6 --sensor-path path.csv", 0),
        ("--max-range 6 --sensor-path scans.csv", 20),
    ],
)
def test_what_lies_outside_the_limits_is_not_scored(command, pair, options, false):
    with Path("right.csv").open("a") as file:
        file.writelines(f"{t},9,{t},50\n" for t in range(1, 21))
    Path("path.csv").write_text("time,x,y\n0,0,0\n30,30,0\n")
    rows = (f"{t},0,0,{y},{t},{y}\n" for t in range(1, 21) for y in (0, 45))
    Path("scans.csv").write_text("time,x,y,sensor,sensor_x,sensor_y\n" + "".join(rows))
    totals = json.loads(command(f"evaluate truth.csv right.csv --json {options}").out)
    assert totals["mota_parts"] == {"missed": 0, "false": false}
    assert totals["gospa_parts"]["false"] == 2 * false
    assert ("not scored" in totals["note"]) == bool(options)


def test_each_class_is_scored_by_itself(command):
    for name, last in (("truth.csv", "person"), ("estimate.csv", "car")):
        rows = [f"{t},1,0,0,car\n{t},2,9,0,{last if t == 3 else 'person'}\n" for t in range(4)]
        Path(name).write_text("time,id,x,y,class\n" + "".join(rows))
    totals = json.loads(command("evaluate truth.csv estimate.csv --json").out)
    assert totals["mota"] == 100
    car, person = totals["classes"]["car"], totals["classes"]["person"]
    assert [car["mota"], car["idf1"]] == pytest.approx([75, 800 / 9])
    assert [person["mota"], person["idf1"]] == pytest.approx([75, 600 / 7])
    assert "85.71" in command("evaluate truth.csv estimate.csv").out


@pytest.mark.parametrize("result", ["result.csv", "result.jsonl"])
def test_the_unit_of_the_input_is_not_applied_to_our_result(command, result):
    write("truth.csv", [(1_800_000_000_000 + 100 * k, 0, k / 10, 0) for k in range(30)])
    command(f"smooth truth.csv -o {result} --set input.time_unit=ms")
    totals = json.loads(
        command(f"evaluate truth.csv {result} --json --config {result}.config.yaml").out
    )
    assert totals["hota"] > 99


def test_a_result_bag_with_its_input_and_truth_can_be_scored_and_made_again(command):
    command("simulate walkers --objects 2 --frames 15 -o drive.mcap")
    command("smooth drive.mcap -o result.mcap --with-input --truth-topic /truth")
    command("smooth result.mcap -o again.csv")
    line = "evaluate result.mcap result.mcap:/sot_smoother/settled again.csv --truth-topic /truth"
    first, second = json.loads(command(f"{line} --json").out)["estimates"].values()
    assert first["hota"] == second["hota"] > 50


def test_evaluate_takes_an_estimate_with_no_rows(command):
    write("truth.csv", [(t, 0, t, 0) for t in range(8)])
    write("empty.csv", [])
    totals = json.loads(command("evaluate truth.csv empty.csv --json").out)
    assert (totals["gospa"], totals["hota"]) == (4, 0)


def test_evaluate_says_which_frames_of_a_bag_were_scored_at_another_rate(command):
    command("simulate demo -o drive.mcap")
    truth = simulate("demo").truth
    slow = truth.take(truth.stamps % 500_000_000 == 0)
    slow = replace(slow, stamps=slow.stamps + 3_000_000, frame_stamps=np.empty(0, np.int64))
    write_trajectories("labels.csv", slow)
    totals = json.loads(command("evaluate labels.csv drive.mcap --topic /truth --json").out)
    assert totals["hota"] == 100
    assert "the truth's 24 frames" in totals["note"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate truth.csv absent.csv", "absent.csv"),
        ("evaluate truth.csv truth.csv --cutoff nan", "cutoff must be"),
        ("evaluate truth.csv truth.csv --over-time truth.csv", "would replace"),
        ("evaluate truth.csv truth.csv --fail-under 85", "such as hota=85"),
        ("evaluate truth.csv truth.csv --fail-under hota=nan", "such as hota=85"),
        ("evaluate truth.csv truth.csv --region 0 0 1", "a region is"),
        ("evaluate truth.csv truth.csv --span 0 nan", "not 'nan'"),
        ("evaluate truth.csv truth.csv --span 5 9", "no frame lies in the span"),
        ("evaluate truth.csv truth.csv truth.csv", "given twice"),
        ("batch truth.csv -o new --fail-under hota=1", "needs scores"),
        ("batch . -o new --pattern det*", "matches det*"),
        ("simulate paper --objects 3 -o new.csv", "no option"),
        ("simulate -o new.csv --truth new.csv", "a place apart"),
        ("simulate -o new.csv --truth absent/truth.csv", "does not exist"),
        ("report truth.csv -o new.csv", ".html"),
        ("report absent.csv -o new.html", "absent.csv"),
        ("report truth.csv -o new.html --smooth --lags -1", "lag must be"),
        ("paper --runs 0", "at least 1"),
        ("paper --set particle=3", "did you mean 'particles'"),
        ("batch . -o .", "a folder apart"),
        ("batch truth.csv -o new --jobs 0", "at least 1"),
    ],
)
def test_a_bad_request_gets_one_message_and_writes_nothing(command, tmp_path, line, message):
    write("truth.csv", [(0, 0, 0, 0)])
    assert message in command(line, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["truth.csv"]


@pytest.mark.parametrize(
    ("output", "truth", "config"),
    [
        ("a.csv", "a_truth.csv", "a.csv.config.yaml"),
        ("a.jsonl", "a_truth.jsonl", "a.jsonl.config.yaml"),
        ("a.mcap", "a.mcap", "a.mcap.config.yaml"),
        ("a", "a", "a/config.yaml"),
    ],
)
def test_simulate_writes_the_scenario_in_every_format(command, output, truth, config):
    command(f"simulate turning --seed 4 --frames 8 --objects 2 -o {output}")
    scenario = simulate("turning", 4, frames=8, objects=2)
    for read, made in zip(read_frames(output), scenario.detections, strict=True):
        assert read.stamp == made.stamp
        np.testing.assert_allclose(read.positions[:, :2], made.positions)
    np.testing.assert_allclose(read_trajectories(truth).states, scenario.truth.states)
    assert Config.load(config) == scenario.config


def test_the_papers_experiment_writes_its_figures_and_smoothing_beats_filtering(command):
    printed = command("paper --runs 1 --set particles=40").out
    results = json.loads(Path("paper/results.json").read_text())
    for method in ("best_particle", "consensus", "defaults"):
        assert results[method]["gospa"] <= results[method]["trajectory_gospa"] + 1e-6
        assert results[method]["gospa"] < results["filter"]["gospa"]
        assert f"{results[method]['trajectory_gospa']:.2f}" in printed
    used = Config.load("paper/best_particle.yaml")
    assert (used.estimate, used.hypotheses, used.particles) == ("best_particle", 30, 40)
    for figure in ("scenario", "gospa", "switches"):
        assert Path(f"paper/{figure}.png").read_bytes().startswith(b"\x89PNG")
