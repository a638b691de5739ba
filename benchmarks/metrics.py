"""Time the metrics on 200 trajectories over 1,000 frames, sparse and chained by encounters.

python benchmarks/metrics.py [--cutoff C] [--densities D ...]
"""

from __future__ import annotations

import argparse
import time

import numpy as np

from sot_smoother_ros import TrajectorySet
from sot_smoother_ros.evaluation import evaluate

OBJECTS, FRAMES = 200, 1000


def recording(density: float) -> tuple[TrajectorySet, TrajectorySet]:
    """Walkers who last throughout; the estimate has noise, 5% misses and a third of its ids cut."""
    rng, side = np.random.default_rng(0), (OBJECTS / density) ** 0.5
    steps = rng.normal(0, 0.1, (OBJECTS, 2)) + rng.normal(0, 0.003, (FRAMES, OBJECTS, 2)).cumsum(0)
    free = rng.uniform(0, side, (OBJECTS, 2)) + steps.cumsum(0)
    positions = np.abs((free + side) % (2 * side) - side).reshape(-1, 2)  # they turn at the walls
    frames, ids = np.divmod(np.arange(FRAMES * OBJECTS), OBJECTS)
    cut_ids = ids + OBJECTS * (frames > rng.integers(0, 3 * FRAMES, OBJECTS)[ids])
    estimate = TrajectorySet.of("xy", cut_ids, frames * 10**8, rng.normal(positions, 0.15))
    truth = TrajectorySet.of("xy", ids, frames * 10**8, positions)
    return truth, estimate.take(rng.random(len(ids)) > 0.05)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cutoff", type=float, default=2.0)
    parser.add_argument("--densities", type=float, nargs="+", default=[0.0004, 0.004, 0.04])
    args = parser.parse_args()
    print("| Objects per m² | Others within the cut-off | GOSPA | HOTA | Trajectory GOSPA |")
    print("|---|---|---|---|---|")
    for density in args.densities:
        scores = evaluate(*recording(density), cutoff=args.cutoff)
        cells = [f"{density:g}", f"{density * np.pi * args.cutoff**2:.2g}"]
        for metric in ("gospa", "hota", "trajectory_gospa"):
            started = time.thread_time()
            getattr(scores, metric)
            cells.append(f"{time.thread_time() - started:.1f} s")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
