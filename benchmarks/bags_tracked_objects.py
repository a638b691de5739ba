"""Do a plain tracker's TrackedObjects come out more accurate than they went in?

    python benchmarks/bags_tracked_objects.py [KITTI/car/0020 ...] [--set KEY=VALUE]

The tracker is a constant-velocity Kalman filter with optimal assignment. Like Autoware's, it sends
only confirmed tracks, coasts for a while, and sends no position-velocity covariance.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from accuracy_protocol import Drive
from scipy.optimize import linear_sum_assignment

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    MultiBernoulliFrame,
    TrajectorySet,
    read_frames,
    smooth,
)
from sot_smoother_ros.cli.options import add_config_options, load_config
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.evaluation.hota import Hota
from sot_smoother_ros.formats import messages, read_trajectories
from sot_smoother_ros.formats.bags.writing import new_bag
from sot_smoother_ros.formats.definitions import make

GATE = 13.8  # 99.9% of a chi-square with two degrees of freedom
HITS_TO_CONFIRM, MISSES_TO_END = 3, 5
KITTI_LEAST_SCORE, KITTI_NOISE_STD, KITTI_NOISE_DENSITY = 2.0, 0.2, 4.0
LAG = 2.0


@dataclass
class Track:
    id: int
    mean: np.ndarray
    covariance: np.ndarray
    hits: int = 1
    misses: int = 0


def track(
    frames: Iterable[DetectionFrame], noise_std: float, noise_density: float
) -> Iterator[MultiBernoulliFrame]:
    noise, ids = noise_std**2 * np.eye(2), itertools.count()
    tracks: list[Track] = []
    previous = 0
    for frame in frames:
        dt, previous, points = (frame.stamp - previous) / 1e9, frame.stamp, frame.positions[:, :2]
        f = np.kron([[1, dt], [0, 1]], np.eye(2))
        q = noise_density * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(2))
        for each in tracks:
            each.mean, each.covariance = f @ each.mean, f @ each.covariance @ f.T + q
            each.misses += 1
        used = update(tracks, points, noise)
        tracks = [t for t in tracks if t.misses < (MISSES_TO_END if is_confirmed(t) else 2)]
        prior = np.diag([noise_std**2, noise_std**2, 50.0, 50.0])
        tracks += [Track(next(ids), np.r_[p, 0, 0], prior) for p in np.delete(points, used, 0)]
        yield published(frame.stamp, list(filter(is_confirmed, tracks)))


def is_confirmed(each: Track) -> bool:
    return each.hits >= HITS_TO_CONFIRM


def update(tracks: list[Track], points: np.ndarray, noise: np.ndarray) -> list[int]:
    """Update the tracks, confirmed ones first, and return the detections that they took."""
    used: list[int] = []
    for group in ([t for t in tracks if is_confirmed(t) == wanted] for wanted in (True, False)):
        costs = np.empty((len(group), len(points)))
        for row, each in enumerate(group):
            errors = points - each.mean[:2]
            costs[row] = (errors @ np.linalg.inv(each.covariance[:2, :2] + noise) * errors).sum(1)
        costs[:, used] = GATE
        for row, column in zip(*linear_sum_assignment(np.minimum(costs, GATE)), strict=True):
            if costs[row, column] < GATE:
                each = group[row]
                gain = each.covariance[:, :2] @ np.linalg.inv(each.covariance[:2, :2] + noise)
                each.mean = each.mean + gain @ (points[column] - each.mean[:2])
                each.covariance = each.covariance - gain @ each.covariance[:2]
                each.hits, each.misses = each.hits + 1, 0
                used.append(column)
    return used


def published(stamp: int, tracks: list[Track]) -> MultiBernoulliFrame:
    means = np.array([each.mean for each in tracks]).reshape(-1, 4)
    headings = np.arctan2(means[:, 3], means[:, 2])
    return MultiBernoulliFrame(
        stamp,
        np.array([0.999 * 0.87**each.misses for each in tracks]),
        means,
        np.array([each.covariance for each in tracks]).reshape(-1, 4, 4),
        attributes=Attributes.of(len(tracks), source_ids=[t.id for t in tracks], yaw=headings),
        frame_id="map",
    )


def through_a_bag(tracked: Iterable[MultiBernoulliFrame], config: Config) -> list[TrajectorySet]:
    """Return the tracker's own trajectories, ours with a lag, and ours for the whole recording."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "tracks.mcap")
        with new_bag(path) as bag:
            for frame in tracked:
                bag.write("/objects", frame.stamp, messages.tracked_objects_message(make, frame))
        frames = list(read_frames(path, config))
        return [read_trajectories(path), smooth(frames, config, lag=LAG), smooth(frames, config)]


def report(name: str, runs: list[list[Hota]], errors: list[list[float]] | None = None) -> None:
    for column, side in enumerate(("tracker", f"lag {LAG:g} s", "whole recording")):
        hota = Hota.combine([run[column] for run in runs])
        error = "" if errors is None else f"{np.mean([run[column] for run in errors]):.1f}"
        print(f"| {name} | {side} | {hota.hota:.1f} | {hota.id_switches} | {error} |", flush=True)


def simulated(name: str, runs: int, config: Config) -> None:
    hotas, errors = [], []
    for seed in range(runs):
        truth, detections, model = simulate(name, seed)
        tracked = track(detections, model.sensor.noise_std, 2.0 if name == "turning" else 0.5)
        scores = [evaluate(truth, estimate) for estimate in through_a_bag(tracked, config)]
        hotas.append([score.hota for score in scores])
        errors.append([score.gospa.total for score in scores])
    report(name, hotas, errors)


def confident(frame: DetectionFrame) -> DetectionFrame:
    return DetectionFrame(
        frame.stamp, frame.positions[frame.attributes["score"] > KITTI_LEAST_SCORE]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drives", nargs="*", type=Path, help="KITTI folders")
    parser.add_argument("--runs", type=int, default=3, help="of each simulated scenario")
    add_config_options(parser)
    args = parser.parse_args()
    config = load_config(args)
    print("| Data | Trajectories | HOTA | Id switches | GOSPA |\n|---|---|---|---|---|")
    for name in ("walkers", "turning") if args.runs else ():
        simulated(name, args.runs, config)
    runs = []
    for drive in map(Drive, args.drives):
        tracked = track(map(confident, drive.frames), KITTI_NOISE_STD, KITTI_NOISE_DENSITY)
        runs.append([drive.hota(estimate) for estimate in through_a_bag(tracked, config)])
    if runs:
        report(f"KITTI, {len(runs)} drives", runs)


if __name__ == "__main__":
    main()
