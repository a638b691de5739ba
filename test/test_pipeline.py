"""Faults of real streams, which the core handles for files, bags and topics alike."""

import sys
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from builders import assert_same, mb_frame, ns, walkers
from hypothesis import given, settings
from hypothesis import strategies as st

from sot_smoother_ros import (
    Attributes,
    Config,
    DetectionFrame,
    FixedLagSmoother,
    InputError,
    MultiBernoulliFrame,
    PoissonIntensity,
    TrajectorySet,
    current_states,
    read_frames,
    smooth,
)
from sot_smoother_ros.diagnostics.monitor import Monitor
from sot_smoother_ros.pipeline import StreamFilter

TIMES = np.arange(40) / 10
EPOCH = 1.8e9
FIXED = Config(learn=False)


def detections(times, position=lambda t: [t, 0.0], **fields):
    return [DetectionFrame(ns(t), np.array([position(t)], float), **fields) for t in times]


def outcome(frames, config=None, lag=2):
    faults = []
    monitor = Monitor(faults.append)
    return smooth(frames, config, lag=lag, monitor=monitor), monitor, faults


@pytest.mark.parametrize("make", [walkers, detections])
def test_a_loop_flushes_restarts_and_uses_new_ids(make):
    once = smooth(make(TIMES), FIXED, lag=2)
    twice, monitor, faults = outcome(make(TIMES) * 2, FIXED)
    assert (monitor.resets, [fault.reason for fault in faults]) == (1, ["time_jump"])
    assert len(twice) == 2 * len(once)
    np.testing.assert_array_equal(twice.states, np.vstack([once.states] * 2))


def test_a_late_density_is_put_in_its_place_while_that_is_unsettled():
    frames = walkers(TIMES)
    frames[21], frames[22] = frames[22], frames[21]
    fixed = Config(learn=False)  # a late frame teaches nothing
    assert_same(outcome(frames, fixed)[0], smooth(walkers(TIMES), fixed, lag=2))
    assert outcome(frames, Config(period=0), lag=0)[1].frames_dropped == {"late": 1}


def test_late_detections_are_dropped_unless_frames_wait_for_them():
    frames = detections(TIMES)
    frames[21], frames[22] = frames[22], frames[21]
    result, monitor, _ = outcome(frames)
    assert (len(result), monitor.frames_dropped, monitor.resets) == (1, {"late": 1}, 0)
    patient = Config().replace(time={"reorder_delay": 0.1})
    assert_same(outcome(frames, patient)[0], smooth(detections(TIMES), lag=2))


@pytest.mark.parametrize(("interval", "jump"), [(0.1, 1.05), (0.1, 1.15), (0.1, 1.25), (1.0, 2.8)])
def test_a_jump_back_just_beyond_the_threshold_is_a_restart(interval, jump):
    times = np.arange(30) * interval
    result, monitor, _ = outcome(walkers(times) + walkers(times, start=times[-1] - jump))
    assert (monitor.resets, list(map(len, result))) == (1, [30] * 4)


@pytest.mark.parametrize("make", [walkers, detections])
@pytest.mark.parametrize("stamp", [0, ns(EPOCH + 1e8)])
def test_a_wrong_first_stamp_is_never_settled(make, stamp):
    clean = [replace(frame, stamp=frame.stamp + ns(EPOCH)) for frame in make(TIMES)]
    result, monitor, _ = outcome([replace(clean[0], stamp=stamp), *clean], FIXED)
    shown = len(clean[0])  # the ids that the wrong frame had on ~/current are not used again
    assert_same(replace(result, ids=result.ids - shown), smooth(clean, FIXED, lag=2))
    assert (monitor.frames_dropped, monitor.resets) == ({"stray_stamp": 1}, 0)


class FailsAtStandstill:
    state_names = ("x", "y", "vx", "vy")

    def __init__(self, config):
        pass

    def predict(self, means, dt):
        transition = np.eye(4) + dt * np.eye(4, k=2)
        return (
            np.where(means[:, 2:3] == 0, np.nan, means @ transition.T),
            transition,
            dt * np.eye(4),
        )


