"""Several sensors learn their offsets and their views."""

from dataclasses import replace

import numpy as np
import pytest
from crowds import run
from mountings import Mounting, circling, errors, on_robot, standing, watched

from sot_smoother_ros import Config, read_frames, smooth
from sot_smoother_ros.cli.main import main
from sot_smoother_ros.evaluation import evaluate, simulate
from sot_smoother_ros.formats.writing import write_frames
from sot_smoother_ros.models.offset import displacements

UTM, NOISE = 5e5 + 5.4e6j, Mounting().noise
REFERENCE = Config.load(sensors={"a": {"offset": [0, 0, 0], "clock_offset": 0}})
WHOLE_AND_LIVE = pytest.mark.parametrize("lag", [None, 1.0])


def assert_each_once(result, objects, since=4.0, within=1.5 * NOISE):
    distances, share = errors(result, objects, since)
    assert share == pytest.approx(1, abs=0.03)
    assert np.quantile(distances, 0.95) < within


def assert_offsets(learned, name, mounting, centre=0j):
    """They are right to a tenth, or to what moves a walker 10 m away by the noise."""
    x, y, yaw = learned[f"sensors.{name}.offset"]
    lever = centre - complex(*learned.get(f"sensors.{name}.offset_centre", ()))
    shift, true = complex(x, y) + lever * (np.exp(1j * yaw) - 1), complex(*mounting.offset[:2])
    assert shift == pytest.approx(true, rel=0.1, abs=NOISE)
    assert yaw == pytest.approx(mounting.offset[2], rel=0.1, abs=NOISE / 10)
    assert learned[f"sensors.{name}.clock_offset"] == pytest.approx(
        mounting.clock, rel=0.1, abs=NOISE / 5
    )


def fitted(tmp_path, scans, *options):
    write_frames(tmp_path / "scans.csv", scans)
    assert not main(["fit", str(tmp_path / "scans.csv"), "-o", str(tmp_path / "f.yaml"), *options])
    return Config.load(tmp_path / "f.yaml")


@WHOLE_AND_LIVE
@pytest.mark.parametrize(
    "other",
    [
        Mounting(pose=standing(20 + 0j, 3.0)),
        Mounting((2.0, 1.0, 0.15), pose=standing(20 + 0j, 3.0)),
        Mounting((0.6, -0.4, 0.04), 0.1, on_robot(-0.4, 3.0)),
    ],
    ids=["none", "sixty noises", "on a robot"],
)
def test_an_offset_from_the_reference_is_found_and_removed(other, lag):
    objects, first = circling(), Mounting(pose=other.pose and on_robot(0.4, 0.0))
    result, verdict = run(watched(objects, {"a": first, "b": other}, 10), REFERENCE, lag=lag)
    assert_offsets(verdict.learned, "b", other)
    assert "sensors.a.offset" not in verdict.learned
    assert verdict.learned["sensors.b.noise_std"] == pytest.approx(NOISE, rel=0.25)
    assert_each_once(result, objects)


@WHOLE_AND_LIVE
def test_three_sensors_at_utm_coordinates_meet_where_their_detections_move_least(lag):
    objects = circling(around=UTM)
    mountings = {
        "a": Mounting((0.8, 0.3, 0.03), 0.08),
        "b": Mounting(),
        "c": Mounting((-0.8, -0.3, -0.03), -0.08),
    }
    result, verdict = run(watched(objects, mountings, 10, centre=UTM), lag=lag)
    for name, mounting in mountings.items():
        assert_offsets(verdict.learned, name, mounting, UTM)
    assert_each_once(result, objects)
    moved = displacements(verdict.learned)
    assert 0.8 < moved["a"].mounting < 1.2 and 0.05 < moved["a"].clock < 0.2
    assert max(moved["b"]) < NOISE


def test_an_offset_that_is_wider_than_the_gaps_in_a_crowd_is_found():
    objects, other = circling(120), Mounting((1.0, 0.5, 0.02))
    verdict = run(watched(objects, {"a": Mounting(), "b": other}, 4), REFERENCE)[1]
    assert_offsets(verdict.learned, "b", other)


def test_a_sensor_that_is_bumped_is_calibrated_again():
    objects, before, after = circling(), Mounting((0.5, 0.0, 0.0)), Mounting((-0.3, 0.6, 0.02))
    scans = watched(objects, {"a": Mounting(), "b": before}, 36)
    scans += watched(objects, {"a": Mounting(), "b": after}, 12, start=36)
    result, verdict = run(scans, REFERENCE, lag=1.0)
    assert_offsets(verdict.learned, "b", after)
    assert_each_once(result, objects, since=44)


