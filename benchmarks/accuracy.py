"""Accuracy on simulated data: the figures of docs/accuracy.md that do not need KITTI."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from sot_smoother_ros import Config, TrajectorySet, read_frames, read_trajectories, smooth
from sot_smoother_ros.arrays import Ints
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.evaluation.study import filtered
from sot_smoother_ros.evaluation.unsmoothed import unsmoothed

METRICS: dict[str, dict[str, Any]] = {
    "four_targets": {"cutoff": 10, "order": 2, "switch_penalty": 1},
    "six_targets": {"cutoff": 40, "order": 1, "switch_penalty": 2},
}
ABLATIONS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "no variational merge": {"filter.variational": False},
    "existence weighted as in the paper": {"filter.existence_weight": 1.0},
    "belief propagation only": {"filter.exact_up_to": 0},
    "pruning at 0.001": {"filter.prune_below": 1e-3},
    "no occlusion": {"sensor.occlusion_rate": 0.0},
    "best particle": {"estimate": "best_particle"},
}
CROWD: dict[str, Any] = {"objects": 30, "density": 0.5, "noise": 0.3, "frames": 60}
LINK_BINS = (0.0, 0.6, 0.8, 0.9, 0.99, 1.01)
PAIRING_RADIUS = 2.0  # m


def reference_runs(folder: Path) -> None:
    """The mean is that of the metric's order: a root mean square for four_targets."""
    for name, metric in METRICS.items():
        config = Config.load(folder / name / "config.yaml", threads=1)
        runs = [
            (read_trajectories(run / "truth.csv"), list(read_frames(run / "detections.csv")))
            for run in sorted((folder / name).glob("run_*"))
        ]
        gospa = [
            [
                evaluate(truth, estimate, **metric).gospa.total
                for estimate in (smooth(frames, config), unsmoothed(filtered(frames, config)))
            ]
            for truth, frames in runs
        ]
        print("{}: mean GOSPA {:.1f}; the filter's {:.1f}".format(name, *np.mean(gospa, axis=0)))
        for label, changes in ABLATIONS.items():
            changed = config.replace(**changes)
            scores = [evaluate(truth, smooth(frames, changed), **metric) for truth, frames in runs]
            powers = [score.trajectory_gospa.total ** metric["order"] for score in scores]
            print(
                f"{name}, {label}: trajectory GOSPA {np.mean(powers) ** (1 / metric['order']):.2f}"
            )


def turning(runs: int) -> None:
    """Each model gets the best of four noise densities."""
    scenarios = [simulate("turning", seed) for seed in range(runs)]
    for model in ("constant_velocity", "coordinated_turn"):
        totals = {}
        for density in (0.1, 1.0, 3.0, 10.0):
            changes = {"motion": {"model": model, "noise_density": density}, "threads": 1}
            scores = [
                evaluate(truth, smooth(frames, config.replace(**changes))).trajectory_gospa.total
                for truth, frames, config in scenarios
            ]
            totals[density] = float(np.mean(scores))
        print(f"turning, {model}:", *(f"q {q:g}: {total:.2f};" for q, total in totals.items()))


def calibration(name: str, runs: int, lag: float | None, **options: Any) -> None:
    inside, stated, right = [], [], []
    for truth, result, partners in _paired_runs(name, runs, lag, options):
        paired = partners >= 0
        errors = (result.positions[paired] - truth.positions[partners[paired]])[..., None]
        distances = errors * np.linalg.solve(result.covariances[paired, :2, :2], errors)
        inside.append(distances.sum(axis=(1, 2)) <= chi2.ppf(0.95, 2))
        objects = np.where(paired, truth.ids[partners], -1)
        linked = np.flatnonzero(
            np.isfinite(result.link_probability[1:]) & (np.diff(result.ids) == 0)
        )
        stated.append(result.link_probability[linked + 1])
        right.append((objects[linked] == objects[linked + 1]) & paired[linked])
    print(f"{name} {options}, lag {lag}: 95% ellipses hold {np.concatenate(inside).mean():.1%}")
    probabilities, outcomes = np.concatenate(stated), np.concatenate(right)
    bins = np.digitize(probabilities, LINK_BINS)
    for index in np.unique(bins):
        chosen = bins == index
        print(
            f"  links from {LINK_BINS[index - 1]}: {chosen.sum()}, stated "
            f"{probabilities[chosen].mean():.3f}, right {outcomes[chosen].mean():.3f}"
        )


def _paired_runs(
    name: str, runs: int, lag: float | None, options: dict[str, Any]
) -> Iterator[tuple[TrajectorySet, TrajectorySet, Ints]]:
    """Pair each frame's states with the true ones by position and velocity; -1 for none."""
    for seed in range(runs):
        truth, frames, config = simulate(name, seed, **options)
        result = smooth(frames, config.replace(threads=1), lag=lag)
        partners = np.full(len(result.ids), -1)
        for stamp in np.unique(result.stamps):
            ours, true = (np.flatnonzero(side.stamps == stamp) for side in (result, truth))
            squares = cdist(result.states[ours, :4], truth.states[true], "sqeuclidean")
            rows, columns = linear_sum_assignment(np.minimum(squares, PAIRING_RADIUS**2))
            near = squares[rows, columns] < PAIRING_RADIUS**2
            partners[ours[rows[near]]] = true[columns[near]]
        yield truth, result, partners


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds four_targets/ and six_targets/")
    parser.add_argument("--runs", type=int, default=5, help="of each built-in scenario")
    arguments = parser.parse_args()
    if arguments.folder:
        reference_runs(arguments.folder)
    turning(arguments.runs)
    calibration("walkers", arguments.runs, None)
    calibration("walkers", arguments.runs, 2.0)
    calibration("paper", arguments.runs, None)
    calibration("walkers", arguments.runs, 2.0, **CROWD)


if __name__ == "__main__":
    main()