@pytest.mark.parametrize("previews", [False, True])
def test_a_failed_pass_costs_its_window_and_no_more(monkeypatch, previews):
    monkeypatch.setitem(sys.modules, "failing", SimpleNamespace(Model=FailsAtStandstill))
    monitor = Monitor(lambda fault: None)
    smoother = FixedLagSmoother(Config.load(motion={"model": "failing:Model"}), monitor=monitor)
    frames, errors, updates = walkers(np.arange(80) / 10), 0, []
    frames[47] = mb_frame(4.7, [[4.7, 0, 0, 0]])
    for frame in frames:
        try:
            updates += smoother.push(frame)
        except InputError:
            errors += 1
        if previews and errors:
            smoother.preview()
    settled = TrajectorySet.concatenate([u.settled for u in updates + smoother.flush()])
    assert (errors, monitor.frames_dropped) == (1, {"failed_pass": 25})
    assert monitor.frames_settled == monitor.frames_accepted == 55
    assert [trajectory.ended for trajectory in settled] == [True] * 4


@pytest.mark.parametrize("place", [1, 20, 40])
@pytest.mark.parametrize("wrong", ["zero", "years ahead", "repeated"])
def test_one_wrong_stamp_costs_only_its_frame(wrong, place):
    clean = walkers(TIMES, start=EPOCH)
    stamp = {"zero": 0, "years ahead": ns(EPOCH + 1e8), "repeated": clean[place - 1].stamp}[wrong]
    result, monitor, _ = outcome([*clean[:place], replace(clean[0], stamp=stamp), *clean[place:]])
    assert_same(result, smooth(clean, lag=2))
    assert (sum(monitor.frames_dropped.values()), monitor.resets) == (1, 0)


@pytest.mark.parametrize("after", [1, 2, 10])
def test_a_real_gap_loses_no_frame(after):
    _, monitor, faults = outcome(walkers([*TIMES, *(30 + TIMES[:after])]))
    assert (monitor.frames_settled, faults) == (40 + after, [])


@pytest.mark.parametrize("jump", [2.0, 500.0, -20.0])
@pytest.mark.parametrize("noise", ["twice", "zero", "years ahead"])
def test_wrong_stamps_between_the_frames_do_not_hide_a_jump(noise, jump):
    clean = walkers(TIMES, start=EPOCH) + walkers(TIMES, start=EPOCH + 4 + jump)
    frames = clean[:40]
    for index, frame in enumerate(clean[40:]):
        stamp = {"twice": frame.stamp, "zero": 0, "years ahead": ns(EPOCH + 1e8)}[noise]
        frames += [frame, replace(frame, stamp=stamp)] if index % 2 == 0 else [frame]
    result, monitor, _ = outcome(frames)
    assert set(result.frame_stamps) >= {frame.stamp for frame in clean[:40] + clean[43:]}
    assert set(result.frame_stamps) <= {frame.stamp for frame in clean}
    assert monitor.resets == (jump < 0)


@pytest.mark.parametrize("interval", [0.1, 0.5, 2.0])
@pytest.mark.parametrize("steps", [1.5, 2.9, 3.5, 8.4, 25.5])
def test_one_stamp_ahead_never_restarts_the_stream(interval, steps):
    frames = walkers(np.arange(60) * interval)
    frames.insert(20, replace(frames[19], stamp=frames[19].stamp + ns(steps * interval)))
    result, monitor, _ = outcome(frames)
    assert monitor.resets == 0
    assert len(result.frame_stamps) >= 58


def test_a_clock_that_stands_still_is_an_error():
    with pytest.raises(InputError, match="same stamp"):
        outcome(detections([0.0] * 20))


def test_a_leading_slash_names_the_same_frame():
    for sent, wanted in (("map", "/map"), ("/map", "map")):
        assert len(smooth(detections(TIMES, frame_id=sent), Config(fixed_frame=wanted))) == 1


