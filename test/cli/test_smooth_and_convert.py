import csv
import fcntl
import gc
import os
import pty
import resource
import shutil
import signal
import struct
import subprocess
import sys
import termios
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import Config, read_frames, smooth
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.formats import read_trajectories

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "sot_smoother_ros.cli"]


def walkers(frames):
    rows = (f"{k / 10},{k / 10},{y}\n" for k in range(frames) for y in (0, 10))
    return "time,x,y\n" + "".join(rows)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    Path("in.csv").write_text(walkers(20))


@pytest.fixture
def run(capsys):
    return lambda line: (main(line.split()), capsys.readouterr().err)


def everything():
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("output", ["out.csv", "out.jsonl", "out.mcap", "out"])
@pytest.mark.parametrize("lag", [None, 0.5])
def test_the_result_is_that_of_the_library_and_its_config_is_saved(run, output, lag):
    option = "" if lag is None else f"--lag {lag}"
    status, said = run(f"smooth in.csv -o {output} --set particles=7 --set seed:=3 {option}")
    assert status == 0 and "the input is detections" in said and "looks usable" in said
    config = Config(particles=7, seed=3, lag=lag or Config().lag)
    expected, found = smooth(read_frames("in.csv"), config, lag=lag), read_trajectories(output)
    assert len(found) == 2
    for name in ("ids", "stamps", "states", "confidence"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert Config.load("out/config.yaml" if output == "out" else f"{output}.config.yaml") == config


@pytest.mark.parametrize("option", ["", "--lag 0.5"])
def test_samples_count_from_zero_and_hold_each_state_once(run, option):
    assert run(f"smooth in.csv -o out.csv --samples s.csv --set particles=3 {option}")[0] == 0
    header, *rows = csv.reader(Path("s.csv").read_text().splitlines())
    assert header == ["sample", "time", "id", "x", "y", "vx", "vy"]
    assert {row[0] for row in rows} == {"0", "1", "2"}
    assert len({tuple(row[:3]) for row in rows}) == len(rows)
    assert {row[1] for row in rows} == {f"{k / 10:g}" for k in range(20)}


@pytest.mark.parametrize("option", ["", "--lag 0.5"])
def test_an_input_without_frames_gives_a_header_and_a_warning(run, option):
    Path("in.csv").write_text("time,x,y\n")
    status, said = run(f"smooth in.csv -o out.csv {option}")
    assert (status, Path("out.csv").read_text()) == (0, "time,id,x,y,vx,vy\n")
    assert "has no frames" in said


def test_an_invalid_object_is_skipped_counted_and_placed(run):
    Path("in.csv").write_text(walkers(20).replace("0.5,0.5,10", "0.5,nan,10"))
    status, said = run("smooth in.csv -o out.csv")
    assert (status, len(read_trajectories("out.csv"))) == (0, 2)
    assert "in.csv, line 13" in said and "skipped 1 invalid object" in said


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("smooth absent.csv -o old.csv", "absent.csv: No such file"),
        ("smooth late.jsonl -o old.csv --lag 0.2 --samples s.csv", "late.jsonl, line 21"),
        ("smooth late.jsonl -o bag --lag 0.2", "late.jsonl, line 21"),
        ("convert late.jsonl -o bag", "late.jsonl, line 21"),
        ("smooth in.csv -o ./in.csv", "the input"),
        ("convert in.csv -o link.csv", "the input"),
        ("smooth in.csv -o old.csv --samples in.csv", "the input"),
        ("smooth in.csv -o old.csv --samples old.csv", "a place apart"),
        ("smooth bag -o bag/bag.mcap", "the input"),
        ("smooth bag/bag.mcap -o bag", "the input"),
        ("smooth in.csv -o raw", "not written by sot-smoother"),
        ("smooth in.csv -o raw/bag.mcap", "part of a bag"),
        ("simulate -o run.csv", "would replace this file"),
        ("report in.csv --truth-topic /truth -o r.html", "only a bag has topics"),
        ("smooth in.csv -o photos", "not just a bag"),
        ("smooth in.csv -o notes", "this is a file"),
        ("smooth in.csv -o absent/out.csv", "absent does not exist"),
        ("smooth in.csv -o out.xlsx", "cannot tell what to write"),
        ("smooth in.csv -o old.csv --config old.csv.config.yaml --set seed=1", "would replace it"),
        ("smooth in.csv -o old.csv --config absent.yaml", "absent.yaml: No such file"),
        ("smooth in.csv -o old.csv --set particles", "KEY=VALUE"),
        ("smooth in.csv -o old.csv --set particels=5", "did you mean 'particles'"),
        ("smooth in.csv -o old.csv --set particles=1e12", "particles must be from 1"),
        ("smooth in.csv -o old.csv --lag nan", "lag must be"),
    ],
)
def test_a_refusal_is_one_message_and_changes_nothing(run, line, cause):
    run("convert in.csv -o bag"), run("convert in.csv -o late.jsonl")
    Path("late.jsonl").write_text(Path("late.jsonl").read_text() + "{")
    Path("photos").mkdir()
    shutil.copytree("bag", "raw")
    Path("raw/metadata.yaml").write_text(
        Path("bag/metadata.yaml").read_text().replace("written", "")
    )
    for name in (
        "old.csv",
        "run_truth.csv",
        "notes",
        "photos/metadata.yaml",
        "old.csv.config.yaml",
    ):
        Path(name).write_text("# mine")
    Path("link.csv").symlink_to("in.csv")
    before = everything()
    status, said = run(line)
    assert (status, said.count("\n")) == (2, 1)
    assert cause in said
    assert everything() == before


