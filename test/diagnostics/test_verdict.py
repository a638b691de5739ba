"""Each fault is warned of with its cause, in any unit, and a sound run has no warning."""

import gc
import re
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    FixedLagSmoother,
    Monitor,
    MultiBernoulliFrame,
    smooth,
)
from sot_smoother_ros.diagnostics.checks import CHECKS, LASTING_FAULTS
from sot_smoother_ros.pipeline import StreamFilter

LANES = np.arange(5)


def walkers(frames=120, noise=0.1, sway=0.0, seed=0):
    """Return (frames, 5, 2) places at 10 Hz, in lanes 10 m apart."""
    times = np.arange(frames)[:, None] / 10
    ahead = (1 + LANES / 10) * times
    places = np.dstack([ahead, 10 * LANES + sway * np.sin(2 * times + LANES)])
    return np.random.default_rng(seed).normal(places, noise)


def scans(places, unit=1.0, phase=0.0, **keys):
    return [
        DetectionFrame(round((k / 10 + phase) * 1e9), unit * each, **keys)
        for k, each in enumerate(places)
    ]


def verdict_of(frames, lag=None, **keys):
    monitor = Monitor(lambda fault: None)
    smooth(frames, Config.load(particles=20, **keys), lag=lag, monitor=monitor)
    return monitor.verdict


def among_clutter(scores):
    rng = np.random.default_rng(0)
    places = np.hstack([walkers(), rng.uniform(0, 50, (120, 8, 2))])
    scores = rng.normal([*scores, *[0.3] * 8], 0.05, (120, 13))
    return [
        replace(scan, attributes=Attributes.of(13, score=own))
        for scan, own in zip(scans(places), scores, strict=True)
    ]


@pytest.mark.parametrize("lag", [None, 1.0])
def test_a_sound_run_among_weak_clutter_looks_usable(lag):
    verdict = verdict_of(among_clutter([0.9] * 5), lag)
    summary, *figures = verdict.lines()
    assert (summary, verdict.warnings) == ("the result looks usable", [])
    assert verdict.explained < 0.5 and all("(normal: " in line for line in figures)


def test_next_to_no_input_is_not_called_usable():
    assert verdict_of(scans(walkers(2))).lines()[0] == "there is too little to judge by"


@pytest.mark.parametrize("unit", [0.001, 300.0])
def test_a_noise_that_is_set_too_small_is_named_and_the_right_one_is_not(unit):
    frames = scans(walkers(), unit)
    verdict = verdict_of(frames, sensor={"noise_std": 0.01 * unit})
    assert "doubtful" in verdict.lines()[0]
    assert "take sensor.noise_std out of the config" in verdict.warnings[0]
    assert verdict_of(frames, sensor={"noise_std": 0.1 * unit}).warnings == []


def test_a_boxs_noise_is_a_share_of_its_height():
    boxes = np.dstack([20 * walkers(), np.random.default_rng(1).normal(100, 2, (120, 5))])
    frames = scans(boxes, in_image=True, attributes=Attributes.of(5, width=40.0))
    assert "noise_std" in verdict_of(frames, sensor={"noise_std": 0.002}).warnings[0]
    assert verdict_of(frames, sensor={"noise_std": 0.02}).warnings == []


def test_covariances_that_are_too_small_are_blamed_and_no_key():
    frames = scans(walkers(), covariances=np.tile(1e-4 * np.eye(2), (5, 1, 1)))
    warning = verdict_of(frames, sensor={"noise_std": 0.1}).warnings[0]
    assert warning.endswith("mend the covariances in the input")


def test_a_motion_noise_that_breaks_trajectories_is_named():
    keys = {"motion.noise_density": 1e-3, "sensor.noise_std": 0.05, "learn": False}
    verdict = verdict_of(scans(walkers(120, 0.05, 0.5)), **keys)
    assert "take motion.noise_density and learn: false out" in verdict.failed["motion"]
    assert re.search(
        r"look first at [\d.]+ s, near \(.*\), at ids \d+ and \d+", verdict.failed["breaks"]
    )


def test_a_wrong_config_without_learning_is_named():
    verdict = verdict_of(scans(walkers(), 100.0), learn=False)
    assert "take learn: false out of the config" in verdict.warnings[0]


def test_detections_that_are_sent_twice_count_once_and_are_named():
    monitor = Monitor(lambda fault: None)
    result = smooth(scans(walkers()[:, [0, 1, 2, 3, 4, 0, 1]]), monitor=monitor)
    np.testing.assert_array_equal(result.states, smooth(scans(walkers())).states)
    assert monitor.objects_dropped == {"repeated_object": 240}
    assert "sent twice" in monitor.messages["repeated_object"]


