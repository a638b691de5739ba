from dataclasses import replace

import numpy as np
import pytest
from crowds import SIDE, assert_followed, crowd, on_objects, run, scaled

from sot_smoother_ros import Attributes, Config, DetectionFrame, Monitor
from sot_smoother_ros.learning.sample import Sample
from sot_smoother_ros.pipeline import StreamFilter


@pytest.mark.parametrize(
    ("noise", "detection", "clutter"), [(0.1, 0.85, 3.0), (0.03, 0.95, 1.0), (0.2, 0.7, 15.0)]
)
def test_the_sensor_is_learned_within_a_fifth(noise, detection, clutter):
    scans, truth = crowd(300, noise=noise, detection=detection, clutter=clutter)
    result, verdict = run(scans)
    names = "noise_std", "detection_probability", "clutter_density"
    learned = [verdict.learned[f"sensor.{name}"] for name in names]
    assert learned == pytest.approx([noise, detection, clutter / SIDE**2], rel=0.2)
    assert verdict.residual_ratio == pytest.approx(1, abs=0.1)
    assert verdict.explained == pytest.approx(15 * detection / (15 * detection + clutter), abs=0.05)
    assert_followed(result, scans, truth, 0.85)


@pytest.mark.parametrize(("metres", "seconds"), [(0.01, 1), (200, 1), (1, 0.05), (200, 12)])
def test_units_do_not_matter(metres, seconds):
    scans, truth = crowd(100)
    result = run(scaled(scans, metres, seconds))[0]
    back = replace(result, states=result.states / metres, stamps=np.round(result.stamps / seconds))
    assert_followed(back, scans, truth)
    assert len(result) == pytest.approx(len(run(scans)[0]), abs=3)


def test_a_key_that_is_set_is_never_changed_and_a_misfit_is_told():
    scans, _ = crowd(100, noise=0.02)
    verdict = run(scans, Config.load(sensor={"noise_std": 0.2}))[1]
    assert "sensor.noise_std" not in verdict.learned and "motion.noise_density" in verdict.learned
    assert "noises are too large" in verdict.warnings[0]
    assert run(scans)[1].warnings == []


def test_without_learning_the_start_values_hold_and_there_is_still_a_verdict():
    scans, _ = crowd(60)
    started, verdict = run(scans, Config.load(learn=False, start={"sensor.noise_std": 0.1}))
    pinned = run(scans, Config.load(learn=False, sensor={"noise_std": 0.1}))[0]
    np.testing.assert_array_equal(started.states, pinned.states)
    assert verdict.learned == {"sensor.noise_std": 0.1} and "usable" in verdict.lines()[0]


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (0.01, 0.3), (1000, -5000)])
def test_ghosts_are_left_out_whatever_the_scale_of_the_scores(factor, offset):
    scans, truth = crowd(ghosts=1.5)
    for scan in scans:
        scan.attributes["score"][:] = scan.attributes["score"] * factor + offset
    result, verdict = run(scans)
    assert_followed(result, scans, truth)
    true_share = 0.85 * sum(map(len, truth)) / sum(map(len, scans))
    assert verdict.explained == pytest.approx(true_share, abs=0.05)


def test_a_threshold_of_zero_keeps_the_ghosts_with_a_low_confidence():
    scans, truth = crowd(ghosts=1.5, z_score=3)
    result = run(scans, Config.load(confidence={"threshold": 0.0}))[0]
    right = on_objects(result, scans, truth)
    assert (~right).sum() > 1.5 * (~on_objects(run(scans)[0], scans, truth)).sum()
    assert result.confidence[right].mean() > 0.8 and result.confidence[~right].mean() < 0.5


@pytest.mark.parametrize(("clutter", "z_score"), [(0, 4), (3, 0)])
def test_objects_stay_where_there_are_no_ghosts_or_the_scores_say_nothing(clutter, z_score):
    scans, truth = crowd(ghosts=0, clutter=clutter, z_score=z_score)
    assert_followed(run(scans)[0], scans, truth)


@pytest.mark.parametrize("ghosts", [None, 0.0])
def test_nothing_but_clutter_gives_next_to_nothing_and_says_so(ghosts):
    scans, _ = crowd(objects=0, clutter=5, ghosts=ghosts)
    result, verdict = run(scans)
    assert len(result.ids) < 0.15 * sum(map(len, scans))
    assert "most of the input" in verdict.warnings[0]


def test_each_class_gets_its_own_motion():
    rng, scans = np.random.default_rng(0), []
    states, kicks = np.c_[np.arange(8) * 500.0, np.zeros((8, 3))], np.repeat([0.3, 1.5], 4)
    for k in range(200):
        states[:, 2:] += rng.normal(size=(8, 2)) * kicks[:, None]
        states[:, :2] += 0.1 * states[:, 2:]
        labels = Attributes.of(8, labels=["cow"] * 4 + ["fly"] * 4)
        scans.append(DetectionFrame(k * 10**8, rng.normal(states[:, :2], 0.05), attributes=labels))
    learned = run(scans)[1].learned
    found = [learned[f"classes.{name}.motion.noise_density"] for name in ("cow", "fly")]
    assert found == pytest.approx([0.9, 22.5], rel=0.35)


def test_the_noise_of_another_motion_model_is_left_alone():
    scans, truth = crowd(100)
    result, verdict = run(scans, Config.load(motion={"model": "constant_acceleration"}))
    assert "motion.noise_density" not in verdict.learned
    assert verdict.learned["sensor.noise_std"] == pytest.approx(0.1, rel=0.2)
    assert_followed(result, scans, truth, 0.85)


