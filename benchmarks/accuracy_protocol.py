"""KITTI's rules for what is scored, for the drives that docs/accuracy.md describes."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from sot_smoother_ros import DetectionFrame, TrajectorySet, read_frames
from sot_smoother_ros.arrays import Bools, Floats, Ints
from sot_smoother_ros.evaluation import evaluate
from sot_smoother_ros.evaluation.hota import Hota
from sot_smoother_ros.formats import read_trajectories

FRAME_NANOSECONDS = 100_000_000
MATCH_RADIUS = 2.0  # m
IGNORE_RADIUS = 1.0  # m, around an ignored detection
HALF_VIEW = np.radians(40.0)  # of the camera, in whose view the labels are


class Drive:
    """One class in one drive. Points are complex numbers, in which a bearing is a quotient."""

    def __init__(self, folder: Path) -> None:
        self.name = folder.name
        frames = read_frames(folder / "detections.csv")
        self.frames = [frame for frame in frames if isinstance(frame, DetectionFrame)]
        self.truth = read_trajectories(folder / "truth.csv")
        self._ego = _columns(folder / "ego.csv", ("x", "y", "yaw"))
        self._true = self._by_frame(frame_numbers(self.truth.stamps), _points(self.truth.positions))
        self._ignored = {}
        for kind in ("label", "detection", "sector"):
            table = _columns(folder / "ignore.csv", ("x", "y", "time", "half_angle"), kind)
            rows = np.column_stack([_points(table), table[:, 3]])
            self._ignored[kind] = self._by_frame(frame_numbers(table[:, 2] * 1e9), rows)

    def judge(self, stamps: Ints, positions: Floats) -> tuple[Bools, Ints]:
        """Return which states count, and the row of the truth that each is paired with, or -1."""
        counts, partners = np.zeros(len(stamps), bool), np.full(len(stamps), -1)
        points, numbers = _points(positions), frame_numbers(self.truth.stamps)
        true_rows = self._by_frame(numbers, np.arange(len(numbers)))
        for frame, rows in enumerate(self._by_frame(frame_numbers(stamps), np.arange(len(stamps)))):
            if len(rows) == 0:
                continue
            counts[rows] = self._in_labelled_area(frame, points[rows])
            labels = np.concatenate([self._true[frame], self._ignored["label"][frame][:, 0]])
            distances = np.minimum(np.abs(points[rows, None] - labels), MATCH_RADIUS)
            for row, label in zip(*linear_sum_assignment(distances), strict=True):
                if distances[row, label] < MATCH_RADIUS:
                    counts[rows[row]] = is_scored = label < len(self._true[frame])
                    partners[rows[row]] = true_rows[frame][label] if is_scored else -1
        return counts, partners

    def hota(self, estimate: TrajectorySet) -> Hota:
        counts, _ = self.judge(estimate.stamps, estimate.positions)
        stamps = np.arange(len(self._ego)) * FRAME_NANOSECONDS
        sides = (replace(side, frame_stamps=stamps) for side in (self.truth, estimate.take(counts)))
        return evaluate(*sides, match_radius=MATCH_RADIUS).hota

    def _in_labelled_area(self, frame: int, points: np.ndarray) -> Bools:
        x, y, yaw = self._ego[frame]
        rays = points - complex(x, y)
        sectors = self._ignored["sector"][frame]
        relative = rays[:, None] / (sectors[:, 0] - complex(x, y))
        behind = (relative.real > 1) & (np.abs(np.angle(relative)) < sectors[:, 1].real)
        near = np.abs(points[:, None] - self._ignored["detection"][frame][:, 0]) <= IGNORE_RADIUS
        in_view = np.abs(np.angle(rays * np.exp(-1j * yaw))) <= HALF_VIEW
        return np.asarray(in_view & ~behind.any(axis=1) & ~near.any(axis=1))

    def _by_frame(self, numbers: Ints, rows: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(numbers, kind="stable")
        return np.split(rows[order], np.searchsorted(numbers[order], range(1, len(self._ego))))


def frame_numbers(stamps: Ints | Floats) -> Ints:
    return np.rint(stamps / FRAME_NANOSECONDS).astype(np.int64)


def _points(table: Floats) -> np.ndarray:
    return table[:, 0] + 1j * table[:, 1]


def _columns(path: Path, names: Sequence[str], kind: str | None = None) -> Floats:
    with path.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.get("kind") == kind]
    return np.array([[float(row[n] or "nan") for n in names] for row in rows]).reshape(
        -1, len(names)
    )
