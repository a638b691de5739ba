import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from builders import walkers

from sot_smoother_ros import Config, InputError
from sot_smoother_ros.cli.batch import _jobs
from sot_smoother_ros.cli.main import build_parser
from sot_smoother_ros.evaluation.fleet import workers
from sot_smoother_ros.evaluation.fleet.recordings import find_recordings, result_name
from sot_smoother_ros.formats import read_frames, read_trajectories, write_frames

BATCH = "batch fleet --truth-topic /truth --lag 0.5"


@pytest.fixture
def fleet(command):
    """Three good bags, two of which have the same name, and one that is cut short."""
    Path("fleet/tuesday").mkdir(parents=True)
    for seed, name in enumerate(("drive.mcap", "folder", "tuesday/drive.mcap")):
        command(f"simulate walkers --objects 3 --frames 15 --seed {seed} -o fleet/{name}")
    Path("fleet/cut.mcap").write_bytes(Path("fleet/drive.mcap").read_bytes()[:3000])
    command("smooth fleet/folder --lag 0.5 -o alone.csv")  # so that no worker has to compile


def run_here(work, jobs, processes):
    """Save starting processes."""
    return ((job, work(job) or "") for job in jobs)


def summary(folder):
    with Path(folder, "summary.csv").open(newline="") as file:
        return {row["recording"].split("/fleet/")[-1]: row for row in csv.DictReader(file)}


def results(folder):
    return {path.parent.name: path.read_bytes() for path in Path(folder).glob("*/*ies.csv")}


def test_a_bad_bag_stops_no_other_and_a_rerun_does_only_what_is_left(command, fleet):
    assert "1 of 4 recordings failed" in command(f"{BATCH} -o fleet/out", status=2).err
    rows = summary("fleet/out")
    assert [row["status"] for row in rows.values()] == ["failed", *["done"] * 3, "3 of 4"]
    assert "cut.mcap" in rows["cut.mcap"]["message"]
    assert results("fleet/out")[rows["folder"]["results"]] == Path("alone.csv").read_bytes()
    alone = json.loads(command("evaluate fleet/folder alone.csv --json").out)
    assert float(rows["folder"]["hota"]) == pytest.approx(alone["hota"], abs=1e-6)
    each = [row for row in rows.values() if row["status"] == "done"]
    squares = sum(float(row["gospa"]) ** 2 for row in each)
    assert float(rows["total"]["gospa"]) ** 2 == pytest.approx(squares, abs=1e-3)
    hotas = [float(row["hota"]) for row in each]
    assert min(hotas) < float(rows["total"]["hota"]) < max(hotas)

    Path("fleet/cut.mcap").write_bytes(Path("fleet/drive.mcap").read_bytes())
    assert "1 done, 3 skipped, 0 failed" in command(f"{BATCH} -o fleet/out").out
    rows = summary("fleet/out")
    assert rows["cut.mcap"]["hota"] == rows["drive.mcap"]["hota"]
    assert rows["total"]["frames"] == "60"


def test_a_result_counts_as_finished_only_with_the_same_input_config_and_files(command):
    def job(options=""):
        line = f"batch a.csv -o out --truth {{name}}_truth.csv {options}"
        return _jobs(build_parser().parse_args(line.split()))[0]

    command("simulate walkers --objects 2 --frames 5 -o a.csv")
    Path("out").mkdir()
    job().run()
    assert job().finished()["frames"] == 5
    for other in ("--set particles=7", "--lag 2", "--cutoff 3", "--format mcap", "--report"):
        assert job(other).finished() is None
    for changed in ("a.csv", "a_truth.csv", *job().folder.glob("*ies.csv")):
        with Path(changed).open("a") as file:
            file.write("\n")
        assert job().finished() is None
        job().run()
        assert job().finished()
    (job().folder / "result.json").write_text("[]")
    assert job().finished() is None
    job("--report").run()
    assert b"Accuracy against lag" in (job().folder / "report.html").read_bytes()
    job("--format mcap --with-input").run()
    bag = job().folder / "trajectories.mcap"
    assert len(list(read_frames(bag))) == 5
    assert len(read_trajectories(bag, topic="/truth")) == 2


def test_folders_are_searched_for_recordings_but_not_for_truth_or_results(tmp_path):
    wanted = ["a/a_1.mcap", "a/a_2.mcap", "b.csv", "bag", "lost", "mot", "z.jsonl"]
    inside = ["bag/metadata.yaml", "bag/x.db3", "lost/lost_0.mcap", "lost/lost_1.mcap"]
    inside += ["mot/det/det.txt", "mot/notes.csv"]
    for name in [*wanted[:3], wanted[-1], *inside, "b_truth.csv", "._b.csv", "out/c.csv", "n.txt"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    found = find_recordings([tmp_path, tmp_path / "b.csv"], tmp_path / "out", "{name}_truth.csv")
    assert found == [tmp_path / name for name in wanted]
    assert tmp_path / "mot" in find_recordings([tmp_path], tmp_path / "out", "{name}")
    assert result_name(tmp_path / "a/x.mcap") != result_name(tmp_path / "b/x.mcap")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="no bag"):
        find_recordings([tmp_path / "empty"], tmp_path / "out")