def test_one_couple_is_no_sign_of_duplicates():
    places = walkers(200, noise=0.08)[:, :1]
    couple = np.hstack([places, walkers(200, noise=0.08, seed=1)[:, :1] + np.array([0, 0.6])])
    assert verdict_of(scans(couple)).warnings == []


def test_two_trajectories_on_each_object_are_found():
    frames = scans(np.hstack([walkers(), walkers(seed=1)]))
    assert "duplicates" in verdict_of(frames, learn=False, sensor={"noise_std": 0.1}).failed


def test_a_steady_walker_that_a_threshold_deletes_is_found_with_its_place():
    verdict = verdict_of(among_clutter([0.9, 0.9, 0.9, 0.42, 0.9]), confidence={"threshold": 0.9})
    (warning,) = verdict.warnings
    assert "take confidence.threshold out" in warning
    assert float(re.search(r"near \(.*, (.*)\)", warning)[1]) == pytest.approx(30, abs=1)


def test_a_filter_that_sends_poor_frames_is_warned_of():
    def densities(noise):
        means = np.dstack([walkers(noise=noise), np.tile([1.2, 0], (120, 5, 1))])
        sure, spreads = np.full(5, 0.99), np.tile(np.diag([0.01, 0.01, 0.1, 0.1]), (5, 1, 1))
        return [MultiBernoulliFrame(k * 10**8, sure, m, spreads) for k, m in enumerate(means)]

    assert verdict_of(densities(0.05)).warnings == []
    assert "covariances" in verdict_of(densities(1.0)).warnings[0]


def two_sensors(shift, unit=1.0):
    later = walkers(seed=1) + shift + np.column_stack([0.05 * (1 + LANES / 10), 0 * LANES])
    both = scans(walkers(), unit, sensor="a") + scans(later, unit, 0.05, sensor="b")
    return sorted(both, key=lambda scan: scan.stamp)


def test_a_learned_offset_is_stated_and_is_no_warning():
    verdict = verdict_of(two_sensors([0, 1.5]), sensors={"a": {"offset": [0, 0, 0]}})
    stated = re.search(r"sensor b is off by x .* m, y (\S+) m and", "\n".join(verdict.lines()))
    assert (float(stated[1]), verdict.warnings) == (pytest.approx(1.5, abs=0.1), [])


@pytest.mark.parametrize("unit", [0.01, 300.0])
def test_set_offsets_under_which_sensors_disagree_are_named(unit):
    keys = {"a": {"offset": [0, 0, 0]}, "b": {"offset": [0, 1.5 * unit, 0]}}
    warning = verdict_of(two_sensors([0, 0], unit), sensors=keys).warnings[0]
    assert "disagree" in warning and "sensors.b.offset" in warning
    assert verdict_of(two_sensors([0, 1.5], unit), sensors=keys).warnings == []


@pytest.mark.parametrize("core", [FixedLagSmoother, StreamFilter])
def test_a_warning_goes_when_its_cause_has_passed_and_old_frames_are_let_go(core):
    stream, places = core(Config.load(particles=4, lag=1.0, period=2.0)), walkers(660)
    too_sure = np.tile(1e-4 * np.eye(2), (5, 1, 1))
    frames = scans(places[:190], covariances=too_sure) + scans(places[190:], phase=19.0)
    first, said = weakref.ref(frames[0].positions), []
    while frames:
        stream.push(frames.pop(0))
        said += [stream.verdict().warnings] * (len(frames) in (500, 400, 0))
    assert ["stated noise" in "".join(each) for each in said] == [True, True, False]
    gc.collect()
    assert first() is None


def test_no_key_is_blamed_unless_the_user_has_set_it():
    causes = {key for check in CHECKS for key in check.keys}
    keys = [key for key in Config().to_dict() if key.rpartition(".")[2] in causes]
    assert {key.rpartition(".")[2] for key in keys} == causes
    assert not any(map(Config().is_set, keys))


def test_the_manual_lists_each_check_with_its_remedy():
    page = (Path(__file__).parents[2] / "docs/verdict.md").read_text("utf-8")
    rows = dict(re.findall(r"^\| `(\w+)` \|(.*)", page, re.MULTILINE))
    assert list(rows) == [check.name for check in CHECKS]
    for check in CHECKS:
        assert check.remedy.lower() in rows[check.name].lower(), check.name
    assert all(f"`{reason}`" in page for reason in LASTING_FAULTS)
