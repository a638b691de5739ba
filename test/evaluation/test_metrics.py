import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from sot_smoother_ros import InputError, TrajectorySet
from sot_smoother_ros.evaluation import evaluate, simulate, trajectory_metric
from sot_smoother_ros.evaluation.clear import Counts
from sot_smoother_ros.evaluation.hota import Hota

SECOND = 10**9
seeds = st.integers(0, 2**32 - 1)


def table(positions):
    """Trajectories from positions[frame, object], which are NaN where the object is absent."""
    frames, ids = np.nonzero(np.isfinite(positions[..., 0]))
    return TrajectorySet.of("xy", ids, frames * SECOND, positions[frames, ids])


def wanderers(rng, frames, count, spread):
    positions = rng.uniform(0, spread, (count, 2)) + rng.normal(0, 0.6, (frames, count, 2)).cumsum(
        0
    )
    positions[rng.random((frames, count)) < 0.2] = np.nan
    return positions


def spoiled(seed, frames=40, count=6):
    """Truth and an estimate with noise, misses, false states and exchanged ids."""
    rng = np.random.RandomState(seed)  # its stream is the same in every numpy
    truth = wanderers(rng, frames, count, 5.0)
    estimate = np.hstack([truth + rng.normal(0, 0.4, truth.shape), wanderers(rng, frames, 2, 5.0)])
    estimate[rng.random(estimate.shape[:2]) < 0.1] = np.nan
    for frame in rng.randint(0, frames, 3):
        estimate[frame:] = estimate[frame:, rng.permutation(count + 2)]
    estimate[frames // 2] = np.nan
    return truth, estimate


def pair_costs(truth, estimate, c, p):
    """costs[frame, i, j] of the definition; the last row and column stand for no partner."""
    x, y = (np.pad(a, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan) for a in (truth, estimate))
    present = np.isfinite(x[:, :, None, 0]).astype(int) + np.isfinite(y[:, None, :, 0])
    distances = np.linalg.norm(x[:, :, None] - y[:, None], axis=-1)
    return np.where(present == 2, np.fmin(distances, c) ** p, present * c**p / 2)


def unreduced_programme(truth, estimate, c, p, gamma):
    costs = pair_costs(truth, estimate, c, p)
    unit = np.eye(costs.size).reshape(*costs.shape, -1)
    sums = np.vstack([*unit[:, :-1].sum(axis=2), *unit[:, :, :-1].sum(axis=1)])
    steps = np.diff(unit[:, :-1, :-1], axis=0).reshape(-1, costs.size)
    slack = -np.eye(len(steps))
    return linprog(
        np.r_[costs.ravel(), np.full(len(steps), gamma**p / 2)],
        A_ub=np.block([[steps, slack], [-steps, slack]]),
        b_ub=np.zeros(2 * len(steps)),
        A_eq=np.pad(sums, ((0, 0), (0, len(steps)))),
        b_eq=np.ones(len(sums)),
        method="highs",
    ).fun


def test_metrics_equal_the_reference_cases(shared):
    def read(trajectories):
        rows = [
            (each["id"], (each["start"] + step) * SECOND, position)
            for each in trajectories
            for step, position in enumerate(each["positions"])
            if position is not None
        ]
        return TrajectorySet.of("xy", *(zip(*rows, strict=True) if rows else ([], [], [])))

    cases = json.loads((shared / "data/metric_cases.json").read_text())["cases"]
    assert cases
    for case in cases:
        settings = {"cutoff": case["c"], "order": case["p"], "switch_penalty": case["gamma"]}
        scores = evaluate(read(case["truth"]), read(case["estimate"]), **settings)
        for ours, key in ((scores.gospa, "gospa"), (scores.trajectory_gospa, "trajectory_metric")):
            for part in ("total", "localisation", "missed", "false"):
                assert getattr(ours, part) == pytest.approx(case[key][part], abs=1e-6), case["name"]
        assert ours.switches == pytest.approx(case[key]["switch"], abs=1e-6)
        per_step = np.zeros(len(case["gospa"]["per_step"]))
        per_step[scores.stamps // SECOND - 1] = scores.gospa.per_frame
        np.testing.assert_allclose(per_step, case["gospa"]["per_step"], atol=1e-6)


@given(seeds, st.integers(0, 4), st.integers(0, 4), st.sampled_from([1, 2, 3.5]))
def test_gospa_equals_the_best_of_all_matchings(seed, true, estimated, p):
    rng = np.random.default_rng(seed)
    truth, estimate = wanderers(rng, 1, true, 3.0), wanderers(rng, 1, estimated, 3.0)
    costs = pair_costs(truth, estimate, 2.0, p)[0]
    size = true + estimated
    best = min(
        costs[range(true), np.minimum(columns, estimated).astype(int)].sum()
        + sum(costs[-1, j] for j in range(estimated) if j not in columns)
        for columns in itertools.permutations(range(size), true)
    )
    assert evaluate(table(truth), table(estimate), order=p).gospa.total ** p == pytest.approx(best)


@given(seeds, st.sampled_from([1, 2]), st.sampled_from([0.3, 1.0, 3.0]), st.floats(1, 8))
def test_trajectory_metric_equals_the_unreduced_programme(seed, p, gamma, spread):
    rng = np.random.default_rng(seed)
    truth, estimate = wanderers(rng, 12, 3, spread), wanderers(rng, 12, 4, spread)
    scores = evaluate(
        table(truth), table(estimate), cutoff=2.5, order=p, switch_penalty=gamma
    ).trajectory_gospa
    assert scores.total**p == pytest.approx(unreduced_programme(truth, estimate, 2.5, p, gamma))


def test_independent_parts_add_up(monkeypatch):
    truths, estimates = zip(*(spoiled(seed, 15, 3) for seed in range(4)), strict=True)
    apart = [
        np.hstack([part + 1000.0 * index for index, part in enumerate(side)])
        for side in (truths, estimates)
    ]
    monkeypatch.setattr(trajectory_metric, "_BATCH", 1)
    expected = sum(
        unreduced_programme(*sides, 2, 2, 2) for sides in zip(truths, estimates, strict=True)
    )
    assert evaluate(*map(table, apart)).trajectory_gospa.total ** 2 == pytest.approx(expected)


def test_a_long_chain_of_brief_encounters_has_its_switches_counted():
    """Each of 60 objects visits the next for a few frames; six pairs of estimates are exchanged."""
    frames, count = 400, 60
    truth = np.zeros((frames, count, 2)) + np.c_[10.0 * np.arange(count), np.zeros(count)]
    for index in range(count - 1):
        truth[5 + 6 * index : 8 + 6 * index, index, 0] += 9.0
    estimate = truth.copy()
    for index in range(0, count, 10):
        estimate[200:, [index, index + 1]] = truth[200:, [index + 1, index]]
    scores = evaluate(table(truth), table(estimate), switch_penalty=1.5)
    assert scores.trajectory_gospa.total**2 == pytest.approx(12 * 1.5**2)
    assert scores.trajectory_gospa.over_time["switches"][200] == pytest.approx(12 * 1.5**2)
    assert scores.hota.switches_over_time[200] == scores.hota.id_switches == 12


def test_a_huge_cutoff_does_not_drown_the_localisation():
    truth, _ = spoiled(0, 10, 3)
    truth = np.nan_to_num(truth) + np.arange(3)[:, None]
    scores = evaluate(table(truth), table(truth[:, ::-1] + 0.1), cutoff=1e4, switch_penalty=1)
    assert scores.trajectory_gospa.total**2 == pytest.approx(30 * 0.02)


def test_a_huge_switch_penalty_gives_the_best_fixed_matching():
    truth, estimate = spoiled(3, 12, 3)
    costs = pair_costs(truth, estimate, 2.0, 2).sum(axis=0)
    gains = costs[:-1, -1:] + costs[-1:, :-1] - costs[:-1, :-1]
    best = max(gains[range(3), columns].sum() for columns in itertools.permutations(range(5), 3))
    scores = evaluate(table(truth), table(estimate), switch_penalty=1e9).trajectory_gospa
    assert scores.total**2 == pytest.approx(costs[:-1, -1].sum() + costs[-1, :-1].sum() - best)


def trackeval_input(truth, estimate):
    present = [np.isfinite(side[..., 0]) for side in (truth, estimate)]
    data = {"num_timesteps": len(truth)}
    for name, there in zip(("gt", "tracker"), present, strict=True):
        there = there[:, there.any(axis=0)]
        data[f"{name}_ids"] = [np.flatnonzero(frame) for frame in there]
        data[f"num_{name}_ids"], data[f"num_{name}_dets"] = there.shape[1], there.sum()
    data["similarity_scores"] = [
        np.maximum(0, 1 - np.linalg.norm(x[a][:, None] - y[b], axis=-1) / 2)
        for x, y, a, b in zip(truth, estimate, *present, strict=True)
    ]
    return data


def trackeval_figures(recordings):
    metrics = pytest.importorskip("trackeval.metrics")
    inputs = [trackeval_input(*recording) for recording in recordings]
    quiet = {"PRINT_CONFIG": False}
    hota, clear, identity = (
        metric.combine_sequences(dict(enumerate(map(metric.eval_sequence, inputs))))
        for metric in (metrics.HOTA(), metrics.CLEAR(quiet), metrics.Identity(quiet))
    )
    shares = [hota[name].mean() for name in ("HOTA", "DetA", "AssA", "LocA")]
    return [*(100 * np.array([*shares, clear["MOTA"], identity["IDF1"]])), clear["IDSW"]]


def our_figures(recordings):
    scores = [evaluate(*map(table, each)) for each in recordings]
    hota = Hota.combine([each.hota for each in scores])
    counts = Counts.combine([each.counts for each in scores])
    shares = [hota.hota, hota.detection, hota.association, hota.localisation]
    return [*shares, counts.mota, counts.idf1, hota.id_switches]


def test_hota_mota_idf1_and_switches_equal_trackevals():
    for recordings in [[spoiled(seed)] for seed in range(40)] + [[spoiled(1), spoiled(2, 9, 2)]]:
        assert our_figures(recordings) == pytest.approx(trackeval_figures(recordings), abs=1e-9)


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [  # from trackeval_figures
        ([0], [42.6945338, 47.9754999, 38.0100545, 81.2159239, 37.5661376, 61.0576923, 22]),
        ([1], [35.1612456, 52.7771593, 23.471553, 80.2367975, 48.2233503, 47.597254, 21]),
        ([2, 3, 4], [32.4392326, 51.2782842, 20.6297239, 80.4024955, 44.6366782, 41.6732439, 59]),
    ],
)
def test_hota_mota_idf1_and_switches_equal_stored_trackeval_values(chosen, expected):
    assert our_figures([spoiled(seed) for seed in chosen]) == pytest.approx(expected, abs=1e-6)


def test_the_truth_scores_perfectly_and_nothing_scores_zero():
    truth = simulate("walkers", frames=20).truth
    nothing = truth.take(slice(0))
    perfect, empty = evaluate(truth, truth).to_dict(), evaluate(truth, nothing).to_dict()
    assert (perfect["gospa"], perfect["trajectory_gospa"], perfect["hota"]) == (0, 0, 100)
    assert (empty["hota"], empty["trajectory_gospa_parts"]["missed"]) == (0, 2.0 * len(truth.ids))
    assert evaluate(*[TrajectorySet.of("xy", [], [], [])] * 2).to_dict()["trajectory_gospa"] == 0


def test_scores_are_the_same_at_utm_coordinates():
    truth, estimate = spoiled(5)
    near, far = (evaluate(table(truth + x), table(estimate + x)).to_dict() for x in (0, 5e6))
    for name in ("gospa", "trajectory_gospa", "hota"):
        assert far[name] == pytest.approx(near[name], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cutoff", 0),
        ("cutoff", 1e6),
        ("order", 0.5),
        ("switch_penalty", -1),
        ("match_radius", float("nan")),
    ],
)
def test_a_bad_setting_is_refused_by_name(name, value):
    truth = table(spoiled(0)[0])
    with pytest.raises(InputError, match=name):
        evaluate(truth, truth, **{name: value})