def test_a_pattern_picks_the_recordings_which_are_named_by_folder_and_gated(command, monkeypatch):
    monkeypatch.setattr(workers, "run_locally", run_here)
    for seed, day in enumerate(("monday", "tuesday")):
        Path("fleet", day).mkdir(parents=True)
        paths = f"-o fleet/{day}/detections.csv --truth fleet/{day}/truth.csv"
        command(f"simulate walkers --objects 3 --frames 15 --seed {seed} {paths}")
        Path("fleet", day, "ego.csv").write_text("time,x,y\n0,0,0\n")
    line = "batch fleet -o out --pattern det*.csv --truth truth.csv"
    printed = command(f"{line} --fail-under hota=20")
    assert "fleet/tuesday/detections.csv" in printed.err
    *each, total = summary("out").values()
    assert [row["folder"] for row in each] == ["fleet/monday", "fleet/tuesday"]
    assert all(row["results"].startswith("detections-") for row in each)
    for metric in ("mota", "idf1"):
        low, high = sorted(float(row[metric]) for row in each)
        assert low <= float(total[metric]) <= high
    printed = command(f"{line} --fail-under hota=99.9", status=1)
    assert "2 skipped" in printed.out
    assert "replacing" not in printed.err
    first = command(f"{line} --set particles=20").err.splitlines()[0]
    assert "replacing the results of 2 recordings" in first
    assert "particles: 100, now 20" in first


def test_each_recording_has_its_verdict_and_a_config_that_repeats_it(command, monkeypatch):
    monkeypatch.setattr(workers, "run_locally", run_here)
    Path("fleet").mkdir()
    command("simulate walkers --objects 3 --frames 40 -o fleet/good.csv --truth truth.csv")
    places = np.random.RandomState(0).uniform(0, 500, (200, 2))
    rows = "".join(f"{k // 5 / 10},{x},{y}\n" for k, (x, y) in enumerate(places))
    Path("fleet/noise.csv").write_text(f"time,x,y\n{rows}")
    walkers = "--set sensor.noise_std=0.2 --set motion.noise_density=1 --set birth.velocity_std=2"
    printed = command(f"batch fleet -o out {walkers}").err
    good, noise, _ = summary("out").values()
    assert float(noise["explained"]) < 0.5 < float(good["explained"])
    assert "most of the input" in noise["message"] and not good["message"]
    assert "noise.csv: most of the input" in printed and "Explained" in printed
    result = Path("out", good["results"], "trajectories.csv")
    assert not Config.load(f"{result}.config.yaml").is_set("sensor.clutter_density")
    command(f"smooth fleet/good.csv --config {result}.config.yaml -o again.csv")
    assert Path("again.csv").read_bytes() == result.read_bytes()


@pytest.mark.parametrize(("start", "is_split"), [(1.0, True), (0.0, False), (3600.0, False)])
def test_a_renamed_split_bag_is_one_recording_and_numbered_runs_are_not(tmp_path, start, is_split):
    folder = tmp_path / "renamed"
    folder.mkdir()
    files = [folder / f"rosbag2_2025_03_01-10_00_00_{part}.mcap" for part in (0, 1)]
    for file, time_ in zip(files, (0.0, start), strict=True):
        write_frames(file, walkers([k / 10 for k in range(10)], start=time_))
    assert find_recordings([tmp_path], tmp_path / "out") == ([folder] if is_split else files)


def test_a_process_that_dies_costs_only_its_own_task():
    tasks = ["pass", "import os; os._exit(9)", "1 / 0", "None"]
    failures = dict(workers.run_locally(exec, tasks, 1))
    assert failures["pass"] == failures["None"] == ""
    assert "died" in failures[tasks[1]]
    assert "ZeroDivisionError" in failures["1 / 0"]


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def test_an_interrupted_run_leaves_no_process_behind(tmp_path):
    note = tmp_path / "pid"
    endless = f"import os, time; print(os.getpid(), file=open({str(note)!r}, 'w')); time.sleep(999)"
    outcomes = workers.run_locally(exec, [endless, "pass"], 2)
    next(outcomes)
    pid = int(until(lambda: note.exists() and note.read_text()))
    outcomes.close()
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


@pytest.fixture
def cluster(tmp_path):
    """A client of a scheduler on loopback, and the processes of its two workers."""
    distributed = pytest.importorskip("distributed")
    root = str(Path(__file__).parents[2])
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", str(tmp_path)]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *shared],
            env={**os.environ, "PYTHONPATH": os.pathsep.join([root, *filter(None, sys.path)])},
            cwd=tmp_path,
        )
        for role in (["scheduler", "--port", "0"], [*worker, "--name", "lost"], worker)
    ]
    try:
        until((tmp_path / "scheduler.json").exists)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json")) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_results_of_a_local_run(command, fleet, cluster):
    client, (lost, _) = cluster
    known = client.scheduler_info()["workers"]
    address = next(address for address, worker in known.items() if worker["name"] == "lost")

    def kill_it_with_work_in_hand():
        until(lambda: client.processing()[address])
        lost.kill()

    lost.send_signal(signal.SIGSTOP)  # so that it cannot finish first
    with ThreadPoolExecutor() as threads:
        killing = threads.submit(kill_it_with_work_in_hand)
        command(f"{BATCH} -o remote --scheduler {client.scheduler.address}", status=2)
        killing.result()
    assert address not in client.nthreads()
    command(f"{BATCH} -o local --jobs 1", status=2)
    assert len(results("remote")) == 3
    assert results("remote") == results("local")
    remote, local = (
        [row | {"seconds": 0} for row in summary(f).values()] for f in ("remote", "local")
    )
    assert remote == local


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT", 0.3)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach a Dask scheduler at {address}"):
            list(workers.run_on_cluster(print, [0], address))
