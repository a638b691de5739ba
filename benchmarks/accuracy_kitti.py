"""Accuracy on real detections: the KITTI figures of docs/accuracy.md."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from accuracy_protocol import Drive, load_drives
from matplotlib.figure import Figure

from sot_smoother_ros import Attributes, Config, TrajectorySet, smooth
from sot_smoother_ros.arrays import Floats, Ints
from sot_smoother_ros.curation.curator import Curator
from sot_smoother_ros.evaluation.hota import Hota

ROOT = Path(__file__).resolve().parents[1]
CLASSES = ("car", "pedestrian")
LAGS = (0.0, 0.5, 1.0, 2.0, 4.0)
WHOLE_HEADS = {"output.min_hit_rate": 0.0, "output.max_head": -1}
UNCURATED = {**WHOLE_HEADS, "confidence.threshold": 0.0, "output.max_tail": 10**9}
ABLATIONS: dict[str, dict[str, Any]] = {
    "no confidence threshold": {"confidence.threshold": 0.0},
    "confidence without scores": {"confidence.use_scores": False},
    "no height limit": {"confidence.max_height": 0.0},
    "heads not trimmed": WHOLE_HEADS,
    "tails not trimmed": {"output.max_tail": 10**9},
    "no occlusion": {"sensor.occlusion_rate": 0.0},
    "clutter blind to scores": {"sensor.clutter_halving_score": 0.0},
    "no variational merge": {"filter.variational": False},
    "best particle": {"estimate": "best_particle"},
}
# Leaving one drive out chooses among all combinations of these.
NOISE_STDS = (0.07, 0.1, 0.15)
CURATION_GRID: list[list[dict[str, Any]]] = [
    [{"confidence.neutral_score": score} for score in (1.5, 2.0, 2.5)],
    [{"confidence.even_evidence": evidence} for evidence in (5.0, 10.0, 20.0)],
    [{"confidence.max_height": height} for height in (0.0, 1.8)],
    [{**WHOLE_HEADS, **rule} for rule in ({"output.min_hit_rate": 0.25}, {"output.max_head": 5})],
]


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


def ablations(drives: Sequence[Drive], config: Config) -> None:
    for name, changes in ABLATIONS.items():
        if (changed := config.replace(**changes)) != config:
            print(f"{name}: HOTA {pooled(drives, changed).hota:.2f}")


def held_out(drives: Sequence[Drive], config: Config) -> None:
    table = list(_grid_scores(drives, config))
    chosen = []
    for left_out in range(len(drives)):
        on_others = [Hota.combine(row[:left_out] + row[left_out + 1 :]).hota for row in table]
        chosen.append(table[int(np.argmax(on_others))][left_out])
    print(f"each drive left out, {len(table)} settings: HOTA {Hota.combine(chosen).hota:.2f}")


def _grid_scores(drives: Sequence[Drive], config: Config) -> Iterator[list[Hota]]:
    """Curation of a whole recording is one call at its end, so it can be redone by itself."""
    for noise_std in NOISE_STDS:
        uncurated = config.replace(**UNCURATED, sensor={"noise_std": noise_std})
        results = [smooth(drive.frames, uncurated) for drive in drives]
        for choices in itertools.product(*CURATION_GRID):
            rules = config.replace(**{k: v for choice in choices for k, v in choice.items()})
            curated = (Curator(rules).review(result, 2**62)[1] for result in results)
            yield [drive.hota(result) for drive, result in zip(drives, curated, strict=True)]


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


def plot_lags(cases: dict[str, tuple[list[Drive], Config]], path: Path) -> None:
    figure = Figure(figsize=(6, 3.4), constrained_layout=True)
    axes = figure.add_subplot(xlabel="lag (s)", ylabel="HOTA")
    for name, (drives, config) in cases.items():
        *scores, whole = (pooled(drives, config, lag).hota for lag in (*LAGS, None))
        print(name, *(f"{lag:g} s: {s:.2f};" for lag, s in zip(LAGS, scores, strict=True)))
        (line,) = axes.plot(LAGS, scores, "o-", label=f"{name}s")
        axes.axhline(whole, color=line.get_color(), linestyle=":", label="whole recording")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parts = {f.__name__: f for f in (headline, seeds, boxes, ablations, held_out)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds car/NNNN/ and pedestrian/NNNN/")
    parser.add_argument("--parts", nargs="*", choices=parts, default=["headline", "boxes"])
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=CLASSES)
    parser.add_argument("--plot", type=Path, help="draw HOTA against lag into this file")
    arguments = parser.parse_args()
    cases = {}
    for name in arguments.classes:
        if not (drives := load_drives(arguments.folder / name)):
            parser.error(f"no drives in {arguments.folder / name}")
        cases[name] = drives, Config.load(ROOT / "config" / f"kitti_{name}.yaml", threads=1)
        print(f"== {name}")
        for part in arguments.parts:
            parts[part](*cases[name])
    if arguments.plot:
        plot_lags(cases, arguments.plot)


if __name__ == "__main__":
    main()
