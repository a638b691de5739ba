"""How far each way of drawing a matching is from the exact law, and what it costs.

python benchmarks/association.py

The error is the total-variation distance between a column's drawn and exact choice, averaged over
the columns. Murty's is computed from its 30 hypotheses. The samplers' is counted from draws, so
it cannot be told from zero below "noise", which is what independent exact draws show.
"""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sot_smoother_ros.arrays import Floats
from sot_smoother_ros.assignment import murty
from sot_smoother_ros.assignment.sampling import AUTO, GIBBS, LANES, Matchings, sample_matchings
from sot_smoother_ros.numerics.random import new_stream

CALLS = 200  # of LANES draws each
HYPOTHESES = 30
REPEATS = 4  # random clusters of each kind
UNMATCHED_WEIGHT = 1e-9


class Case(NamedTuple):
    weights: Floats  # (columns, rows)
    law: Floats  # (columns, rows + 1) the chance of each row, and of none


def enumerated(weights: Floats) -> Case:
    """Sum over all subsets of the rows, forwards and backwards through the columns."""
    count, height = weights.shape
    subsets = np.arange(1 << height)
    lacking = [subsets[subsets & 1 << row == 0] for row in range(height)]
    before = [(subsets == 0).astype(float)]
    for column in weights:
        following = UNMATCHED_WEIGHT * before[-1]
        for row, free in enumerate(lacking):
            following[free | 1 << row] += column[row] * before[-1][free]
        before.append(following)
    law, after = np.empty((count, height + 1)), np.ones(len(subsets))
    for j in reversed(range(count)):
        onwards = UNMATCHED_WEIGHT * after
        law[j, height] = before[j] @ onwards
        for row, free in enumerate(lacking):
            taking = weights[j, row] * after[free | 1 << row]
            law[j, row] = before[j][free] @ taking
            onwards[free] += taking
        after = onwards
    return Case(weights, law / before[-1].sum())


def walkers(
    count: int, blur: float, rng: np.random.Generator, density: float = 1.0, lanes: int = 1
) -> Floats:
    """Weigh drawn states against their means: positions to `blur` m, velocities to twice that."""
    positions = rng.random((count, 2)) * math.sqrt(count / density) / blur
    means = np.hstack([positions, rng.normal(0, 0.8, (count, 2)) / (2 * blur)])[..., None]
    states = means + rng.normal(size=(count, 4, lanes))
    squares = ((states[:, None] - means) ** 2).sum(axis=2)
    return np.asarray(np.exp(-squares / 2) * (squares.min(axis=2, keepdims=True) < 30))


def queue_of(count: int) -> Case:
    """Column j takes row j or j - 1 alike, and there is one row too few."""
    rows = count - 1
    weights = np.eye(count, rows) + np.eye(count, rows, -1)
    ahead = np.arange(count)[:, None]
    law = np.eye(count, rows) * (count - 1 - ahead) + np.eye(count, rows, -1) * ahead
    return Case(weights, np.hstack([law, np.ones((count, 1))]) / count)


def ring_of(count: int, odds: float) -> Case:
    """A ring that turns one way with these odds."""
    own = np.eye(count)
    turned = np.roll(own, 1, axis=1)
    law = np.hstack([(own + odds * turned) / (1 + odds), np.zeros((count, 1))])
    return Case(own + odds ** (1 / count) * turned, law)


def with_spare_rows(queue: Case) -> Case:
    """Give each column of a queue two rows of its own, which weigh as much as going without."""
    count, spares = len(queue.weights), np.kron(np.eye(len(queue.weights)), [1.0, 1.0])
    leaving = np.hstack([spares, np.ones((count, 1))]) * queue.law[:, -1:] / 3
    weights = np.hstack([queue.weights, UNMATCHED_WEIGHT * spares])
    return Case(weights, np.hstack([queue.law[:, :-1], leaving]))


