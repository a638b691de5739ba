"""Accuracy on real detections: the KITTI figures of docs/accuracy.md."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from accuracy_protocol import Drive, load_drives

from sot_smoother_ros import Attributes, Config, TrajectorySet, smooth
from sot_smoother_ros.arrays import Floats, Ints
from sot_smoother_ros.evaluation.hota import Hota

ROOT = Path(__file__).resolve().parents[1]
CLASSES = ("car", "pedestrian")
LAGS = (0.5, 1.0, 4.0)


def pooled(drives: Sequence[Drive], config: Config, lag: float | None = None) -> Hota:
    return Hota.combine([drive.hota(smooth(drive.frames, config, lag=lag)) for drive in drives])


def headline(drives: Sequence[Drive], config: Config) -> None:
    for name, lag in (("whole recording", None), ("lag 2 s", 2.0)):
        score = pooled(drives, config, lag)
        parts = f"DetA {score.detection:.1f}, AssA {score.association:.1f}"
        print(f"{name}: HOTA {score.hota:.2f} ({parts}, {score.id_switches} switches)")


def seeds(drives: Sequence[Drive], config: Config) -> None:
    scores = [pooled(drives, config.replace(seed=seed)).hota for seed in range(1, 4)]
    print("seeds 1 to 3: HOTA", ", ".join(f"{score:.2f}" for score in scores))


def lags(drives: Sequence[Drive], config: Config) -> None:
    print(*(f"lag {lag:g} s: HOTA {pooled(drives, config, lag).hota:.2f};" for lag in LAGS))


def boxes(drives: Sequence[Drive], config: Config) -> None:
    """Compare on the true states that have both a detection and a smoothed state."""
    raw, smoothed = [], []
    for drive in drives:
        stamps = np.concatenate([np.full(len(frame), frame.stamp) for frame in drive.frames])
        positions = np.concatenate([frame.positions for frame in drive.frames])
        given = Attributes.concatenate([f.attributes or Attributes.of(0) for f in drive.frames])
        if positions.shape[1] == 3:
            given["z"][:] = positions[:, 2]
        result: TrajectorySet = smooth(drive.frames, config)
        before = _box_errors(drive, stamps, positions, given)
        after = _box_errors(drive, result.stamps, result.positions, result.attributes)
        both = np.isfinite(before + after).all(axis=1)
        raw.append(before[both])
        smoothed.append(after[both])
    print("mean error: length, width, height, z (m); axis, heading (degrees)")
    for name, errors in (("detections", raw), ("smoothed", smoothed)):
        print(f"  {name}:", *(f"{value:.3f}" for value in np.concatenate(errors).mean(axis=0)))


def _box_errors(drive: Drive, stamps: Ints, positions: Floats, given: Attributes) -> Floats:
    """Return a row for each true state; NaN where nothing is paired with it."""
    partners = drive.judge(stamps, positions)[1]
    ours, true = given.take(partners >= 0), drive.truth.attributes.take(partners[partners >= 0])
    columns = [ours[name] - true[name] for name in ("length", "width", "height", "z")]
    turn = np.exp(1j * (ours["yaw"] - true["yaw"]))
    columns += [np.angle(turn**2, deg=True) / 2, np.angle(turn, deg=True)]
    errors = np.full((len(drive.truth.ids), len(columns)), np.nan)
    errors[partners[partners >= 0]] = np.abs(np.column_stack(columns))
    return errors


def main() -> None:
    parts = {f.__name__: f for f in (headline, seeds, boxes, lags)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds car/NNNN/ and pedestrian/NNNN/")
    parser.add_argument("--parts", nargs="*", choices=parts, default=["headline", "boxes"])
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=CLASSES)
    arguments = parser.parse_args()
    for name in arguments.classes:
        if not (drives := load_drives(arguments.folder / name)):
            parser.error(f"no drives in {arguments.folder / name}")
        print(f"== {name}")
        for part in arguments.parts:
            parts[part](drives, Config.load(ROOT / "config" / f"kitti_{name}.yaml", threads=1))


if __name__ == "__main__":
    main()
