"""Accuracy on simulated data: the figures of docs/accuracy.md that do not need KITTI."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from calibration import outcomes, pair, show

from sot_smoother_ros import Config, read_frames, read_trajectories, smooth
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.evaluation.study import filtered
from sot_smoother_ros.evaluation.unsmoothed import unsmoothed

METRICS: dict[str, dict[str, Any]] = {
    "four_targets": {"cutoff": 10, "order": 2, "switch_penalty": 1},
    "six_targets": {"cutoff": 40, "order": 1, "switch_penalty": 2},
}
ABLATIONS: dict[str, dict[str, Any]] = {
    "the true config": {},
    "the same without learning": {"learn": False},
    "no variational merge": {"filter.variational": False},
    "best particle": {"estimate": "best_particle"},
}
CROWD: dict[str, Any] = {"objects": 30, "density": 0.5, "noise": 0.3, "frames": 60}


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
        configs = {label: config.replace(**changes) for label, changes in ABLATIONS.items()}
        for label, changed in (configs | {"no config": Config(threads=1)}).items():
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
    """States are paired with the true ones by position and velocity."""
    results = []
    for seed in range(runs):
        truth, frames, config = simulate(name, seed, **options)
        result = smooth(frames, config.replace(threads=1), lag=lag)
        every = np.ones(len(result.ids), bool)
        results.append(outcomes(truth, result, pair(truth, result, 4), every))
    show(f"{name} {options}, lag {lag}", results)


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