def test_a_fitted_file_applies_at_once_and_gives_way_to_a_mended_transform(tmp_path):
    objects = circling(around=UTM)
    wrong = {"a": Mounting((0.5, 0.2, 0.02), 0.05), "b": Mounting((-0.5, -0.2, -0.02), -0.05)}
    config = fitted(tmp_path, watched(objects, wrong, 8, centre=UTM))
    result = smooth(watched(objects, wrong, 3, centre=UTM, seed=1), config, lag=1.0)
    assert_each_once(result, objects, since=0, within=2 * NOISE)
    mended = watched(objects, dict.fromkeys("ab", Mounting()), 8, seed=1)
    for lag in (None, 1.0):
        assert_each_once(smooth(mended, config, lag=lag), objects)


@pytest.mark.parametrize(
    ("objects", "mountings"),
    [
        (circling(20), [Mounting(sees=lambda p: p.real < 0), Mounting(sees=lambda p: p.real > 0)]),
        (
            lambda time: 1.2 * time + 3j * np.arange(4),
            [Mounting(sees=lambda p: p.imag < 4), Mounting(sees=lambda p: p.imag > 4)],
        ),
    ],
    ids=["two halves of a hall", "lanes at one speed"],
)
def test_sensors_that_share_nothing_get_no_offset_and_fit_says_so(
    objects, mountings, tmp_path, capsys
):
    config = fitted(tmp_path, watched(objects, dict(zip("ab", mountings, strict=True)), 12))
    assert not [key for key in config.start_values if "offset" in key]
    assert "sensors.a.offset, sensors.b.offset, which stay zero" in capsys.readouterr().err


def test_objects_that_stand_show_no_clock(tmp_path, capsys):
    objects, mountings = circling(speed=0), {"a": Mounting(), "b": Mounting((0.8, 0, 0), 0.1)}
    config = fitted(tmp_path, watched(objects, mountings, 8), "--set", "sensors.a.offset=[0,0,0]")
    assert config.start_values["sensors.b.offset"] == pytest.approx((0.8, 0, 0), abs=NOISE)
    assert "sensors.b.clock_offset" not in config.start_values
    said = capsys.readouterr().err
    assert "sensors.b.clock_offset, which stay zero" in said and "b.offset" not in said
    assert_each_once(smooth(read_frames(tmp_path / "scans.csv"), config), objects)


@WHOLE_AND_LIVE
def test_errors_of_each_object_that_last_are_no_offset_and_make_no_second_object(lag):
    objects, rng = circling(8, spread=20), np.random.default_rng(0)
    lasting, sharp = rng.normal(0, 0.3, (8, 2)) @ [1, 1j], Mounting(noise=0.02)
    scans = watched(objects, {"a": sharp}, 10)
    scans += [
        replace(scan, sensor="b")
        for scan in watched(lambda time: objects(time) + lasting, {"a": sharp}, 10, seed=1)
    ]
    result, verdict = run(sorted(scans, key=lambda scan: scan.stamp), lag=lag)
    assert verdict.learned["sensors.b.offset"] == (0, 0, 0)
    assert_each_once(result, objects, within=1.0)


def test_sensors_in_six_rooms_follow_everything_from_the_first_second():
    rooms = 100.0 * np.arange(6)
    each = [circling(2, around=room, seed=seed) for seed, room in enumerate(rooms)]

    def objects(time):
        return np.concatenate([walkers(time) for walkers in each], axis=-1)

    mountings = {f"s{x:.0f}": Mounting(sees=lambda p, x=x: abs(p.real - x) < 50) for x in rooms}
    result, verdict = run(watched(objects, mountings, 4, clutter=0), lag=1.0)
    assert_each_once(result, objects, since=1.2, within=2 * NOISE)
    assert len(result) == 12
    for room in rooms:
        assert max(abs(verdict.learned[f"sensors.s{room:.0f}.region"][::2] - room)) < 20


@pytest.mark.parametrize(("seed", "lag"), [(0, None), (7, 2.0)])
def test_the_warehouse_needs_no_config_though_one_lidar_sees_only_clutter_at_first(seed, lag):
    truth, scans, _ = simulate("warehouse", seed)
    assert evaluate(truth, smooth(scans, Config(fixed_frame="map"), lag=lag)).hota.hota > 95
