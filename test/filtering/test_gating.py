import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sot_smoother_ros.filtering.components import Components
from sot_smoother_ros.filtering.gating import Setting, gate_boxes, weigh_pairs
from sot_smoother_ros.filtering.likelihood import Tails
from sot_smoother_ros.filtering.scan import Scan
from sot_smoother_ros.models.features import FEATURES, Likeness
from sot_smoother_ros.models.tails import OUTLIER_VARIANCE
from sot_smoother_ros.numerics.boxes import Overlaps, overlapping


def covariances(rng, count, size):
    roots = rng.normal(size=(count, size, size)) * 10 ** rng.uniform(-1.5, 0.5, (count, 1, 1))
    return roots @ roots.swapaxes(1, 2)


@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_the_boxes_lose_no_pair_that_a_full_search_finds(seed, dimensions, with_velocity):
    rng, n, m = np.random.default_rng(seed), 12, 40
    size, measured = 2 * dimensions, dimensions * (1 + with_velocity)
    weights, means = 10 ** rng.uniform(-5, 0, n), rng.normal(0, 2, (n, size))
    prior = Components(weights, rng.random(n), means, covariances(rng, n, size))
    noises, clutter = covariances(rng, m, measured), 10 ** rng.uniform(-4, 0, m)
    values, features = rng.normal(0, 2, (m, measured)), rng.integers(0, 2, (m + n, FEATURES)) / 1.0
    born = np.ones(m), np.ones((m, dimensions))
    scan = Scan(values, noises, clutter, *born, np.full(m, -5.0 * with_velocity), features[n:])
    seen = 0.9, rng.random(n), features[:n], Likeness(-3.0, 1.0, 4.0)
    setting = Setting(dimensions, n // 2, *seen, 1e-3, np.ones(dimensions), 30.0, 1e-4)
    chances = rng.random((2, n)) * 0.4 * (rng.random((2, n)) < 0.7)
    wide = prior._replace(
        weights=chances[0], covariances=prior.covariances + covariances(rng, n, size)
    )
    tails = Tails(wide, chances[1], scan._replace(noises=OUTLIER_VARIANCE * noises))

    def pairs(near):
        result, _ = weigh_pairs(prior, scan, tails, setting, near)
        detections = np.repeat(np.arange(m), np.diff(result.starts))
        return set(zip(detections, result.components[: len(detections)], strict=True))

    everything = pairs(Overlaps(n * np.arange(m + 1), np.tile(np.arange(n), m), np.full(m, -1)))
    assert pairs(overlapping(*gate_boxes(scan, prior, tails, setting), n)) == everything
