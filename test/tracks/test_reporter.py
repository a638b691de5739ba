from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from sot_smoother_ros import Attributes, Config, TrajectorySet
from sot_smoother_ros.data.frames import Z_SCORE
from sot_smoother_ros.tracks.reporter import Reporter

TICK = 10**8
NOTHING, ALL = -(2**63), 2**62
NAN = np.nan


def trajectory(count, identity=1, velocity=(0, 0), **attributes):
    states = np.tile([0.0, 0.0, *velocity], (count, 1))
    bare = TrajectorySet.of(
        ("x", "y", "vx", "vy"), [identity] * count, np.arange(count) * TICK, states
    )
    return replace(
        bare, attributes=Attributes.of(count, **attributes), link_probability=np.ones(count)
    )


def reported(raw, **settings):
    return Reporter(Config().replace(**settings)).review(raw, ALL)[1]


def streamed(raw, lag, **settings):
    """Return what settles when the rows arrive one frame at a time."""
    reporter, pieces = Reporter(Config().replace(**settings)), []
    for tick in range(raw.stamps.max() // TICK + 1):
        window = raw.take((raw.stamps >= tick * TICK) & (raw.stamps <= (tick + lag) * TICK))
        reporter.review(window, NOTHING)
        pieces.append(reporter.review(window, tick * TICK)[1])
    return TrajectorySet.concatenate(pieces)


def angle_between(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b))))


def test_nothing_is_dropped_by_default_where_the_sender_says_nothing_of_detection():
    extended = trajectory(20, detected=[0] * 12 + [NAN] * 8)
    raw = TrajectorySet.concatenate([extended, trajectory(1, identity=2)])
    result = reported(raw)
    assert np.array_equal(result.ids, raw.ids) and np.array_equal(result.states, raw.states)
    assert result.attributes.labels is None and np.isnan(result.attributes["yaw"]).all()


