"""The examples of docs/sending.md, with the real libraries."""

import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from adapter.test_sender import DT, paths

GUIDE = Path(__file__).resolve().parents[2] / "docs/sending.md"
NORFAIR, STONE_SOUP = re.findall(r"```python\n(.*?)```", GUIDE.read_text("utf-8"), re.S)
TRUTH, MEASURED = paths()
SCANS = [(k * DT, points[1:] if 25 <= k < 30 else points) for k, points in enumerate(MEASURED)]
WHY = "install requirements/examples.txt"


def check(trajectories):
    """Three whole trajectories, with under two thirds of the detections' error."""
    assert len(trajectories) == 3
    errors = []
    for each in trajectories:
        assert len(each) >= 57
        truth = TRUTH[-len(each) :, round(each.states[0, 1] / 8)]
        errors.append(each.states[:, :2] - truth[:, :2])
    assert np.sqrt(np.mean(np.concatenate(errors) ** 2)) < 0.066


def test_norfair():
    pytest.importorskip("norfair", reason=WHY)
    names = {"scans": SCANS}
    exec(NORFAIR, names)
    assert len(names["frames"][27]) == 2
    check(names["trajectories"])


def test_stone_soup():
    pytest.importorskip("stonesoup", reason=WHY)
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeStepsDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import SimpleMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.5)] * 2)
    sensor = LinearGaussian(4, (0, 2), 0.01 * np.eye(2))
    updater, start = KalmanUpdater(sensor), datetime(2027, 1, 1, tzinfo=timezone.utc)
    stamped = [(start + timedelta(seconds=time), points) for time, points in SCANS]
    hypothesiser = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), 6)
    tracker = MultiTargetTracker(
        SimpleMeasurementInitiator(GaussianState(np.zeros(4), np.diag([0, 4, 0, 4])), sensor),
        UpdateTimeStepsDeleter(8),
        [(time, {Detection(point, time) for point in points}) for time, points in stamped],
        GNNWith2DAssignment(hypothesiser),
        updater,
    )
    names = {"tracker": tracker}
    exec(STONE_SOUP, names)
    check(names["trajectories"])
