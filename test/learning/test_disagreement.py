from dataclasses import replace

import numpy as np
import pytest
from crowds import assert_followed, crowd, run

from sot_smoother_ros import Attributes, DetectionFrame
from sot_smoother_ros.learning.disagreement import lacking_variances
from sot_smoother_ros.learning.table import tabulate


def lacking(spreads, noises, is_one_scene=True):
    """Two sensors err by `spreads`, and are thought to have the variances `noises`."""
    rng, stretch = np.random.default_rng(0), []
    for stamp in range(0, 100 * 10**8, 10**8):
        scenes = rng.uniform(0, 100, (2, 10, 2))
        places = rng.normal(scenes[:1] if is_one_scene else scenes, np.reshape(spreads, (2, 1, 1)))
        stretch.append(
            [
                DetectionFrame(stamp, own, attributes=Attributes.of(10), sensor=name)
                for name, own in zip("ab", np.broadcast_to(places, scenes.shape), strict=True)
            ]
        )
    table = tabulate([stretch])
    return lacking_variances(table, np.array(noises)[table.sensors], 1.0)


def test_what_the_noises_leave_unexplained_is_shared_in_proportion_to_them():
    excess = 0.3**2 + 0.4**2 - 0.04
    assert lacking([0.3, 0.4], [0.01, 0.03]) == pytest.approx(
        [excess / 4, excess * 3 / 4], rel=0.15
    )


def test_nothing_lacks_if_the_noises_explain_the_offsets_or_the_scenes_differ():
    assert list(lacking([0.1, 0.1], [0.02, 0.02])) == [0, 0]
    assert list(lacking([0.1, 0.1], [0.01, 0.01], is_one_scene=False)) == [0, 0]


@pytest.mark.parametrize("lag", [None, 1.0])
def test_two_sharp_sensors_that_disagree_give_one_trajectory_for_each_object(lag):
    scans, truth = crowd(150, objects=8, noise=0.01, detection=0.95, clutter=0.0)
    rng, both = np.random.default_rng(1), []
    for scan in scans:
        shifted = rng.normal(scan.positions + np.array([0.4, 0.0]), 0.01)
        both += [replace(scan, sensor="a"), replace(scan, sensor="b", positions=shifted)]
    result = run(both, lag=lag)[0]
    assert_followed(result, scans, truth)
    assert len(result.ids) < 1.1 * sum(map(len, truth))
