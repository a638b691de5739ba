"""Time the 30 best assignments, beside pyrecest and nrl-tracker where they are installed.

python benchmarks/murty.py
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from sot_smoother_ros.arrays import Floats
from sot_smoother_ros.assignment import murty

BEST = 30
REPEATS = 3
Ranker = Callable[[Floats], list[float]]


def dense(objects: int, rng: np.random.Generator) -> Floats:
    return rng.random((objects, objects))


def tracking(objects: int, rng: np.random.Generator) -> Floats:
    """Tracks at one per m² against gated detections, then one column per track for a miss."""
    tracks = rng.random((objects, 2)) * math.sqrt(objects)
    detections = rng.permutation(tracks + 0.3 * rng.normal(size=tracks.shape))
    squares = (((tracks[:, None] - detections) / 0.3) ** 2).sum(axis=2)
    misses = np.where(np.eye(objects), 6.0, math.inf)
    return np.hstack([np.where(squares < 14, squares / 2, math.inf), misses])


def ours(costs: Floats) -> list[float]:
    return [assignment.cost for assignment in itertools.islice(murty(costs), BEST)]


def pyrecest(costs: Floats) -> list[float]:
    from pyrecest.utils.assignment import murty_k_best_assignments

    # It ranks partial assignments, and adds the columns for misses itself.
    size = len(costs)
    misses = np.diag(costs[:, size:]) if costs.shape[1] > size else np.full(size, 1000.0)
    ranked = murty_k_best_assignments(costs[:, :size], BEST, misses, np.zeros(size))
    return [found["cost"] for found in ranked]


def nrl_tracker(costs: Floats) -> list[float]:
    from pytcl.assignment_algorithms.two_dimensional.kbest import murty as theirs

    return list(theirs(costs, BEST).costs)


def seconds(rank: Ranker, costs: Floats) -> tuple[float, list[float]]:
    """Return the least CPU time of a few runs, and the costs found."""
    least = math.inf
    for _ in range(REPEATS):
        start = time.thread_time()
        found = rank(costs)
        least = min(least, time.thread_time() - start)
    return least, found


def compare(peer: Ranker, costs: Floats, our_time: float, our_costs: list[float]) -> str:
    try:
        taken, found = seconds(peer, costs)
    except ImportError:
        return "not installed"
    same = len(found) == len(our_costs) and np.allclose(found, our_costs, rtol=1e-9)
    return f"{1e3 * taken:.0f} ms ({taken / our_time:.1f}x{'' if same else ', other costs'})"


def main() -> None:
    print("| Matrix | `murty` | pyrecest | nrl-tracker |\n|---|---|---|---|")
    for make, objects in itertools.product((dense, tracking), (20, 100)):
        costs = make(objects, np.random.default_rng(0))
        taken, found = seconds(ours, costs)
        peers = " | ".join(compare(peer, costs, taken, found) for peer in (pyrecest, nrl_tracker))
        height, width = costs.shape
        print(f"| {make.__name__}, {height} × {width} | {1e3 * taken:.1f} ms | {peers} |")


if __name__ == "__main__":
    main()
