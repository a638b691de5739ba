"""The size of the report of an hour with 50 objects at 10 Hz, and how fast its slider answers.

python benchmarks/report_size.py PAGE.html      # needs playwright and chromium

The tracks are made from the truth, with noise, boxes, covariances and cut ids; nothing is smoothed.
"""

from __future__ import annotations

import argparse
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from sot_smoother_ros import Attributes, DetectionFrame, TrajectorySet
from sot_smoother_ros.cli.report import save_report
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.evaluation.metric_settings import MetricSettings
from sot_smoother_ros.evaluation.study import Study

OBJECTS, FRAMES, LIFE, SIDE = 50, 36_000, 600, 60.0
# Moves the slider, and waits until the frame after the one that draws it.
MOVE = """async (share) => {
    slider.value = Math.round(share * slider.max);
    slider.dispatchEvent(new Event("input", { bubbles: true }));
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
}"""


def hour() -> Study:
    rng, count = np.random.default_rng(0), OBJECTS * FRAMES
    steps = rng.normal(0, 0.003, (FRAMES // LIFE, LIFE, OBJECTS, 2)).cumsum(1)
    steps = (steps + rng.normal(0, 0.1, (FRAMES // LIFE, 1, OBJECTS, 2))).reshape(FRAMES, -1, 2)
    free = rng.uniform(0, SIDE, (OBJECTS, 2)) + steps.cumsum(0)
    positions = np.abs((free + SIDE) % (2 * SIDE) - SIDE).reshape(-1, 2)  # they turn at the walls
    frames, slots = np.divmod(np.arange(count), OBJECTS)
    ids, stamps = frames // LIFE * OBJECTS + slots, frames * 10**8
    truth = TrajectorySet.of("xy", ids, stamps, positions)
    cut = 2 * ids + (frames % LIFE > rng.integers(0, 10 * LIFE, ids.max() + 1)[ids])
    states = rng.normal(np.hstack([positions, 10 * steps.reshape(-1, 2)]), 0.05)
    tracks = TrajectorySet.of(("x", "y", "vx", "vy"), cut, stamps, states)
    length, width, yaw, score = rng.uniform(0.5, 1, (4, count))
    tracks = replace(
        tracks,
        covariances=rng.uniform(0.005, 0.02, (count, 4, 1)) * np.eye(4),
        link_probability=1 - rng.exponential(0.01, count),
        attributes=Attributes.of(count, length=length, width=width, yaw=yaw, score=score),
    )
    study = Study(MetricSettings(), truth, Monitor())
    study.add_tracks("tracks", tracks)
    scans = rng.normal(positions, 0.2).reshape(FRAMES, -1, 2)
    study.add_input([DetectionFrame(k * 10**8, scan) for k, scan in enumerate(scans)], 2)
    return study


def time_the_slider(path: Path) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_default_timeout(300_000)
        started = time.perf_counter()
        page.goto(path.absolute().as_uri())
        page.wait_for_selector("body[data-ready]")
        print(f"opens in {time.perf_counter() - started:.1f} s. {page.inner_text('#thinned')}")
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        clocks = []
        for share in np.random.default_rng(0).random(31):
            page.evaluate(MOVE, share)
            metrics = session.send("Performance.getMetrics")["metrics"]
            busy = next(each["value"] for each in metrics if each["name"] == "TaskDuration")
            clocks.append((time.perf_counter(), busy))
        wall, cpu = 1000 * np.median(np.diff(clocks, axis=0), axis=0)
        print(f"a jump of the slider takes {wall:.0f} ms, {cpu:.0f} ms of the page's CPU (medians)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path, help="is made unless it exists")
    path = parser.parse_args().page
    if not path.exists():
        save_report(path, "an hour", hour())
        print(f"made in {time.process_time():.0f} s of CPU")
    print(f"{path.stat().st_size / 1e6:.1f} MB", flush=True)
    time_the_slider(path)


if __name__ == "__main__":
    main()