def test_a_long_recording_is_sampled_from_end_to_end():
    sample, place = Sample(), np.zeros((1, 2))
    for k in range(40_000):
        sample.take(DetectionFrame(k, place))
    stamps = [scans[0].stamp for stretch in sample.stretches for scans in stretch]
    assert len(stamps) < 8000 and stamps[0] == 0 and stamps[-1] > 35_000


def test_boxes_in_an_image_are_followed_with_noise_that_grows_with_them():
    rng, heights = np.random.default_rng(0), np.array([20.0, 80.0, 400.0])
    scans = []
    for k in range(150):
        true = np.c_[[100, 600, 1400] + 0.02 * k * heights, [500] * 3, heights]
        widths = Attributes.of(3, width=0.4 * heights)
        boxes = rng.normal(true, 0.02 * heights[:, None])
        scans.append(DetectionFrame(k * 33_000_000, boxes, attributes=widths, in_image=True))
    result, verdict = run(scans)
    assert verdict.learned["sensor.noise_std"] == pytest.approx(0.02, rel=0.2)
    assert sorted(len(track) for track in result) == [150] * 3
    assert result.attributes["width"] == pytest.approx(0.4 * result.states[:, 2], rel=0.05)


@pytest.mark.parametrize("lag", [None, 1.0])
def test_exact_positions_with_a_gap_and_a_corner_are_followed(lag):
    way = np.c_[np.minimum(np.arange(40), 25), np.maximum(np.arange(40) - 25, 0)] / 10
    scans = [
        DetectionFrame(k * 10**8, way[k] + [[0, 0], [0, 10]][: 2 - (k == 7)]) for k in range(40)
    ]
    result, verdict = run(scans, lag=lag)
    assert [len(track) for track in result] == [40, 40] and verdict.warnings == []
    assert result[0].states[:, 0] == pytest.approx(way[:, 0], abs=0.02)


def test_without_scores_only_the_shortest_lives_are_left_out():
    scans, truth = crowd(ghosts=1.5)
    scans = [replace(scan, attributes=None) for scan in scans]
    kept, every = (
        run(scans, config)[0] for config in (None, Config.load(confidence={"threshold": 0.0}))
    )
    right, among_all = on_objects(kept, scans, truth), on_objects(every, scans, truth)
    assert (~right).sum() < (~among_all).sum() and right.sum() > 0.99 * among_all.sum()
    assert min(map(len, kept)) >= 3 > min(map(len, every))


@pytest.mark.parametrize("lag", [None, 1.0])
@pytest.mark.parametrize(("speed", "noise"), [(1.0, 0.05), (0.0, 0.05), (0.0, 3e-15)])
def test_one_object_alone_is_one_trajectory_with_a_modest_model(lag, speed, noise):
    rng = np.random.default_rng(0)
    scans = [
        DetectionFrame(k * 10**8, rng.normal([[20 + speed * k / 10, 5]], noise)) for k in range(80)
    ]
    result, verdict = run(scans, lag=lag)
    assert [len(track) for track in result] == [80]
    assert verdict.learned.get("motion.noise_density", 0) < 2
    assert verdict.learned.get("sensor.noise_std", 0.05) == pytest.approx(0.05, rel=0.3)


def test_objects_that_stand_exactly_still_keep_their_places_at_a_slow_rate():
    places = np.array([[1.0, 1.0], [5.0, 5.0]])
    result = run([DetectionFrame(k * 10**9, places) for k in range(6)])[0]
    assert [np.ptp(track.states[:, 0]) for track in result] == pytest.approx([0, 0], abs=0.01)


def test_a_class_that_scores_low_is_told_from_its_own_ghosts():
    rng, scans = np.random.default_rng(0), []
    (sure, sure_truth), (faint, faint_truth) = (
        crowd(ghosts=1.5, z_score=6, seed=k) for k in (0, 1)
    )
    for a, b in zip(sure, faint, strict=True):
        scores = np.r_[a.attributes["score"], 0.25 * b.attributes["score"]]
        labels = ["car"] * len(a) + ["cow"] * len(b)
        attributes = Attributes.of(len(labels), labels=labels, score=scores)
        order = rng.permutation(len(labels))
        places = np.r_[a.positions, b.positions][order]
        scans.append(DetectionFrame(a.stamp, places, attributes=attributes.take(order)))
    result = run(scans)[0]
    for label, truth in (("car", sure_truth), ("cow", faint_truth)):
        assert_followed(result.take(result.attributes.labels == label), scans, truth, 0.85)


def test_no_track_takes_two_detections_of_a_scan():
    scans = scaled(crowd(60, objects=60, noise=1.0)[0], metres=0.2)
    stream = StreamFilter(Config(learn=False), monitor=Monitor(lambda fault: None))
    for scan in scans:
        stream.push(scan)
    for _, owners, *_ in stream._forward.learner._associations:
        assert len(set(owners[owners >= 0])) == (owners >= 0).sum() > 30


def test_a_sensor_that_has_seen_nothing_starts_at_the_scale_of_the_others():
    scans = [replace(scan, sensor="lidar") for scan in scaled(crowd(20)[0], metres=1000)]
    blind = [DetectionFrame(scan.stamp, np.empty((0, 2)), sensor="radar") for scan in scans]
    learned = run([scan for pair in zip(scans, blind, strict=True) for scan in pair])[1].learned
    assert 10 < Config().replace(**learned).sensor_of("radar").noise_std < 1000
