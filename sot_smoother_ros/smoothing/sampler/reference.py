"""Algorithm 1 of Xia et al., "Backward Simulation for Sets of Trajectories" (FUSION 2020).

This is `association: murty`. It is written to be read, and the kernels are tested against it.
"""

from __future__ import annotations

import math
from itertools import islice

import numpy as np
from scipy.special import logsumexp

from ...arrays import Floats, Ints
from ...assignment import murty
from ...models.features import log_likeness
from ...numerics.random import Stream, uniform
from .cloud import ENDS, Cloud
from .conditioning import Conditional, conditionals, manoeuvring, pack
from .sources import LEAST_UNMATCHED, Explanations, FeaturePair
from .weights import LEAST_BIRTH


def reference_step(
    explanations: Explanations,
    later: Cloud,
    scores: Floats,
    key_base: int,
    hypotheses: int,
    stream: Stream,
) -> tuple[Cloud, int]:
    """Take each particle from frame k + 1 back to frame k (lines 3 to 10), and add to its score."""
    ancestors, births, manoeuvres, endings, features, gate = explanations
    sources = conditionals(ancestors, gate, manoeuvres.chances)
    sources += conditionals(births, math.inf, np.empty(0))
    abrupt = manoeuvring(ancestors, gate, manoeuvres)
    survivors = np.append(ancestors.weights, births.weights)
    bernoullis = [i for i, source in enumerate(sources) if source.is_bernoulli]
    poisson = [i for i, source in enumerate(sources) if not source.is_bernoulli]
    rng = np.random.default_rng(int(uniform(stream) * 2**53))
    evidence = _evidence(features, later.keys, len(sources))
    particles, stranded = [], 0
    for lane in range(len(scores)):
        # Line 4: only the trajectories that are present at k + 1 take part.
        successors = np.flatnonzero(later.present[:, lane])
        ys = later.draws[successors, :, lane]

        # Lines 5 to 7: weigh every explanation of every y, and sample one of the best matchings.
        weights = _log_weights(sources, ys) + evidence[successors]
        by_manoeuvre = _log_weights(abrupt, ys) + evidence[successors, : len(abrupt)]
        weights[:, : len(abrupt)] = np.logaddexp(weights[:, : len(abrupt)], by_manoeuvre)
        costs = _cost_matrix(weights, survivors, bernoullis, poisson)
        columns, cost = _sample_matching(costs, hypotheses, rng)
        scores[lane] += np.trace(costs[:, len(bernoullis) :]) - cost  # relative to all being born

        # Line 8: draw the states at k. A trajectory whose source is a birth has none.
        states, matched = [], set()
        for j, (successor, column) in enumerate(zip(successors, columns, strict=True)):
            y, row = ys[j], weights[j]
            if column < len(bernoullis):
                index = key = bernoullis[column]
                matched.add(index)
            elif np.isfinite(row[poisson]).any():
                index = poisson[_draw_index(row[poisson], rng)]
                key = later.keys[successor]
                key = key if key < 0 else key_base - key
            else:
                stranded += 1
                continue
            if index < len(abrupt) and rng.random() < math.exp(by_manoeuvre[j, index] - row[index]):
                states.append(abrupt[index].draw(key, int(successor), y, rng))
            elif index < len(ancestors.weights):
                states.append(sources[index].draw(key, int(successor), y, rng))
        for index, ending in enumerate(endings):
            if index not in matched:
                ends = rng.random() < ending
                scores[lane] += math.log(ending if ends else 1.0 - ending)
                if ends:
                    states.append(sources[index].draw(index, ENDS, None, rng))
        particles.append(states)

    # Line 9: each state names its successor, which joins it to the rest of its trajectory.
    return pack(particles, later), stranded


def _log_weights(sources: list[Conditional], ys: Floats) -> Floats:
    weights = np.array([source.log_weights(ys) for source in sources])
    return weights.reshape(len(sources), len(ys)).T


def _evidence(features: FeaturePair, keys: Ints, source_count: int) -> Floats:
    """Return what class, size and id add to the log weight of each later group and source."""
    evidence = np.zeros((len(keys), source_count))
    for group in np.flatnonzero(keys >= 0):
        for i, own in enumerate(features.now):
            evidence[group, i] = log_likeness(own, features.later[keys[group]], features.likeness)
    return evidence


def _cost_matrix(
    weights: Floats, survivors: Floats, bernoullis: list[int], poisson: list[int]
) -> Floats:
    """Return a row for each trajectory, and a column for each Bernoulli and each own birth.

    The paper divides by the weights of birth, which may be zero. This divides by 1 - r pS, the
    weight of an unmatched Bernoulli, which stands for both its blocks C2 and C3.
    """
    count = len(weights)
    unmatched = np.maximum(1.0 - survivors[bernoullis], LEAST_UNMATCHED)
    links = weights[:, bernoullis] - np.log(unmatched)
    best = links.max(axis=1, initial=-math.inf)
    born = logsumexp(np.c_[weights[:, poisson], best + math.log(LEAST_BIRTH)], axis=1)
    own = np.full((count, count), -math.inf)
    np.fill_diagonal(own, np.where(np.isfinite(born), born, 0.0))
    return -np.hstack([links, own])


def _sample_matching(
    costs: Floats, hypotheses: int, rng: np.random.Generator
) -> tuple[Ints, float]:
    """Return each row's column, and the cost, of a draw from the M best matchings."""
    best = list(islice(murty(costs), hypotheses))
    chosen = best[_draw_index(-np.array([matching.cost for matching in best]), rng)]
    return chosen.columns[np.argsort(chosen.rows)], chosen.cost


def _draw_index(log_weights: Floats, rng: np.random.Generator) -> int:
    weights = np.exp(log_weights - log_weights.max())  # scipy 1.8's softmax fails on large logs
    return int(rng.choice(len(weights), p=weights / weights.sum()))