def test_nanoseconds_survive():
    stamps = [1_800_000_000_123_456_789 + k * 100_000_001 for k in range(5)]
    frames = [replace(f, stamp=s) for f, s in zip(walkers(TIMES[:5], 1), stamps, strict=True)]
    assert smooth(frames)[0].stamps.tolist() == stamps


@pytest.mark.parametrize("times", [np.arange(12) * 1.5, np.cumsum([0.03, 0.4, 0.1, 0.9] * 5)])
def test_the_default_config_follows_an_object_at_any_frame_rate(times):
    (trajectory,) = smooth(detections(times), lag=2)
    assert trajectory.states[:, 0] == pytest.approx(times, abs=0.1)


def test_an_empty_frame_is_evidence_and_silence_is_not():
    def existence_at_the_end(between):
        forward = StreamFilter()
        for frame in [*detections(TIMES[:10]), *between]:
            forward.push(frame)
        last = forward.push(DetectionFrame(ns(1.5), np.empty((0, 2)))) + forward.flush()
        return last[0].existence.sum()

    empty = [DetectionFrame(ns(t), np.empty((0, 2))) for t in TIMES[10:15]]
    assert existence_at_the_end(empty) < existence_at_the_end([]) - 0.05


def test_a_still_object_that_is_missed_is_one_trajectory_from_its_first_detection():
    frames = detections(TIMES, lambda t: [5e5, 5e6])
    frames[15:20] = [DetectionFrame(frame.stamp, np.empty((0, 2))) for frame in frames[15:20]]
    (trajectory,) = smooth(frames, lag=2)
    assert trajectory.stamps.tolist() == [ns(t) for t in TIMES]


def test_a_detection_covariance_of_zeros_means_the_configured_noise():
    result, _, faults = outcome(detections(TIMES, covariances=np.zeros((1, 2, 2))))
    assert_same(result, smooth(detections(TIMES), lag=2))
    assert [fault.reason for fault in faults] == ["zero_covariance"]


def test_only_the_needed_block_is_judged_and_the_height_is_kept():
    covariances = np.diag([0.04, 0.04, -999999.0])[None]
    result, _, faults = outcome(detections(TIMES, lambda t: [t, 0, 1.5], covariances=covariances))
    assert (len(result), faults) == (1, [])
    assert result.attributes["z"] == pytest.approx(np.full(40, 1.5))


def test_scores_need_not_be_probabilities():
    for score in (-0.8, 16.0):
        assert len(smooth(detections(TIMES, attributes=Attributes.of(1, score=score)))) == 1


@pytest.mark.parametrize(
    ("field", "cell", "value", "reason"),
    [
        ("means", (1, 0), np.nan, "not_finite"),
        ("means", (1, 0), 1e200, "too_large"),
        ("existence", 1, 1.7, "bad_existence"),
        ("existence", 1, np.nan, "bad_existence"),
        ("covariances", (1, 0, 0), -1.0, "bad_covariance"),
        ("covariances", (1, 0, 1), 0.005, "bad_covariance"),
        ("covariances", (1, 0, 0), -1e-9, None),
        ("covariances", (1, 0, 0), 0.0, None),
    ],
)
def test_one_bad_object_is_skipped_and_rounding_is_repaired(field, cell, value, reason):
    frames = walkers(TIMES)
    getattr(frames[7], field)[cell] = value
    result, _, faults = outcome(frames)
    assert len(result[0]) == 40
    assert [fault.reason for fault in faults] == ([reason] if reason else [])
    assert all("frame at 0.7 s, object 1" in fault.message for fault in faults)


def test_states_are_selected_by_name():
    names = ("vx", "x", "turn_rate", "vy", "y")
    frames = [mb_frame(t, [[1, t, 9, 0, 0]], state_names=names) for t in TIMES]
    assert_same(smooth(frames), smooth(walkers(TIMES, 1)))


def test_frames_that_never_fit_the_model_are_an_error():
    with pytest.raises(InputError, match=r"lack \[y, vy\]; set motion"):
        smooth([mb_frame(0, [[0, 1]], state_names=("x", "vx"))])
    with pytest.raises(InputError, match="whole number of nanoseconds"):
        smooth([replace(mb_frame(0, []), stamp=0.5)])


