"""How often is an object's id on ~/current the one that it settles with?

    python benchmarks/current.py [RECORDING...] [--config FILE] [--radius 1]

Each current state is paired with a settled one of its stamp. Without recordings, the built-in
scenarios run with their own parameters.
"""

import argparse

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sot_smoother_ros import Config, FixedLagSmoother, Monitor, TrajectorySet, read_frames
from sot_smoother_ros.evaluation import simulate


def count(frames, config, radius):
    """Return the number of current states, of those that settle, and of those with the same id."""
    smoother, stream = FixedLagSmoother(config, monitor=Monitor(lambda fault: None)), []
    smoother.on_current = stream.append
    updates = [update for frame in frames for update in smoother.push(frame)] + smoother.flush()
    settled = TrajectorySet.concatenate([update.settled for update in updates])
    counts = np.zeros(3, int)
    for now in stream:
        final = settled.take(settled.stamps == now.frame_stamps[0])
        gains = np.maximum(radius - cdist(now.positions, final.positions), 0.0)
        rows, columns = linear_sum_assignment(gains, maximize=True)
        is_paired = gains[rows, columns] > 0
        is_same = is_paired & (now.ids[rows] == final.ids[columns])
        counts += len(now.ids), is_paired.sum(), is_same.sum()
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("recordings", nargs="*")
    parser.add_argument("--config")
    parser.add_argument("--radius", type=float, default=1.0)
    args = parser.parse_args()
    if args.recordings:
        config = Config.load(args.config)
        runs = {"recordings": [(read_frames(path, config), config) for path in args.recordings]}
    else:
        runs = {
            name: [simulate(name, seed)[1:] for seed in range(3)]
            for name in ("demo", "warehouse", "walkers")
        }
    print("| | current states | that settle | of those, under the same id |\n|---|---|---|---|")
    for name, inputs in runs.items():
        total, paired, same = sum(count(frames, config, args.radius) for frames, config in inputs)
        print(f"| {name} | {total} | {paired / total:.1%} | {same / paired:.1%} |")


if __name__ == "__main__":
    main()
