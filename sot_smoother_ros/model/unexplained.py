"""Notices an object that is detected again and again, and that the filter does not follow."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .frames import NANOSECONDS, DetectionFrame, Fault, MultiBernoulliFrame
from .monitor import Monitor
from .stamps import describe

_RUN = 8  # scans
_SIGMAS = 5.0
_MOST_LEFT, _MOST_PAIRS = 40, 250_000  # beyond these, the search would cost more than the filter
_CHANCE = 0.15  # of the spacing of what is left over: few false detections fall as near as that

_Filtered = tuple[DetectionFrame, MultiBernoulliFrame]


class Unexplained:
    """Looks for a straight, steady path through the detections that no likely object is near."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._runs: dict[str, list[_Filtered]] = {}
        self._is_said = False

    def observe(self, scan: DetectionFrame, density: MultiBernoulliFrame, noise_std: float) -> None:
        """Take a scan, and the filter's density after it."""
        if self._is_said or scan.in_image:
            return
        run = self._runs.setdefault(scan.sensor, [])
        if run and scan.stamp <= run[-1][0].stamp:
            run.clear()
        run.append((scan, density))
        if len(run) == _RUN and (path := _path(self._runs.pop(scan.sensor), noise_std)):
            self._is_said = True
            place = ", ".join(f"{value:.1f}" for value in path[0])
            text = (
                f"something at ({place}) that moves at {np.linalg.norm(path[1]):.3g} m/s was "
                f"detected {_RUN} times in a row, but is not tracked. If it is an object, raise "
                "birth.velocity_std or lower sensor.clutter_density"
            )
            self._monitor.notice(Fault("unexplained", f"{describe(scan)}: {text}"))


def _path(run: list[_Filtered], noise_std: float) -> tuple[Floats, Floats] | None:
    """Return the last position and the velocity of such a path."""
    times = [(scan.stamp - run[0][0].stamp) / NANOSECONDS for scan, _ in run]
    starts = _left_over(*run[0], noise_std)
    ends = _left_over(*run[-1], noise_std) if len(starts) else starts
    starts, ends = np.repeat(starts, len(ends), axis=0), np.tile(ends, (len(starts), 1))
    moves = np.linalg.norm(ends - starts, axis=1) > 2 * _SIGMAS * noise_std
    starts, ends = starts[moves], ends[moves]
    for time, filtered in zip(times[1:-1], run[1:-1], strict=True):
        if not len(starts) or not len(left := _left_over(*filtered, noise_std)):
            return None
        reach = _SIGMAS * noise_std + 0.02 * np.linalg.norm(ends - starts, axis=1)
        if len(left) > 3:
            spacings = np.sort(np.linalg.norm(left[:, None] - left, axis=2), axis=1)[:, 1]
            reach = np.minimum(reach, _CHANCE * spacings.mean())
        expected = starts + (ends - starts) * time / times[-1]
        is_met = np.linalg.norm(expected[:, None] - left, axis=2).min(axis=1) < reach
        starts, ends = starts[is_met], ends[is_met]
    return (ends[0], (ends[0] - starts[0]) / times[-1]) if len(starts) else None


def _left_over(scan: DetectionFrame, density: MultiBernoulliFrame, noise_std: float) -> Floats:
    axes, likely = scan.positions.shape[1], density.existence > 0.5
    if len(scan) * np.count_nonzero(likely) > _MOST_PAIRS:
        return scan.positions[:0]
    variances = np.trace(density.covariances[likely, :axes, :axes], axis1=1, axis2=2)
    offsets = scan.positions[:, None] - density.means[likely, :axes]
    squares = np.einsum("ijk,ijk->ij", offsets, offsets)
    left = scan.positions[(squares > _SIGMAS**2 * (variances + noise_std**2)).all(axis=1)]
    return np.asarray(left if len(left) <= _MOST_LEFT else left[:0])