def families() -> Iterator[tuple[str, list[Case]]]:
    rng = np.random.default_rng(0)
    for name, blur, births in (
        ("sharp", 0.25, 0),
        ("sharp, one birth", 0.25, 1),
        ("vague", 0.6, 0),
    ):
        for count in (4, 8, 14):
            drawn = (walkers(count, blur, rng)[:, births:, 0] for _ in range(REPEATS))
            yield f"{count} walkers, {name}", [enumerated(weights) for weights in drawn]
    for count in (14, 40, 150):
        yield f"ring of {count}", [ring_of(count, 1.0)]
        yield f"ring of {count}, 1 to 10", [ring_of(count, 0.1)]
        yield f"queue of {count}, one birth", [queue_of(count)]
        yield f"queue of {count}, spare rows", [with_spare_rows(queue_of(count))]


def batch(weights: Floats) -> Matchings:
    """Scale weights (columns, rows, 1 or LANES) as the sampler wants them."""
    weights = weights * np.ones(LANES)
    largest = np.maximum(weights.max(axis=1), UNMATCHED_WEIGHT)
    columns, rows = np.nonzero(weights.any(axis=2))
    starts = np.searchsorted(columns, np.arange(len(weights) + 1))
    scaled = weights[columns, rows] / largest[columns]
    return Matchings(starts, rows.copy(), scaled, UNMATCHED_WEIGHT / largest, weights.shape[1])


def timed_draws(problem: Matchings, method: int, calls: int) -> tuple[Floats, float]:
    """Return how often each column took each row, and the seconds per column and lane."""
    stream = new_stream(0)
    choices = np.zeros((calls, *problem.unmatched.shape), np.int64)
    sample_matchings(problem, method, stream, choices[0])
    start = time.thread_time()
    for choice in choices:
        sample_matchings(problem, method, stream, choice)
    taken = (time.thread_time() - start) / choices.size
    rows = np.append(problem.rows, problem.row_count)[choices].swapaxes(0, 1)
    counts = [np.bincount(row.ravel(), minlength=problem.row_count + 1) for row in rows]
    return np.array(counts) / (calls * LANES), taken


def timed_ranking(weights: Floats) -> tuple[Floats, float]:
    """Return the law that the best hypotheses give, and the seconds per column."""
    count, height = weights.shape
    with np.errstate(divide="ignore"):
        costs = -np.log(np.hstack([weights, UNMATCHED_WEIGHT * np.eye(count)]))
    next(murty(costs))
    start = time.thread_time()
    ranked = list(itertools.islice(murty(costs), HYPOTHESES))
    taken = (time.thread_time() - start) / count
    law = np.zeros((count, height + 1))
    for cost, columns, rows in ranked:
        law[columns, np.minimum(rows, height)] += math.exp(ranked[0].cost - cost)
    return law / law[0].sum(), taken


def measure(case: Case) -> list[float]:
    """Return the noise, then error and microseconds for auto, Gibbs and Murty."""
    problem = batch(case.weights[..., None])
    rng = np.random.default_rng(0)
    ideal = np.array([rng.multinomial(CALLS * LANES, p / p.sum(), 20) for p in case.law])
    figures = [np.abs(ideal / (CALLS * LANES) - case.law[:, None]).sum(axis=2).mean() / 2]
    results = [timed_draws(problem, method, CALLS) for method in (AUTO, GIBBS)]
    for law, taken in [*results, timed_ranking(case.weights)]:
        figures += [np.abs(law - case.law).sum(axis=1).mean() / 2, 1e6 * taken]
    return figures


def main() -> None:
    print("| Cluster | Noise | `auto` | µs | Gibbs | µs | Murty | µs |\n" + "|---" * 8 + "|")
    formats = (".4f", ".4f", ".2f", ".4f", ".2f", ".4f", ".0f")
    for name, cases in families():
        figures = np.mean([measure(case) for case in cases], axis=0)
        print(f"| {name} | {' | '.join(map(format, figures, formats))} |")

    print("\n| 200 walkers | Edges per column | `auto`, ns |\n|---|---|---|")
    for density, blur in ((1e-4, 0.18), (0.04, 0.18), (1.0, 0.18), (1.0, 0.25)):
        problem = batch(walkers(200, blur, np.random.default_rng(0), density, LANES))
        taken = min(timed_draws(problem, AUTO, 10)[1] for _ in range(5))
        degree = len(problem.rows) / 200
        print(f"| {density:g} per m², known to {blur} m | {degree:.1f} | {1e9 * taken:.1f} |")


if __name__ == "__main__":
    main()