def test_another_coordinate_frame_is_never_taken_for_the_same():
    frames = [
        replace(f, frame_id="map" if k != 5 else "lidar") for k, f in enumerate(walkers(TIMES))
    ]
    result, monitor, _ = outcome(frames)
    assert (result.frame_id, monitor.frames_dropped) == ("map", {"other_frame_id": 1})


def test_no_frames_give_no_trajectories():
    assert len(smooth([])) == len(smooth([mb_frame(0, [])], lag=1)) == 0


@pytest.mark.parametrize("config", [Config(), FIXED])
def test_the_filter_then_the_smoother_equals_both_in_one(config):
    frames = detections(TIMES, attributes=Attributes.of(1, source_ids=["a"]))
    frames[20:] = [DetectionFrame(frame.stamp, np.empty((0, 2))) for frame in frames[20:]]
    frames, forward = frames * 2, StreamFilter(config)
    densities = [density for frame in frames for density in forward.push(frame)] + forward.flush()
    assert_same(smooth(densities, config, lag=1), smooth(frames, config, lag=1))
    both = [
        TrajectorySet.concatenate([*current_states(each, config)]) for each in (densities, frames)
    ]
    assert_same(*both)


def test_what_a_trackers_frames_taught_outlasts_a_change_of_parameters():
    smoother = FixedLagSmoother()
    for frame in walkers(TIMES):
        smoother.push(frame)
    learned, text = smoother.verdict().learned, smoother.fitted_file()
    smoother.reconfigure(Config())
    assert "motion.noise_density" in learned
    assert (smoother.verdict().learned, smoother.fitted_file()) == (learned, text)


def test_the_input_is_described():
    looks = Attributes.of(1, score=0.9, labels=["dog"], width=1.0)
    texts = [
        outcome(frames)[1].input for frames in (detections(TIMES, attributes=looks), walkers(TIMES))
    ]
    assert texts == [
        "the input is detections, with scores, sizes and classes",
        "the input is another filter's densities",
    ]


STEPS = [0.1] * 8 + [0.0, 1e-9, -0.05, -0.5, -3.0, 1.5, 40.0, 1e8, -1e8]
VALUES = [0.0, 0.3, -1.0, 2.0, 1e-300, 5e6, 9e11, 1e300, np.inf, np.nan]
VARIANCES = [0.01, 0.01, 1.0, 0.0, 1e-30, 1e20, -1.0, np.nan]
EXISTENCE = [0.9, 0.9, 1.0, 1.0, 0.0, 1e-300, 0.5, 1.7, np.nan]


