from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    InputError,
    Monitor,
    SensorPose,
    smooth,
)
from sot_smoother_ros.models.features import raw_features_of
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.pipeline import StreamFilter

FIXED = Config.load(learn=False)


@pytest.mark.parametrize("offset", [0, 30_000_000])
def test_one_object_and_two_sensors_give_the_rts_smoother_on_all_detections(offset):
    rng, stds = np.random.default_rng(0), {"fine": 0.1, "rough": 0.3}
    looks = [(k * 10**8, "fine") for k in range(12)]
    looks = sorted(looks + [(k * 2 * 10**8 + offset, "rough") for k in range(6)])
    scans = [
        DetectionFrame(stamp, rng.normal([[stamp / 1e9, 0]], stds[name]), sensor=name)
        for stamp, name in looks
    ]
    config = FIXED.replace(
        sensors={name: {"noise_std": std} for name, std in stds.items()},
        sensor={"detection_probability": 1.0, "clutter_density": 0.0, "occlusion_rate": 0.0},
        survival_probability=1.0,
        birth={"density": 1e-12},
        gate_probability=1.0,
    )
    (track,) = smooth(scans, config)

    # The same posterior as one least-squares problem along x, over each stamp's x and vx.
    stamps = sorted({stamp for stamp, _ in looks})
    information = block_diag(np.diag([0.0, 0.01]), np.zeros((2 * len(stamps) - 2,) * 2))
    pull = np.zeros(len(information))
    for k, dt in enumerate(np.diff(stamps) / 1e9):
        step = np.c_[-np.array([[1, dt], [0, 1]]), np.eye(2)]
        noise = 2.0 * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
        information[2 * k : 2 * k + 4, 2 * k : 2 * k + 4] += step.T @ np.linalg.solve(noise, step)
    for scan in scans:
        at = 2 * stamps.index(scan.stamp)
        information[at, at] += stds[scan.sensor] ** -2
        pull[at] += scan.positions[0, 0] / stds[scan.sensor] ** 2
    covariance = np.linalg.inv(information)
    blocks = [covariance[at : at + 2, at : at + 2] for at in range(0, len(pull), 2)]
    np.testing.assert_allclose(track.states[:, ::2].ravel(), covariance @ pull, atol=1e-5)
    np.testing.assert_allclose(track.covariances[:, ::2, ::2], blocks, atol=1e-5)


def test_noise_in_range_and_bearing_lies_along_and_across_the_line_of_sight():
    config = FIXED.replace(sensor={"range_noise_std": 0.1, "bearing_noise_std": 0.02})
    places, bare = np.array([[31.0, 42.0]]), Attributes.of(1)
    scan = DetectionFrame(0, places, attributes=bare, pose=SensorPose(1.0, 2.0))
    (noise,), *_ = Model.of(config).sensor("").errors(scan, raw_features_of(bare))
    along, across = np.array([0.6, 0.8]), np.array([-0.8, 0.6])
    np.testing.assert_allclose(noise, 0.01 * np.outer(along, along) + np.outer(across, across))


def relay(first, second):
    """One object that is seen for a second, and then another that goes on where it left."""
    return [
        DetectionFrame(k * 10**8, np.array([[0.1 * k, 0.0]]), attributes=Attributes.of(1, **given))
        for k, given in enumerate([first] * 10 + [second] * 10)
    ]


def test_a_label_that_flickers_or_is_unknown_splits_no_track_and_wins_no_vote():
    scans = relay({"labels": ["car"]}, {"labels": ["unknown"]})
    for k in (0, 3, 4):
        scans[k] = replace(scans[k], attributes=Attributes.of(1, labels=["van"]))
    (track,) = smooth(scans, FIXED)
    assert (len(track), track.label) == (20, "car")


@pytest.mark.parametrize(
    ("one", "other"),
    [({"labels": "car"}, {"labels": "walker"}), ({"length": 4.0}, {"length": 0.6})],
)
def test_class_or_size_tells_who_is_who_where_positions_do_not(one, other):
    ((name, first),), second = one.items(), *other.values()
    attributes = Attributes.of(2, **{name: [first, second]})
    # They meet, stand on one spot for a second, and each goes back the way it came.
    gaps = np.r_[np.linspace(1.5, 0, 15), np.zeros(10), np.linspace(0, 1.5, 15)]
    scans = [
        DetectionFrame(k * 10**8, np.array([[gap, 0.0], [-gap, 0.0]]), attributes=attributes)
        for k, gap in enumerate(gaps)
    ]
    ends = sorted(
        track.states[[0, -1], 0].round().clip(-1, 1).tolist() for track in smooth(scans, FIXED)
    )
    assert ends == [[-1, -1], [1, 1]]


def fails_far_out(config):
    class Motion:
        state_names = ("x", "y", "vx", "vy")

        def predict(self, means, dt):
            if means[:, 0].max() > 50:
                raise ArithmeticError("too far")
            return means, np.eye(4), np.eye(4)

    return Motion()


@pytest.mark.parametrize("learn", [False, True])
def test_a_failure_of_a_motion_plug_in_costs_one_frame_and_is_counted(learn):
    config = Config.load(learn=learn, motion={"model": f"{__name__}:fails_far_out"})
    stream, failures = StreamFilter(config, monitor=Monitor(lambda fault: None)), 0
    for k in range(12):
        try:
            last = stream.push(
                DetectionFrame(k * 10**8, np.array([[99.0 if k == 0 else 0.0, 0.5 * k]]))
            )
        except InputError:
            failures += 1
    assert failures == stream.monitor.frames_dropped["failed_filter"] == 1
    assert last[0].existence.max() > 0.9
