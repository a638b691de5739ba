"""The command lines in the manual of release 0.2 still work."""

import csv
import json
import shlex
from pathlib import Path

import pytest

from sot_smoother_ros.cli.main import build_parser, main

CONFIG = "--config a.yaml --set lag=1 --topic /objects --fixed-frame map"
SCORING = (
    "--truth-topic /truth --cutoff 1 --order 1 --switch-penalty 2 --match-radius 1 "
    "--time-tolerance 0.1 --max-range 50 --region 0 0 9 9 --span +1 +2 --distractors 2 7"
)
CROWD = "--objects 3 --noise 0.1 --frames 20 --rate 5 --clutter 1"
EVERY_OPTION = [
    f"smooth in -o out {CONFIG} --lag 2 --samples a.csv --with-input --truth a --truth-topic /a",
    "smooth in --output - --current",
    f"fit monday tuesday -o robot.yaml {CONFIG}",
    f"convert in -o out {CONFIG}",
    "compile --config a.yaml --set lag=1 --install",
    f"evaluate truth a b {CONFIG} {SCORING} --sensor-path a --fail-under mota=5 --over-time a",
    f"report a b -o out {CONFIG} {SCORING} --sensor-path a --truth a --detections a",
    "report a -o out --finished",
    "report a -o out --smooth --lag 2 --lags 0 1",
    f"batch a b -o out {CONFIG} {SCORING} --pattern 'det*.csv' --truth '{{name}}' --with-input",
    "batch a -o out --lag 2 --report --fail-under idf1=5 --jobs 2",
    "batch a -o out --scheduler tcp://HOST:8786",
    *(f"batch a -o out --format {kind}" for kind in ("csv", "jsonl", "txt", "mcap", "db3")),
    f"simulate walkers -o out --truth a --seed 1 {CROWD} --density 0.1",
    f"simulate turning -o out {CROWD}",
    "simulate warehouse -o out --lidar-offset 0.1 --camera boxes",
    "simulate demo -o out",
    "simulate paper -o out",
    "paper -o paper --runs 2 --seed 1 --set association=murty",
]


def run(line):
    return main(shlex.split(line))


@pytest.mark.parametrize("line", EVERY_OPTION)
def test_every_option_is_accepted(line):
    assert callable(build_parser().parse_args(shlex.split(line)).run)


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bags").mkdir()
    for name in ("detections.csv --truth truth.csv", "bags/my_bag.mcap"):
        assert run(f"simulate walkers {CROWD} --seed 1 -o {name}") == 0


def test_smoothing_and_scoring(recordings, capsys):
    assert run("smooth detections.csv -o ours.csv") == 0
    assert run("smooth detections.csv -o again.csv --config ours.csv.config.yaml") == 0
    assert Path("again.csv").read_text() == Path("ours.csv").read_text()
    assert run("smooth bags/my_bag.mcap -o t.mcap --fixed-frame map --lag 2 --with-input") == 0
    assert run("convert t.mcap -o theirs.csv --topic /sot_smoother/settled") == 0
    assert run("evaluate truth.csv ours.csv theirs.csv --fail-under hota=50") == 0
    assert run("evaluate truth.csv ours.csv --fail-under hota=99.9") == 1
    assert run("evaluate truth.csv absent.csv") == 2
    capsys.readouterr()
    assert run("evaluate truth.csv ours.csv --json") == 0
    assert json.loads(capsys.readouterr().out)["hota"] > 50


def test_fitting(recordings):
    assert run("fit detections.csv -o robot.yaml") == 0
    assert run("smooth detections.csv -o a.csv --config robot.yaml --set particles=10") == 0


def test_reports(recordings):
    assert run("report bags/my_bag.mcap --truth-topic /truth --lags 0 1 -o report.html") == 0
    assert run("report truth.csv --truth truth.csv --detections detections.csv -o b.html") == 0
    assert Path("report.html").exists() and Path("b.html").exists()


def test_a_fleet(recordings):
    assert (
        run("batch bags/ -o results --fixed-frame map --lag 2 --truth-topic /truth --jobs 1") == 0
    )
    [folder] = Path("results").glob("my_bag-*")
    assert {file.name for file in folder.iterdir()} >= {"trajectories.csv", "result.json"}
    columns = next(csv.reader(Path("results/summary.csv").read_text().splitlines()))
    assert set(columns) >= {"status", "hota", "explained", "ghosts", "residual_ratio", "sure_links"}
