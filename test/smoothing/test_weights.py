"""The shortcuts in weighing, against plain numpy."""

import numpy as np
import pytest
from builders import ns

from sot_smoother_ros import Attributes, Config, MultiBernoulliFrame
from sot_smoother_ros.assignment.problem import LANES
from sot_smoother_ros.model.model import Model
from sot_smoother_ros.numerics.boxes import Overlaps
from sot_smoother_ros.numerics.lists import item
from sot_smoother_ros.smoothing.sampler import lanes
from sot_smoother_ros.smoothing.sampler.cloud import new_cloud
from sot_smoother_ros.smoothing.sampler.step import Step, StepModel
from sot_smoother_ros.smoothing.sampler.weights import _drop_distant


def test_the_exponential_has_nine_digits_and_ends_in_zero():
    for logs in np.linspace(-137.9, 0.0, 40 * LANES).reshape(-1, LANES):
        lanes.exponentiate(values := logs + 7.0, np.full(LANES, 7.0))
        assert values == pytest.approx(np.exp(logs), rel=1e-9, abs=0.0)
    lanes.exponentiate(
        values := np.r_[-np.inf, -np.geomspace(139, 1e300, LANES - 1)], np.zeros(LANES)
    )
    assert not values.any()


def test_the_extremes_are_those_of_the_lanes_that_are_set():
    rng = np.random.default_rng(0)
    for count in (1, 2, 20, LANES):
        values, mask = rng.normal(size=LANES), rng.permutation(LANES) < count
        found = lanes.extremes(mask, values, values[mask][0])
        assert found == pytest.approx((values[mask].min(), values[mask].max()), abs=1e-15)


def test_most_distant_sources_are_dropped_and_none_whose_gate_holds_a_state():
    rng, count, model = np.random.default_rng(0), 40, StepModel(Model.of(Config()))
    roots = rng.normal(0.0, 0.15, (count, 4, 4))
    density = np.full(count, 0.9), rng.normal(size=(count, 4)), roots @ roots.swapaxes(1, 2)
    frames = [MultiBernoulliFrame(ns(t), *density, attributes=Attributes.of(count)) for t in (0, 1)]
    step, later = (Step(frame, model) for frame in frames)
    step.lead_to(later)
    densities, cloud = item(step.ancestors, 0).densities, new_cloud(count, 4)
    cloud.draws[:] = rng.normal(2 * rng.normal(size=(count, 4, 1)), 0.2, cloud.draws.shape)
    cloud.present[:] = rng.random(cloud.present.shape) < rng.uniform(0.2, 1.0, (count, 1))
    offsets = cloud.draws[:, None] - densities.centres[:count, :, None]
    distances = ((densities.whiteners[:count] @ offsets) ** 2).sum(axis=2)
    is_inside = ((distances <= densities.gates[:count, None]) & cloud.present[:, None]).any(axis=2)

    starts, found = np.arange(count + 1) * count, np.tile(np.arange(count), count)
    _drop_distant(densities, cloud, np.empty(8), Overlaps(starts, found, np.full(count, -1)))
    is_kept = np.zeros_like(is_inside)
    is_kept[np.repeat(np.arange(count), np.diff(starts)), found[: starts[-1]]] = True
    assert is_inside.any() and is_kept[is_inside].all()
    assert is_kept[~is_inside].mean() < 0.5