def test_a_finished_result_replaces_a_bag_but_not_a_bag_with_notes_in_it(run):
    assert run("convert in.csv -o bag")[0] == run("smooth in.csv -o bag")[0] == 0
    assert len(read_trajectories("bag")) == 2
    Path("bag/notes.txt").write_text("mine")
    assert run("smooth in.csv -o bag")[0] == 2


def test_a_lag_that_has_no_effect_is_pointed_out(run):
    assert "needs --lag 0.2" in run("smooth in.csv -o out.csv --set lag=0.2")[1]


def test_an_abbreviated_option_is_refused(run):
    with pytest.raises(SystemExit, match="2"):
        run("smooth in.csv -o out.csv --conf in.yaml")


def test_convert_tells_trajectories_from_detections(run):
    Path("truth.csv").write_text("time,id,x,y\n1,4,0.5,0.25\n2,4,1.5,0.25\n")
    Path("flat.csv").write_text("time,x,y\n1,0.5,0.25\n2,,\n")
    for name in ("truth.csv", "flat.csv"):
        for line in (f"{name} -o a.db3", "a.db3 -o b.jsonl", "b.jsonl -o c.csv"):
            assert run(f"convert {line}") == (0, "")
        assert Path("c.csv").read_text() == Path(name).read_text()


def test_help_imports_neither_numba_nor_rclpy():
    done = subprocess.run(
        [COMMAND[0], "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "smooth" in done.stdout and "argparse" in imported
    assert not imported & {"numba", "rclpy"}


def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*COMMAND, "convert", "in.csv", "-o", "-"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("output", ["out.jsonl", "out.db3"])
def test_a_write_that_runs_out_of_room_leaves_the_old_output(run, output):
    Path(output).write_text("old")
    before, limits = everything(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        status, said = run(f"convert in.csv -o {output}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 2 and f"{output}: it could not be written" in said
    assert everything() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_an_interruption_leaves_nothing(number):
    Path("in.csv").write_text(walkers(20_000))
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    # A shell's background job inherits SIGINT as ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [*COMMAND, "convert", "in.csv", "-o", "bag"]
    with subprocess.Popen(command, stderr=terminal, preexec_fn=heed) as process:
        os.close(terminal)
        shown = b""
        while b"/20000" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(number)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 128 + number and b"Traceback" not in shown
    assert list(everything()) == ["in.csv"]


def test_a_program_that_calls_the_command_still_has_its_garbage_collected(run):
    frozen = gc.get_freeze_count()
    assert run("smooth in.csv -o out.csv")[0] == 0
    assert gc.get_freeze_count() <= frozen
