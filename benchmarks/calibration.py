"""How far the stated probabilities can be believed on real detections."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from accuracy_protocol import MATCH_RADIUS, Drive
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import chi2

from sot_smoother_ros import Config, Monitor, TrajectorySet, read_frames, read_trajectories, smooth
from sot_smoother_ros.arrays import Bools, Floats, Ints
from sot_smoother_ros.learning.fitted_file import fitted_file
from sot_smoother_ros.pipeline.fitting import fit

BINS = (0.0, 0.1, 0.5, 0.9, 0.99, 1.01)


class Outcomes(NamedTuple):
    """A trajectory is real if most states are paired. A link is right if it stays on one object."""

    confidences: Floats
    real: Bools
    link_probabilities: Floats
    right: Bools
    inside: Bools  # the 95% ellipse


def pair(truth: TrajectorySet, result: TrajectorySet, states: int = 2) -> Ints:
    """Return each state's row of the truth, or -1. The leading `states` are compared."""
    partners = np.full(len(result.ids), -1)
    for stamp in np.unique(result.stamps):
        ours, true = (np.flatnonzero(abs(side.stamps - stamp) < 10**6) for side in (result, truth))
        squares = cdist(result.states[ours, :states], truth.states[true, :states], "sqeuclidean")
        rows, columns = linear_sum_assignment(np.minimum(squares, MATCH_RADIUS**2))
        near = squares[rows, columns] < MATCH_RADIUS**2
        partners[ours[rows[near]]] = true[columns[near]]
    return partners


def outcomes(
    truth: TrajectorySet, result: TrajectorySet, partners: Ints, counts: Bools
) -> Outcomes:
    """Only the states that count are judged."""
    paired, starts = partners >= 0, result.bounds[:-1]
    judged, hits = (np.add.reduceat(1.0 * each, starts) for each in (counts, paired))
    errors = (result.positions[paired, :2] - truth.positions[partners[paired], :2])[..., None]
    distances = errors * np.linalg.solve(result.covariances[paired, :2, :2], errors)
    objects = np.append(truth.ids, -1)[partners]
    linked = np.flatnonzero((np.diff(result.ids) == 0) & paired[1:] & paired[:-1])
    return Outcomes(
        result.confidence[starts][judged > 0],
        (2 * hits > judged)[judged > 0],
        result.link_probability[linked + 1],
        objects[linked] == objects[linked + 1],
        distances.sum(axis=(1, 2)) <= chi2.ppf(0.95, 2),
    )


def show(name: str, runs: Sequence[Outcomes]) -> None:
    whole = Outcomes(*map(np.concatenate, zip(*runs, strict=True)))
    print(f"{name}: the 95% ellipses hold {whole.inside.mean():.1%}")
    for kind, stated, true in (("trajectories", *whole[:2]), ("links", *whole[2:4])):
        bins = np.digitize(stated, BINS)
        for k in np.unique(bins):
            share = f"stated {stated[bins == k].mean():.3f}, true {true[bins == k].mean():.3f}"
            print(f"  {kind} from {BINS[k - 1]}: {np.sum(bins == k)}, {share}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", type=Path, help="hold */detections.csv and */truth.csv")
    for folder in parser.parse_args().sets:
        cases, quiet = sorted(folder.iterdir()), Monitor(lambda fault: None)
        recordings = [list(read_frames(case / "detections.csv")) for case in cases]
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "fitted.yaml")
            file.write_text(fitted_file(*fit(recordings, Config(), quiet)))
            config, runs = Config.load(file, confidence={"threshold": 0.0}), []
        for case, frames in zip(cases, recordings, strict=True):
            truth, result = (
                read_trajectories(case / "truth.csv"),
                smooth(frames, config, monitor=quiet),
            )
            if (case / "ignore.csv").exists():
                counts, partners = Drive(case).judge(result.stamps, result.positions)
            else:
                counts, partners = np.ones(len(result.ids), bool), pair(truth, result)
            runs.append(outcomes(truth, result, partners, counts))
        show(folder.name, runs)


if __name__ == "__main__":
    main()