def arbitrary_stream(seed, kind):
    rng, time = np.random.default_rng(seed), 0.0
    for _ in range(rng.integers(40)):
        step = rng.choice(STEPS)
        stamp = ns(time + step)
        time += step if rng.random() < 0.7 else 0.1
        count = rng.integers(5)
        means = np.where(rng.random((count, 4)) < 0.1, rng.choice(VALUES, (count, 4)), 0.1)
        variances = rng.choice(
            VARIANCES, (count, rng.choice([1, 4]), 1), p=[0.3, 0.3, 0.1, 0.1] + [0.05] * 4
        )
        covariances = variances * (np.eye(4) if rng.random() < 0.9 else np.ones((4, 4)))
        columns = ("z", "length", "yaw", "score", "detected")
        attributes = Attributes.of(count, **{name: rng.choice(VALUES, count) for name in columns})
        if kind == "detections":
            yield DetectionFrame(stamp, means[:, :2], covariances[:, :2, :2], attributes=attributes)
        else:
            weights, density = rng.choice(EXISTENCE, count), rng.choice(VALUES)
            undetected = PoissonIntensity(weights, means, covariances, density)
            existence = rng.choice(EXISTENCE, count)
            yield MultiBernoulliFrame(
                stamp, existence, means, covariances, (), undetected, attributes
            )


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["detections", "densities"]),
    st.fixed_dictionaries(
        {
            "lag": st.sampled_from([0.0, 0.3, 2.0]),
            "period": st.sampled_from([0.0, 0.5]),
            "survival_probability": st.sampled_from([0.95, 1.0, 0.0]),
            "gate_probability": st.sampled_from([0.999, 1.0]),
            "estimate": st.sampled_from(["consensus", "best_particle"]),
            "association": st.sampled_from(["auto", "auto", "gibbs", "murty"]),
            "birth.density": st.sampled_from([1e-4, 0.0]),
            "time.reorder_delay": st.sampled_from([0.0, 0.2]),
        }
    ),
)
def test_any_stream_is_accounted_for(seed, kind, changes):
    monitor = Monitor(lambda fault: None)
    smoother = FixedLagSmoother(Config.load(particles=3, **changes), monitor=monitor)
    frames = list(arbitrary_stream(seed, kind))
    updates = []
    for frame in [*frames, None]:
        updates += smoother.flush() if frame is None else smoother.push(frame)

    assert monitor.frames_received == len(frames)
    assert monitor.frames_accepted + sum(monitor.frames_dropped.values()) == len(frames)
    stamps = [stamp for update in updates for stamp in update.settled.frame_stamps.tolist()]
    assert len(stamps) == monitor.frames_accepted == monitor.frames_settled
    restarts = sum(b <= a for a, b in pairwise(stamps))
    assert restarts <= monitor.resets
    closed = set()
    for update in updates:
        for table in (update.window, update.settled):
            for column in (table.states, table.covariances, table.existence, table.confidence):
                assert np.isfinite(column).all()
            assert not (table.link_probability > 1).any()
            assert closed.isdisjoint(table.ids.tolist())
            assert len(set(zip(table.ids, table.stamps, strict=True))) == len(table.ids)
        closed.update(update.settled.ended_ids.tolist())
    if updates:
        whole = TrajectorySet.concatenate([update.settled for update in updates])
        assert len(set(zip(whole.ids, whole.stamps, strict=True))) == len(whole.ids)
        assert closed == set(whole.ids.tolist())
        assert np.isnan(whole.link_probability).sum() == len(whole)


def test_a_reader_without_a_config_takes_that_of_smooth(tmp_path):
    path = tmp_path / "milliseconds.csv"
    path.write_text("time,x,y\n" + "".join(f"{100 * k},{k / 10},0\n" for k in range(20)))
    (trajectory,) = smooth(read_frames(path), Config.load(input={"time_unit": "ms"}))
    assert trajectory.times == pytest.approx(TIMES[:20])


def test_frames_outside_the_fixed_frame_are_refused():
    with pytest.raises(InputError, match="is in 'base_link', not in 'odom'"):
        smooth(detections(TIMES, frame_id="base_link"), Config(fixed_frame="odom"))


@pytest.mark.parametrize(("lag", "threshold"), [(None, 0.0), (2, 0.0), (2, 0.5)])
def test_millimetres_get_a_hint_unless_they_are_learned(lag, threshold):
    frames = detections(np.arange(150) / 10, lambda t: [1000 * t, 300 * np.sin(50 * t)])
    config = FIXED.replace(confidence={"threshold": threshold})
    assert "does not seem to fit" in outcome(frames, config, lag)[1].verdict.failed["unfollowed"]
    assert len(smooth(frames, lag=lag)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_the_defaults_follow_an_emergency_stop(seed):
    rng = np.random.default_rng(seed)

    def position(t):
        braking = np.clip(t - 3, 0, 30 / 8)
        return rng.normal([30 * (min(t, 3) + braking) - 4 * braking**2, 0], 0.2)

    assert len(smooth(detections(np.arange(100) / 10, position))) == 1


def test_withholding_false_detections_is_no_misfit():
    frames = detections(np.arange(150) / 10, attributes=Attributes.of(1, score=-1.0))
    config = Config.load(confidence={"threshold": 0.6, "ghost_length": 1e4})
    result, _, faults = outcome(frames, config)
    assert (len(result), faults) == (0, [])
