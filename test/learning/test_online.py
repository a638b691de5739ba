import pickle
from dataclasses import replace

import numpy as np
import pytest
from builders import assert_same
from crowds import SIDE, STEP, assert_followed, crowd, run, scaled

from sot_smoother_ros import Attributes, Config, DetectionFrame, Monitor, smooth
from sot_smoother_ros.pipeline import StreamFilter


def fed(scans, config=None, stream=None):
    stream = stream or StreamFilter(config, monitor=Monitor(lambda fault: None))
    return stream, [density for scan in scans for density in stream.push(scan)]


def noise_of(stream):
    return stream.verdict().learned["sensor.noise_std"]


@pytest.mark.parametrize("metres", [1, 300])
def test_a_stream_is_followed_from_its_first_seconds(metres):
    scans, truth = crowd(100, ghosts=1.0)
    result = run(scaled(scans, metres), lag=2.0)[0]
    assert_followed(replace(result, states=result.states / metres), scans, truth, 0.85)


def test_a_smoother_behind_a_filter_gives_what_one_that_filters_gives():
    scans, _ = crowd(80, ghosts=1.0)
    apart, together = run(fed(scans)[1], lag=1.0)[0], run(scans, lag=1.0)[0]
    assert_same(apart, together)
    np.testing.assert_array_equal(apart.confidence, together.confidence)


def test_asking_for_a_verdict_changes_nothing():
    scans, _ = crowd(80)
    asked = fed([])[0]
    for scan in scans:
        last = asked.push(scan)
        asked.verdict()
    np.testing.assert_array_equal(last[0].means, fed(scans)[1][-1].means)


def test_a_jump_in_time_and_a_long_empty_stretch_leave_the_model():
    stream, _ = fed(crowd(150, start=1000)[0])
    before = stream.verdict().learned
    fed([DetectionFrame(k * 10**8, np.empty((0, 2))) for k in range(2000)], stream=stream)
    assert stream.monitor.resets == 1
    for key in ("sensor.noise_std", "motion.noise_density", "birth.density"):
        assert stream.verdict().learned[key] == pytest.approx(before[key], rel=0.3)


def test_bad_data_for_a_while_does_not_ruin_the_model():
    junk = crowd(500, objects=0, clutter=10, start=40, seed=1)[0]
    scans, truth = crowd(60, objects=5, clutter=1, start=90, seed=2)
    result = run(
        [*crowd(400, objects=5, clutter=1)[0], *junk, *scans],
        Config.load(period=2.0, particles=20),
        lag=1.0,
    )[0]
    assert_followed(result.take(result.stamps >= scans[0].stamp), scans, truth, 0.85)


def test_a_model_that_follows_nothing_is_given_up():
    wrong = {"sensor.noise_std": 1e-4, "birth.velocity_std": 1e-3, "motion.noise_density": 1e-6}
    stream, _ = fed(
        crowd(500)[0], Config.load(start={**wrong, "motion.drift_density": 1e-9, "weight": 1e6})
    )
    assert noise_of(stream) == pytest.approx(0.1, rel=0.3)


def test_a_sensor_that_joins_late_is_learned_too():
    old = [replace(scan, sensor="old") for scan in crowd(200)[0]]
    stream, _ = fed(old)
    new = crowd(100, noise=0.03, start=20)[0]
    fed([replace(scan, sensor="new") for scan in new], stream=stream)
    learned = stream.verdict().learned
    found = [learned[f"sensors.{name}.noise_std"] for name in ("old", "new")]
    assert found == pytest.approx([0.1, 0.03], rel=0.25)


def test_what_is_kept_does_not_grow():
    scans = crowd(1700, objects=3, clutter=1)[0]
    stream, sizes = fed(scans[:100])[0], []
    for start in range(100, 1700, 400):
        fed(scans[start : start + 400], stream=stream)
        learner = stream._forward.learner
        sizes.append(len(pickle.dumps((learner._block, learner._associations, learner.parameters))))
    assert max(sizes) < 1.2 * sizes[0]


def test_a_key_that_is_set_while_running_holds_from_then_on():
    scans = crowd(120)[0]
    stream, _ = fed(scans[:60])
    stream.reconfigure(Config.load(sensor={"noise_std": 1.0}))
    density = fed(scans[60:], stream=stream)[1][-1]
    assert "sensor.noise_std" not in stream.verdict().learned
    assert density.covariances[:, 0, 0].min() > 0.2**2