def test_an_undetected_tail_is_trimmed_and_gaps_are_kept():
    raw = trajectory(12, detected=[0, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0])
    result = reported(raw)
    assert list(result.stamps // TICK) == list(range(8))
    assert np.isnan(result.link_probability[0]) and (result.link_probability[1:] == 1).all()
    assert len(reported(raw, output={"max_coast": 0.4}, confidence={"threshold": 0.0}).ids) == 12


def test_a_gap_is_filled_as_far_as_the_lag_sees_its_end():
    raw = trajectory(10, detected=[1, 1, 0, 0, 0, 0, 0, 0, 1, 1])
    result = streamed(raw, 2)
    assert list(result.stamps // TICK) == [0, 1, 6, 7, 8, 9]


GHOSTS = {"real_odds": -6.0, "merit_weight": 2.0, "count_weight": 1.0}


def test_confidence_is_the_existence_times_the_probability_of_being_no_ghost():
    raw = replace(trajectory(4, detected=1, **{Z_SCORE: [2, 3, 3, 4]}), existence=np.full(4, 0.9))
    result = reported(raw, confidence=GHOSTS)
    assert result.confidence == pytest.approx(0.9 * 4 / 5) and not result.attributes.extras


def test_ghosts_and_ghostly_heads_are_left_out_unless_a_threshold_is_set():
    ghost = trajectory(9, 2, detected=1, **{Z_SCORE: 0.5})
    raw = trajectory(12, detected=1, **{Z_SCORE: [-1, -1, *[6] * 8, -1, -1]})
    raw = TrajectorySet.concatenate([raw, ghost])
    assert list(reported(raw, confidence=GHOSTS).stamps // TICK) == list(range(2, 12))
    assert len(reported(raw, confidence={**GHOSTS, "threshold": 0.0}).ids) == 21


@pytest.mark.parametrize("tick", [10**7, 10**8])
@pytest.mark.parametrize(("seconds", "is_cut"), [(0.2, False), (0.4, True)])
def test_a_tail_is_cut_by_its_time_at_any_rate(tick, seconds, is_cut):
    tail = round(seconds * 1e9 / tick)
    raw = trajectory(5 + tail, detected=[1] * 5 + [0] * tail)
    result = reported(replace(raw, stamps=np.arange(5 + tail) * tick))
    assert len(result.ids) == (5 if is_cut else 5 + tail)


@pytest.mark.parametrize(("in_view", "count"), [(0, 97), (1, 0)])
def test_a_miss_out_of_view_leaves_a_track_steady(in_view, count):
    seen = np.array([1, 0, 0, 0] * 24 + [1])
    raw = trajectory(97, detected=seen, in_view=np.maximum(seen, in_view), **{Z_SCORE: 0.0})
    assert len(reported(raw, confidence=GHOSTS).ids) == count


def test_each_class_has_its_own_rules():
    parts = [trajectory(2, k, labels=[name] * 2) for k, name in enumerate(("car", "cone"))]
    settings = {"learn": False, "classes": {"car": {"confidence": {"ghost_length": 5.0}}}}
    assert [each.label for each in reported(TrajectorySet.concatenate(parts), **settings)] == [
        "cone"
    ]


@given(st.integers(0, 1000), st.integers(0, 4))
def test_a_settled_state_is_judged_as_if_the_recording_ended_one_lag_later(seed, lag):
    rng, count = np.random.default_rng(seed), 12

    def sometimes():
        return np.where(rng.random(count) < 0.7, rng.uniform(0, 6, count), NAN)

    columns = {name: sometimes() for name in ("z", "length", "yaw", Z_SCORE)}
    labels = rng.choice(["car", "van", ""], count)
    raw = trajectory(count, detected=rng.uniform(0.5, 1, count), labels=labels, **columns)
    # The credit for detections to come is all that tells a stream from a recording.
    settings = {"confidence": {**GHOSTS, "count_weight": 0.0, "threshold": 0.0}}
    live = streamed(raw, lag, **settings)
    for row in range(count):
        whole = reported(raw.take(slice(row + lag + 1)), **settings)
        assert live.confidence[row] == pytest.approx(whole.confidence[row])
        assert live.attributes.labels[row] == whole.attributes.labels[row]
        for name in ("z", "length"):
            assert live.attributes[name][row] == pytest.approx(
                whole.attributes[name][row], nan_ok=True
            )
        assert (
            not angle_between(2 * live.attributes["yaw"][row], 2 * whole.attributes["yaw"][row])
            > 1e-9
        )


def test_one_size_and_class_come_from_the_detected_states():
    raw = trajectory(
        6,
        detected=[1, 1, 0, 0, 1, 1],
        length=[4, 5, 9, NAN, 6, NAN],
        labels=["van", "car", "van", "van", "car", ""],
    )
    result = reported(raw)
    assert result.attributes["length"] == pytest.approx([5] * 6, abs=1e-4)
    assert list(result.attributes.labels) == ["car"] * 6


def test_the_height_is_the_least_squares_random_walk():
    z = np.array([NAN, 1.0, 1.4, NAN, NAN, 0.7, 1.1, NAN])
    given, steps = ~np.isnan(z), np.diff(np.eye(len(z)), axis=0)
    exact = np.linalg.solve(np.diag(given) + 0.5 / 0.1 * steps.T @ steps, np.nan_to_num(z))
    assert reported(trajectory(8, z=z), output={"z_memory": 0.5}).attributes["z"] == pytest.approx(
        exact
    )
    raw = reported(trajectory(8, z=z), output={"z_memory": 0}).attributes["z"]
    assert raw[given] == pytest.approx(z[given])


@pytest.mark.parametrize("lag", [10, 100])
def test_a_turning_heading_is_smoothed_through_flips(lag):
    rng, true = np.random.default_rng(0), np.linspace(2.5, 8, 100)
    noisy = true + rng.normal(0, 0.1, 100) + np.pi * (np.arange(100) % 4 == 0)
    errors = angle_between(streamed(trajectory(100, yaw=noisy), lag).attributes["yaw"], true)
    assert np.sqrt(np.mean(errors**2)) < 0.07


def test_travel_decides_the_front_unless_the_object_is_slowly_reversing():
    fast = reported(trajectory(9, velocity=(-10, 0), yaw=[0, 0, np.pi] * 3))
    reversing = reported(trajectory(9, velocity=(-2, 0), yaw=0))
    assert angle_between(fast.attributes["yaw"], np.pi).max() < 1e-9
    assert angle_between(reversing.attributes["yaw"], 0).max() < 1e-9


def test_closed_ids_are_forgotten_and_named_only_if_they_were_reported():
    reporter = Reporter(Config.load(confidence={"ghost_length": 3.0}))
    reporter.review(
        TrajectorySet.concatenate(
            [trajectory(9, 1, labels=["car"] * 9, length=4), trajectory(1, 2)]
        ),
        ALL,
    )
    closing = replace(trajectory(0), ended_ids=np.array([1, 2, 3]))
    assert list(reporter.review(closing, ALL)[1].ended_ids) == [1]
    again = reporter.review(trajectory(9, 1, labels=["bus"] + [""] * 8), ALL)[1]
    assert again[0].label == "bus" and np.isnan(again[0].size).all()


def test_the_threshold_can_change_in_a_stream():
    reporter, raw = Reporter(Config()), trajectory(2)
    assert len(reporter.review(raw, NOTHING)[0]) == 1
    reporter.reconfigure(Config.load(confidence={"ghost_length": 30.0, "threshold": 0.9}))
    assert len(reporter.review(raw, NOTHING)[0]) == 0


def test_a_trajectory_that_goes_on_is_credited_with_detections_to_come():
    raw, config = trajectory(4, detected=1), Config.load(confidence={"ghost_length": 7.0})
    going = Reporter(config).review(raw, 0)[1]
    assert going.confidence == pytest.approx([1 / (1 + (7 / 14) ** 3)])
    assert len(Reporter(config).review(raw, ALL)[1]) == 0


def by_score(real_odds=0.0, count_weight=0.0):
    """The log odds are these plus the mean z-score."""
    odds = {"real_odds": real_odds, "merit_weight": 1.0, "count_weight": count_weight}
    return Config.load(confidence=odds)


def with_z_scores(z_scores, **attributes):
    return trajectory(len(z_scores), **{"detected": 1, Z_SCORE: z_scores, **attributes})


@pytest.mark.parametrize(("last", "shown"), [(1, 5), (0, 0)])
def test_the_current_stream_gives_the_benefit_of_the_doubt_only_to_what_is_detected_now(
    last, shown
):
    raw = with_z_scores([-1.0] * 5, detected=[1, 1, 1, 1, last])
    assert len(Reporter(by_score(), is_current=True).review(raw, ALL)[1].ids) == shown


def test_a_new_trajectory_without_scores_is_not_held_back_for_being_short():
    config = Config.load(confidence={"ghost_length": 80.0})
    going = Reporter(config, is_current=True).review(trajectory(4, detected=1), 0)[1]
    assert going.confidence == pytest.approx([1 / (1 + (80 / 84) ** 3)])


@pytest.mark.parametrize("count", [20, 50, 400])
def test_detections_beyond_fifty_do_not_make_a_ghost_real(count):
    config = by_score(-4.0, 1.0).replace(confidence={"threshold": 0.0})
    flickering = trajectory(2 * count - 1, detected=([1, 0] * count)[:-1], **{Z_SCORE: 0.0})
    result = Reporter(config).review(flickering, ALL)[1]
    assert result.confidence[0] == pytest.approx(expit(np.log(min(count, 50)) - 4), rel=1e-4)


@pytest.mark.parametrize(("count", "shown"), [(19, 0), (20, 20), (100, 100)])
def test_a_steady_trajectory_is_reported_in_doubt_with_its_weak_head(count, shown):
    raw = with_z_scores([-5.0] * (count - 2) + [1.0, 1.0])
    result = Reporter(by_score(-4.0, 1.0)).review(raw, ALL)[1]
    assert result.confidence == pytest.approx([0.5] * shown)


@pytest.mark.parametrize(
    ("first", "later", "shown"), [(0.4, 0.4, 0), (0.6, 0.6, 10), (0.6, 0.4, 5), (0.4, 0.6, 5)]
)
def test_a_trajectory_is_reported_while_it_is_likelier_an_object_than_a_ghost(first, later, shown):
    raw = with_z_scores([logit(first)] * 5 + [2 * logit(later) - logit(first)] * 5)
    reporter, is_early = Reporter(by_score()), raw.stamps < 5 * TICK
    assert (
        sum(len(reporter.review(raw.take(p), ALL)[1].ids) for p in (is_early, ~is_early)) == shown
    )
