"""The shortcuts in weighing, against plain numpy."""

import numpy as np
import pytest
from builders import ns

from sot_smoother_ros import Attributes, Config, MultiBernoulliFrame
from sot_smoother_ros.assignment.problem import LANES
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.numerics.boxes import Overlaps
from sot_smoother_ros.numerics.lists import item
from sot_smoother_ros.numerics.random import new_stream
from sot_smoother_ros.smoothing.sampler import lanes
from sot_smoother_ros.smoothing.sampler.candidates import _drop_distant
from sot_smoother_ros.smoothing.sampler.cloud import new_cloud
from sot_smoother_ros.smoothing.sampler.step import Step, StepModel
from sot_smoother_ros.smoothing.sampler.weights import LEAST_BIRTH, weigh


def test_the_exponential_has_nine_digits_and_ends_in_zero():
    logs = np.linspace(-137.9, 0.0, 2000)
    assert list(map(lanes.exp, logs)) == pytest.approx(np.exp(logs), rel=1e-9, abs=0.0)
    assert not any(map(lanes.exp, np.r_[np.nan, -np.inf, -np.geomspace(139, 1e300, 50)]))


def test_the_extremes_are_those_of_the_lanes_that_are_set():
    rng = np.random.default_rng(0)
    for count in (1, 2, 20, LANES):
        values, mask = rng.normal(size=LANES), rng.permutation(LANES) < count
        found = lanes.extremes(mask, values, values[mask][0])
        assert found == pytest.approx((values[mask].min(), values[mask].max()), abs=1e-15)


def scene(count, least_share):
    """Return the sources of a frame, and a later cloud with groups of many sizes."""
    rng, model = np.random.default_rng(0), StepModel(Model.of(Config()))
    roots = rng.normal(0.0, 0.15, (count, 4, 4))
    density = np.full(count, 0.9), rng.normal(size=(count, 4)), roots @ roots.swapaxes(1, 2)
    frames = [MultiBernoulliFrame(ns(t), *density, attributes=Attributes.of(count)) for t in (0, 1)]
    step, later = (Step(frame, model) for frame in frames)
    step.lead_to(later)
    cloud = new_cloud(count, 4)
    cloud.keys[:] = np.arange(count)
    cloud.draws[:] = rng.normal(2 * rng.normal(size=(count, 4, 1)), 0.2, cloud.draws.shape)
    shares = np.geomspace(least_share, 1.0, count)[:, None]
    cloud.present[:] = rng.permuted(np.arange(LANES) < LANES * shares, axis=1)
    return item(step.ancestors, 0), cloud


def test_groups_of_all_sizes_get_the_weights_that_numpy_gives():
    sources, cloud = scene(40, 1 / LANES)
    log_peaks, centres, whiteners, gates = sources.densities
    distances = ((whiteners @ (cloud.draws[:, None] - centres[..., None])) ** 2).sum(axis=2)
    weights = np.exp(log_peaks[:, None] - distances / 2) * (distances <= gates[:, None])
    weights *= cloud.present[:, None]
    unmatched = weights[:, ~sources.exclusive].sum(axis=1) + LEAST_BIRTH * weights.max(axis=1)
    unmatched[~cloud.present] = 1.0
    weights *= sources.exclusive[:, None]
    scales = np.maximum(weights.max(axis=1), unmatched)

    problem, _, _ = weigh(sources, cloud, False, new_stream(0))
    found = np.zeros_like(weights)
    found[np.repeat(np.arange(40), np.diff(problem.starts)), problem.rows] = problem.weights
    assert found.any() and found == pytest.approx(weights / scales[:, None], rel=1e-7, abs=1e-59)
    assert problem.unmatched == pytest.approx(unmatched / scales, rel=1e-7, abs=1e-59)


def test_most_distant_sources_are_dropped_and_none_whose_gate_holds_a_state():
    count = 40
    sources, cloud = scene(count, 0.25)
    densities = sources.densities
    offsets = cloud.draws[:, None] - densities.centres[:count, :, None]
    distances = ((densities.whiteners[:count] @ offsets) ** 2).sum(axis=2)
    is_inside = ((distances <= densities.gates[:count, None]) & cloud.present[:, None]).any(axis=2)

    starts, found = np.arange(count + 1) * count, np.tile(np.arange(count), count)
    _drop_distant(densities, cloud, np.empty(8), Overlaps(starts, found, np.full(count, -1)))
    is_kept = np.zeros_like(is_inside)
    is_kept[np.repeat(np.arange(count), np.diff(starts)), found[: starts[-1]]] = True
    assert is_inside.any() and is_kept[is_inside].all()
    assert is_kept[~is_inside].mean() < 0.5


def test_testing_for_distant_candidates_stops_where_it_drops_too_few():
    count = 60
    sources, cloud = scene(count, 0.25)
    sources.densities.gates[1:], sources.densities.centres[0] = np.inf, 1e3
    starts, found = np.arange(count + 1) * count, np.tile(np.arange(count), count)
    _drop_distant(
        sources.densities, cloud, np.empty(8), Overlaps(starts, found, np.full(count, -1))
    )
    kept = [rows.tolist() for rows in np.split(found, starts)[1:-1]]
    assert kept[0] == list(range(1, count)) and kept[-1] == list(range(count))
    assert all(rows in (kept[0], kept[-1]) for rows in kept)


def test_a_link_that_only_a_later_group_contests_is_weighed_without_chance():
    sources, cloud = scene(40, 0.5)
    sources.densities.gates[:], sources.densities.log_peaks[:40] = np.inf, 40.0
    cloud.draws[:] = sources.densities.centres[:40, :, None]
    lazy, exact = (weigh(sources, cloud, each, new_stream(0))[0] for each in (True, False))
    assert np.array_equal(lazy.unmatched, exact.unmatched)
    assert np.array_equal(lazy.weights, exact.weights)