def test_a_saved_model_starts_the_next_run_and_pins_nothing(tmp_path):
    stream, _ = fed(crowd(150, ghosts=1.0)[0], Config.load(particles=7))
    (tmp_path / "saved.yaml").write_text(stream.fitted_file())
    config = Config.load(tmp_path / "saved.yaml")
    assert config.particles == 7 and not config.is_set("sensor.noise_std")
    assert noise_of(fed([], config)[0]) == pytest.approx(noise_of(stream), rel=1e-3)


def test_a_bad_model_in_the_extras_is_named_and_ignored():
    densities = fed(crowd(30)[0])[1]
    densities[9] = replace(densities[9], extras={"model.motion.noise_density": -1.0})
    monitor = Monitor(lambda fault: None)
    assert len(smooth(densities, monitor=monitor)) >= 15
    assert "motion.noise_density must be" in monitor.messages["bad_model"]


@pytest.mark.parametrize("lag", [None, 1.0])
def test_a_car_is_followed_after_a_long_time_in_which_nothing_moved(lag):
    rng, parked = np.random.default_rng(0), [[0, 5], [3, 6], [6, 5]]
    scans = [
        DetectionFrame(k * 10**8, rng.normal([*parked, [0.8 * k - 160, 0]][: 3 + (k >= 200)], 0.02))
        for k in range(260)
    ]
    result = run(scans, Config(period=1.0), lag=lag)[0]
    assert len(result) == 4 and min(map(len, result)) > 35


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("taught", [0, 40, 300])
def test_objects_are_followed_after_minutes_of_sparse_clutter(taught, seed):
    before = crowd(taught, objects=3, clutter=1, seed=seed)[0]
    idle = crowd(2000, objects=0, clutter=1, start=taught / 10, seed=seed + 10)[0]
    scans, truth = crowd(150, objects=3, clutter=1, start=taught / 10 + 200, seed=seed + 20)
    result = run([*before, *idle, *scans], Config.load(period=2.0, particles=20), lag=1.0)[0]
    assert_followed(result.take(result.stamps >= scans[0].stamp), scans, truth, 0.75)
    is_idle = (result.stamps > idle[400].stamp) & (result.stamps < scans[0].stamp)
    assert is_idle.sum() < 0.1 * len(idle)


@pytest.mark.parametrize("seed", range(3))
def test_dense_clutter_alone_teaches_its_density_and_a_modest_speed(seed):
    learned = fed(crowd(80, objects=0, clutter=25, seed=seed)[0])[0].verdict().learned
    assert learned["sensor.clutter_density"] == pytest.approx(25 / SIDE**2, rel=0.15)
    assert STEP * learned["birth.velocity_std"] < 0.35 * SIDE / 25**0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_object_that_is_missed_half_the_time_is_no_clutter(seed):
    rng = np.random.default_rng(seed)
    seen = rng.random(150) < 0.5
    scans = [DetectionFrame(k * 10**8, rng.normal(5, 0.1, (int(n), 2))) for k, n in enumerate(seen)]
    assert len(run(scans, lag=2.0)[0].stamps) > 0.8 * len(scans)


@pytest.mark.parametrize("seed", range(4))
def test_an_object_that_comes_into_clutter_is_followed_at_once(seed):
    scans = crowd(540, objects=0, clutter=10, seed=seed)[0]
    truth = np.linspace([[15, 20]], [[21, 20]], 60)
    seen = zip(scans[480:], np.random.default_rng(seed).normal(truth, 0.1), strict=True)
    busy = [replace(scan, positions=np.r_[scan.positions, walker]) for scan, walker in seen]
    result = run([*scans[:480], *busy], Config.load(period=2.0, particles=20), lag=2.0)[0]
    assert_followed(result.take(result.stamps >= busy[0].stamp), busy, truth, 0.8)


def test_labels_that_keep_changing_do_not_make_the_model_grow():
    rng, scans = np.random.default_rng(0), []
    for k in range(1700):
        labels = Attributes.of(4, labels=[f"thing {k // 100}.{n}" for n in range(4)])
        places = rng.normal([[10.0 * n, 0.1 * k] for n in range(4)], 0.05)
        scans.append(DetectionFrame(k * 10**8, places, attributes=labels))
    stream, densities = fed(scans)
    learned = {k: v for k, v in stream.verdict().learned.items() if k.startswith("classes.")}
    names = {key.removeprefix("classes.").rsplit(".", 2)[0] for key in learned}
    assert "thing 15.0" in names
    assert len(names) == 32
    assert all(densities[-1].extras[f"model.{key}"] == value for key, value in learned.items())
