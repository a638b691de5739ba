"""Measure speed and memory as ratios within one run, and write the table in docs/performance.md.

python benchmarks/speed.py [--kitti DATA --baselines SCRIPT [--python PATH]] [--no-write]
"""

from __future__ import annotations

import argparse
import itertools
import json
import logging
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import murty as ranking
import numpy as np
from workloads import Workload, filtered, tracked

from sot_smoother_ros import Config, read_frames, smooth
from sot_smoother_ros.evaluation import simulate
from sot_smoother_ros.numerics import threads
from sot_smoother_ros.pipeline import StreamFilter, warm_up

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "performance.md"
ROUNDS, ROUND_SECONDS = 9, 0.5
Job = Callable[[], object]
Measurement = Callable[[], float]
Row = tuple[str, ...]


def seconds(job: Job) -> float:
    """Return a job's mean wall time in one round.

    The least time would favour a short job over a long one, on a machine whose speed varies.
    """
    start, calls = time.perf_counter(), 0
    while time.perf_counter() < start + ROUND_SECONDS:
        job()
        calls += 1
    return (time.perf_counter() - start) / calls


def megabytes(job: Job) -> float:
    """Return the peak of what a job allocates, in numpy and in kernels."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def one_pass(workload: Workload, **changes: object) -> Job:
    return partial(smooth, workload[0], workload[1].replace(**changes))


def median_round(first: Measurement, second: Measurement, count: int) -> tuple[float, float]:
    """Let the two take turns, and return the round with the median ratio."""
    rounds = [(first(), second()) for _ in range(count)]
    return sorted(rounds, key=lambda pair: pair[0] / pair[1])[count // 2]


def compare(
    job: Job, base: Job, scale: float = 1.0, memory: bool = False, count: int = ROUNDS
) -> str:
    slow, fast = median_round(partial(seconds, job), partial(seconds, base), count)
    ratio = scale * slow / fast
    text = f"**{ratio:.{0 if ratio > 100 else 2 if ratio < 3 else 1}f}** "
    text += f"({1e3 * slow:,.0f} ms)"
    if memory:
        more, less = megabytes(job), megabytes(base)
        text += f"; memory {more / less:.1f}"
    return text


def drawing(numbers: int, thread_count: int) -> Job:
    """numpy's normal numbers, in two halves."""
    halves = [partial(np.random.default_rng(seed).standard_normal, numbers // 2) for seed in (0, 1)]
    return lambda: threads.side_by_side(map(threads.Task, halves), thread_count)


def pass_ratios(make: Callable[..., Workload]) -> Iterator[Row]:
    standard, floor = one_pass(make(100)), drawing(100 * 20 * 100 * 4, Config().threads)
    yield "Standard pass / floor", compare(standard, floor)
    large = one_pass(make(1000))
    for name, job, base in (
        ("1,000 / 100 objects", large, standard),
        ("10,000 / 1,000 objects", one_pass(make(10_000)), large),
        ("200 / 20 frames", one_pass(make(100, 200)), standard),
        ("1,000 / 100 particles", one_pass(make(100), particles=1000), standard),
    ):
        yield name, compare(job, base, memory=True)
    fewer = (one_pass(make(1000), particles=count, threads=1) for count in (100, 50))
    yield "100 / 50 particles, on one thread", compare(*fewer)
    crowd = one_pass(make(200, crowd=True))
    yield "Crowd of 200 / standard pass, per object", compare(crowd, standard, 100 / 200)
    yield (
        "One thread / two, on 1,000 objects",
        compare(one_pass(make(1000), threads=1), large, count=5 * ROUNDS),  # the noisiest ratio
    )


def filtering(objects: int, clutter: float) -> Job:
    scenario = simulate("walkers", objects=objects, clutter=clutter, frames=50)

    def job() -> None:
        forward = StreamFilter(scenario.config.replace(learn=False))
        for frame in scenario.detections:
            forward.push(frame)

    return job


def filter_ratios() -> Iterator[Row]:
    for name, more, less in (
        ("Filter: 1,000 / 100 objects", (1000, 100), (100, 10)),
        ("Filter: 10,000 / 1,000 objects", (10_000, 1000), (1000, 100)),
        ("Filter: 1,000 / 100 false detections", (100, 1000), (100, 100)),
    ):
        yield name, compare(filtering(*more), filtering(*less), memory=True)


def machine_ratios() -> Iterator[Row]:
    """What a second thread gives at best, here and now."""
    jobs = (drawing(4_000_000, count) for count in (1, 2))
    yield "One thread / two, on numpy's random numbers", compare(*jobs)


def ranking_ratios() -> Iterator[Row]:
    for objects in (20, 100):
        costs = ranking.tracking(objects, np.random.default_rng(0))
        for name, peer in (("pyrecest", ranking.pyrecest), ("nrl-tracker", ranking.nrl_tracker)):
            try:
                result = compare(partial(peer, costs), partial(ranking.ours, costs))
            except ImportError:
                result = "not installed"
            yield f"30 best of {objects} objects: {name} / ours", result


def norfair_rate(data: Path, baselines: Path, python: str) -> float:
    """Return Norfair's frames per second, or exit with the reason why it cannot be timed."""
    command = [python, baselines, data, "car", "dev", "--only", "norfair"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        sys.exit(f"--python: {error}")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        remedy = "It needs norfair and trackeval: install them, or name another --python"
        sys.exit(f"{baselines} failed: {cause}\n{remedy}")
    return json.loads(done.stdout)["frames_per_second"]


def kitti_ratios(data: Path, theirs: Measurement) -> Iterator[Row]:
    """Frames per second of CPU time, without reading the files, as the baseline counts them."""
    config = Config.load(ROOT / "config" / "kitti_car.yaml")
    drives = [list(read_frames(path)) for path in sorted(data.glob("car/*/detections.csv"))]

    def ours(lag: float | None) -> float:
        start = time.process_time()
        for frames in drives:
            smooth(frames, config, lag=lag)
        return sum(map(len, drives)) / (time.process_time() - start)

    for name, lag in (("whole recordings", None), ("`--lag 2`", 2.0)):
        peer, rate = median_round(theirs, partial(ours, lag), ROUNDS)
        result = f"**{rate / peer:.2f}** ({rate:,.0f} / {peer:,} frames/s)"
        yield f"KITTI cars, {name} / Norfair", result


def table(header: Row, rows: Iterator[Row]) -> str:
    lines = []
    for row in itertools.chain([header, ("---",) * len(header)], rows):
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    print()
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kitti", type=Path, help="the folder of drives; see docs/accuracy.md")
    parser.add_argument("--baselines", type=Path, help="the script that times Norfair on them")
    parser.add_argument("--python", default=sys.executable, help="the interpreter for that script")
    parser.add_argument("--no-write", action="store_true", help="only print the tables")
    args = parser.parse_args()
    if bool(args.kitti) != bool(args.baselines):
        parser.error("--kitti and --baselines go together")
    logging.getLogger("sot_smoother_ros").setLevel(logging.ERROR)  # each crowded pass would warn
    warm_up(Config())
    # First, so that a failure loses no other measurement.
    kitti = []
    if args.kitti:
        norfair = partial(norfair_rate, args.kitti, args.baselines, args.python)
        kitti += kitti_ratios(args.kitti, norfair)

    both = zip(pass_ratios(tracked), pass_ratios(filtered), strict=True)
    header = "Ratio", "One Bernoulli for each object", "Our filter's output"
    others = [machine_ratios(), filter_ratios(), ranking_ratios(), kitti]
    tables = [
        table(header, ((*plain, ours[-1]) for plain, ours in both)),
        table(("Ratio", "Measured"), itertools.chain(*others)),
    ]
    if not args.no_write:
        text = "\n\n".join(["<!-- make bench -->", *tables, "<!-- end -->"])
        pattern = re.compile("<!-- make bench -->.*<!-- end -->", re.DOTALL)
        PAGE.write_text(pattern.sub(lambda _: text, PAGE.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
