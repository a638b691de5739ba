from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from sot_smoother_ros import Attributes, Config, TrajectorySet
from sot_smoother_ros.data.frames import Z_SCORE
from sot_smoother_ros.tracks.curator import Curator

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


def curated(raw, **settings):
    return Curator(Config().replace(**settings)).review(raw, ALL)[1]


def streamed(raw, lag, **settings):
    """Return what settles when the rows arrive one frame at a time."""
    curator, pieces = Curator(Config().replace(**settings)), []
    for tick in range(raw.stamps.max() // TICK + 1):
        window = raw.take((raw.stamps >= tick * TICK) & (raw.stamps <= (tick + lag) * TICK))
        curator.review(window, NOTHING)
        pieces.append(curator.review(window, tick * TICK)[1])
    return TrajectorySet.concatenate(pieces)


def angle_between(a, b):
    return np.abs(np.angle(np.exp(1j * (a - b))))


def test_nothing_is_dropped_by_default_where_the_sender_says_nothing_of_detection():
    extended = trajectory(20, detected=[0] * 12 + [NAN] * 8)
    raw = TrajectorySet.concatenate([extended, trajectory(1, identity=2)])
    result = curated(raw)
    assert np.array_equal(result.ids, raw.ids) and np.array_equal(result.states, raw.states)
    assert result.attributes.labels is None and np.isnan(result.attributes["yaw"]).all()


def test_undetected_ends_are_trimmed_and_gaps_are_kept():
    raw = trajectory(12, detected=[0, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0])
    result = curated(raw, output={"max_head": 1, "max_tail": 2})
    assert list(result.stamps // TICK) == list(range(2, 8))
    assert curated(raw, output={"max_tail": 4}).stamps[-1] == 11 * TICK
    assert np.isnan(result.link_probability[0]) and (result.link_probability[1:] == 1).all()


def test_a_gap_is_filled_as_far_as_the_lag_sees_its_end():
    raw = trajectory(10, detected=[1, 1, 0, 0, 0, 0, 0, 0, 1, 1])
    result = streamed(raw, 2, output={"max_tail": 1})
    assert list(result.stamps // TICK) == [0, 1, 6, 7, 8, 9]


def test_a_head_with_few_hits_is_cut_only_on_request():
    raw = trajectory(16, detected=[1, 0, 0, 0, 0, 0, 1, 0, 0, 1, 1, 1, 0, 1, 1, 1])
    assert len(curated(raw).ids) == 16
    assert curated(raw, output={"min_hit_rate": 0.25}).stamps[0] == 6 * TICK
    assert streamed(raw, 10, output={"min_hit_rate": 0.25}).stamps[0] == 6 * TICK


def test_the_counting_rule_needs_no_scores():
    brief, flickering = trajectory(2, detected=1), trajectory(200, detected=[1, 0, 0, 0] * 50)
    faint = trajectory(30, detected=[1, 1, 0] * 10)
    counted = [curated(each, learn=False).confidence[0] for each in (brief, flickering, faint)]
    assert max(counted[:2]) < 0.5 and counted[2] > 0.9
    assert len(curated(brief, learn=False, confidence={"threshold": 0.5})) == 0


GHOSTS = {"real_odds": -6.0, "merit_weight": 2.0, "count_weight": 1.0}


def test_confidence_is_the_existence_times_the_probability_of_being_no_ghost():
    raw = replace(trajectory(4, detected=1, z_score=[2, 3, 3, 4]), existence=np.full(4, 0.9))
    result = curated(raw, confidence=GHOSTS)
    assert result.confidence == pytest.approx(0.9 * 4 / 5) and not result.attributes.extras


def test_ghosts_and_ghostly_heads_are_left_out_unless_a_threshold_is_set():
    ghost = trajectory(9, 2, detected=1, z_score=0.5)
    raw = trajectory(12, detected=1, z_score=[-1, -1, *[6] * 8, -1, -1])
    raw = TrajectorySet.concatenate([raw, ghost])
    assert list(curated(raw, confidence=GHOSTS).stamps // TICK) == list(range(2, 12))
    assert len(curated(raw, confidence={**GHOSTS, "threshold": 0.0}).ids) == 21


@pytest.mark.parametrize("tick", [10**7, 10**8])
@pytest.mark.parametrize(("seconds", "is_cut"), [(0.2, False), (0.4, True)])
def test_a_tail_is_cut_by_its_time_at_any_rate(tick, seconds, is_cut):
    tail = round(seconds * 1e9 / tick)
    raw = trajectory(5 + tail, detected=[1] * 5 + [0] * tail)
    result = curated(replace(raw, stamps=np.arange(5 + tail) * tick))
    assert len(result.ids) == (5 if is_cut else 5 + tail)


def test_a_miss_out_of_view_costs_nothing():
    seen = [1, 0, 0, 0] * 10 + [1]
    result = curated(trajectory(41, detected=seen, in_view=seen), learn=False)
    assert result.confidence[0] == pytest.approx(11**2 / (11**2 + 9), abs=1e-4)


def test_each_class_has_its_own_rules():
    parts = [trajectory(2, k, labels=[name] * 2) for k, name in enumerate(("car", "cone"))]
    settings = {"learn": False, "classes": {"car": {"confidence": {"threshold": 0.9}}}}
    assert [each.label for each in curated(TrajectorySet.concatenate(parts), **settings)] == [
        "cone"
    ]


def test_a_long_life_does_not_redeem_low_scores():
    rule = {"use_scores": True, "neutral_score": 2}
    bush = trajectory(200, detected=1, score=[0, 1, 3, 1] * 50)
    faint = trajectory(200, detected=1, score=[0] * 190 + [3] * 10)
    assert curated(bush, confidence=rule).confidence[0] < 0.2
    assert curated(faint, confidence=rule).confidence[0] > 0.8


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=12))
def test_confidence_follows_the_best_of_all_stretches(scores):
    best = max(sum(scores[a:b]) for b in range(len(scores) + 1) for a in range(b + 1))
    result = curated(trajectory(len(scores), score=scores), confidence={"use_scores": True})
    assert result.confidence == pytest.approx(best**2 / (best**2 + 9))


def test_a_box_too_tall_for_the_class_gets_no_confidence():
    car, lorry = (trajectory(20, height=height) for height in (1.5, 2.5))
    assert curated(car, confidence={"max_height": 1.8}).confidence[0] > 0.9
    assert curated(lorry, confidence={"max_height": 1.8}).confidence[0] == 0


@given(st.integers(0, 1000), st.integers(0, 4))
def test_a_settled_state_is_judged_as_if_the_recording_ended_one_lag_later(seed, lag):
    rng, count = np.random.default_rng(seed), 12

    def sometimes():
        return np.where(rng.random(count) < 0.7, rng.uniform(0, 6, count), NAN)

    columns = {name: sometimes() for name in ("z", "length", "yaw", "score")}
    labels = rng.choice(["car", "van", ""], count)
    raw = trajectory(count, detected=rng.uniform(0.5, 1, count), labels=labels, **columns)
    settings = {"confidence": {"use_scores": True}}
    live = streamed(raw, lag, **settings)
    for row in range(count):
        whole = curated(raw.take(slice(row + lag + 1)), **settings)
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
    result = curated(raw)
    assert result.attributes["length"] == pytest.approx([5] * 6, abs=1e-4)
    assert list(result.attributes.labels) == ["car"] * 6


def test_the_height_is_the_least_squares_random_walk():
    z = np.array([NAN, 1.0, 1.4, NAN, NAN, 0.7, 1.1, NAN])
    given, steps = ~np.isnan(z), np.diff(np.eye(len(z)), axis=0)
    exact = np.linalg.solve(np.diag(given) + 0.5 / 0.1 * steps.T @ steps, np.nan_to_num(z))
    assert curated(trajectory(8, z=z), output={"z_memory": 0.5}).attributes["z"] == pytest.approx(
        exact
    )
    raw = curated(trajectory(8, z=z), output={"z_memory": 0}).attributes["z"]
    assert raw[given] == pytest.approx(z[given])


@pytest.mark.parametrize("lag", [10, 100])
def test_a_turning_heading_is_smoothed_through_flips(lag):
    rng, true = np.random.default_rng(0), np.linspace(2.5, 8, 100)
    noisy = true + rng.normal(0, 0.1, 100) + np.pi * (np.arange(100) % 4 == 0)
    errors = angle_between(streamed(trajectory(100, yaw=noisy), lag).attributes["yaw"], true)
    assert np.sqrt(np.mean(errors**2)) < 0.07


def test_travel_decides_the_front_unless_the_object_is_slowly_reversing():
    fast = curated(trajectory(9, velocity=(-10, 0), yaw=[0, 0, np.pi] * 3))
    reversing = curated(trajectory(9, velocity=(-2, 0), yaw=0))
    assert angle_between(fast.attributes["yaw"], np.pi).max() < 1e-9
    assert angle_between(reversing.attributes["yaw"], 0).max() < 1e-9


def test_closed_ids_are_forgotten_and_named_only_if_they_were_reported():
    curator = Curator(Config.load(learn=False, confidence={"threshold": 0.5}))
    curator.review(
        TrajectorySet.concatenate(
            [trajectory(9, 1, labels=["car"] * 9, length=4), trajectory(1, 2)]
        ),
        ALL,
    )
    closing = replace(trajectory(0), ended_ids=np.array([1, 2, 3]))
    assert list(curator.review(closing, ALL)[1].ended_ids) == [1]
    again = curator.review(trajectory(9, 1, labels=["bus"] + [""] * 8), ALL)[1]
    assert again[0].label == "bus" and np.isnan(again[0].size).all()


def test_the_threshold_can_change_in_a_stream():
    curator, raw = Curator(Config()), trajectory(2)
    assert len(curator.review(raw, NOTHING)[0]) == 1
    curator.reconfigure(Config.load(learn=False, confidence={"threshold": 0.9}))
    assert len(curator.review(raw, NOTHING)[0]) == 0


def test_a_trajectory_that_goes_on_is_credited_with_detections_to_come():
    raw, config = trajectory(4, detected=1), Config.load(confidence={"ghost_length": 7.0})
    going = Curator(config).review(raw, 0)[1]
    assert going.confidence == pytest.approx([1 / (1 + (7 / 14) ** 3)])
    assert len(Curator(config).review(raw, ALL)[1]) == 0


def by_score(real_odds=0.0, count_weight=0.0):
    """The log odds are these plus the mean merit."""
    odds = {"real_odds": real_odds, "merit_weight": 1.0, "count_weight": count_weight}
    return Config.load(confidence=odds)


def with_z_scores(z_scores, **attributes):
    return trajectory(len(z_scores), **{"detected": 1, Z_SCORE: z_scores, **attributes})


@pytest.mark.parametrize(("last", "shown"), [(1, 5), (0, 0)])
def test_the_present_gives_the_benefit_of_the_doubt_only_to_what_is_detected_now(last, shown):
    raw = with_z_scores([-1.0] * 5, detected=[1, 1, 1, 1, last])
    assert len(Curator(by_score(), is_present=True).review(raw, ALL)[1].ids) == shown


def test_a_new_trajectory_without_scores_is_not_held_back_for_being_short():
    config = Config.load(confidence={"ghost_length": 80.0})
    going = Curator(config, is_present=True).review(trajectory(4, detected=1), 0)[1]
    assert going.confidence == pytest.approx([1 / (1 + (80 / 84) ** 3)])


@pytest.mark.parametrize("count", [20, 50, 400])
def test_detections_beyond_fifty_do_not_make_a_ghost_real(count):
    config = by_score(-4.0, 1.0).replace(confidence={"threshold": 0.0})
    flickering = trajectory(2 * count - 1, detected=([1, 0] * count)[:-1], z_score=0.0)
    result = Curator(config).review(flickering, ALL)[1]
    assert result.confidence[0] == pytest.approx(expit(np.log(min(count, 50)) - 4), rel=1e-4)


@pytest.mark.parametrize(("count", "shown"), [(19, 0), (20, 20), (100, 100)])
def test_a_steady_trajectory_is_reported_in_doubt_with_its_weak_head(count, shown):
    raw = with_z_scores([-5.0] * (count - 2) + [1.0, 1.0])
    result = Curator(by_score(-4.0, 1.0)).review(raw, ALL)[1]
    assert result.confidence == pytest.approx([0.5] * shown)


@pytest.mark.parametrize(
    ("first", "later", "shown"), [(0.6, 0.6, 0), (0.8, 0.6, 10), (0.8, 0.4, 5), (0.6, 0.8, 5)]
)
def test_it_takes_more_to_be_reported_than_to_stay_so(first, later, shown):
    raw = with_z_scores([logit(first)] * 5 + [2 * logit(later) - logit(first)] * 5)
    curator, is_early = Curator(by_score()), raw.stamps < 5 * TICK
    assert sum(len(curator.review(raw.take(p), ALL)[1].ids) for p in (is_early, ~is_early)) == shown
