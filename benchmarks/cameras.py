"""Camera boxes beside the `trackers` package's ByteTrack, OC-SORT and BoT-SORT.

python benchmarks/cameras.py FOLDER [--only NAME ...] [--config FILE]

FOLDER holds MOTChallenge sequences with their truth. Needs `pip install trackers trackeval`.
The peers have their defaults, each sequence's frame rate, and no images. trackeval scores all.
Frames per second are of CPU time, on one thread, without reading, writing and compiling.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import supervision
import trackers
import trackeval

from sot_smoother_ros import Config, DetectionFrame, read_frames, smooth
from sot_smoother_ros.arrays import Floats
from sot_smoother_ros.formats import write_trajectories

PEERS = {
    "ByteTrack": trackers.ByteTrackTracker,
    "OC-SORT": trackers.OCSORTTracker,
    "BoT-SORT": trackers.BoTSORTTracker,
}
LAGS = {"ours": None, "ours-lag-2": 2.0}
LONGEST_GAP = 20  # frames that are interpolated, as in ByteTrack's own post-processing


def run_ours(frames: Sequence[DetectionFrame], config: Config, name: str, result: Path) -> float:
    """Write the result, and return the CPU seconds."""
    smooth(frames[:10], config, lag=LAGS[name])  # loads the kernels
    started = time.process_time()
    trajectories = smooth(frames, config, lag=LAGS[name])
    seconds = time.process_time() - started
    write_trajectories(result, trajectories)
    return seconds


def run_peer(frames: Sequence[DetectionFrame], name: str) -> tuple[Floats, float]:
    """Return rows of frame, id, left, top, width and height, and the CPU seconds."""
    tracker = PEERS[name](frame_rate=round(1e9 / (frames[1].stamp - frames[0].stamp), 3))
    scans = []
    for frame in frames:
        centres = frame.positions[:, :2]
        half = np.column_stack([frame.attributes["width"], frame.positions[:, 2]]) / 2
        corners = np.hstack([centres - half, centres + half])
        scans.append(supervision.Detections(corners, confidence=frame.attributes["score"]))
    started = time.process_time()
    outputs = [tracker.update(scan) for scan in scans]
    seconds = time.process_time() - started
    rows = [
        [number, identity + 1, *box[:2], *(box[2:] - box[:2])]
        for number, output in enumerate(outputs, 1)
        for identity, box in zip(output.tracker_id, output.xyxy, strict=True)
        if identity >= 0
    ]
    return np.array(rows), seconds


def interpolated(rows: Floats) -> Iterator[Floats]:
    """Yield the rows, and more along a straight line through each short gap."""
    yield from rows
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    gaps = np.diff(rows[:, 0]).astype(int)
    for row in np.flatnonzero((np.diff(rows[:, 1]) == 0) & (gaps > 1) & (gaps <= LONGEST_GAP)):
        yield from np.linspace(rows[row], rows[row + 1], gaps[row] + 1)[1:-1]


def save(result: Path, rows: Floats) -> None:
    np.savetxt(result, rows, "%.0f,%.0f,%.2f,%.2f,%.2f,%.2f,1,-1,-1,-1")


def scores(sequences: Sequence[Path], results: Path) -> list[str]:
    """Return HOTA, MOTA, IDF1 and the switches of all sequences together."""
    places: dict[str, Any] = {
        "GT_FOLDER": str(sequences[0].parent),
        "TRACKERS_FOLDER": str(results.parent),
        "TRACKERS_TO_EVAL": [results.name],
        "TRACKER_SUB_FOLDER": "",
        "SKIP_SPLIT_FOL": True,
        "SEQ_INFO": dict.fromkeys(each.name for each in sequences),
    }
    with contextlib.redirect_stdout(io.StringIO()):
        dataset = trackeval.datasets.MotChallenge2DBox(places)
        metrics = trackeval.metrics.HOTA(), trackeval.metrics.CLEAR(), trackeval.metrics.Identity()
    raw = {each: dataset.get_raw_seq_data(results.name, each.name) for each in sequences}
    data = {each: dataset.get_preprocessed_seq_data(raw[each], "pedestrian") for each in raw}
    hota, clear, identity = (
        metric.combine_sequences({each: metric.eval_sequence(data[each]) for each in data})
        for metric in metrics
    )
    shares = hota["HOTA"].mean(), clear["MOTA"], identity["IDF1"]
    return [*(f"{100 * share:.2f}" for share in shares), f"{clear['IDSW']:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*LAGS, *PEERS], default=[*LAGS, *PEERS])
    parser.add_argument("--config", type=Path, help="ours, such as what `fit` wrote")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="for the result files")
    args = parser.parse_args()
    config = (Config.load(args.config) if args.config else Config()).replace(threads=1)
    sequences = sorted(truth.parents[1] for truth in args.folder.glob("*/gt/gt.txt"))
    recordings = {f"{each.name}.txt": list(read_frames(each)) for each in sequences}
    count = sum(map(len, recordings.values()))
    print(f"{len(sequences)} sequences, {count:,} frames\n")
    print(
        "| Tracker | HOTA | MOTA | IDF1 | Switches | Frames per second |"
        + "\n|---"
        + "|---" * 5
        + "|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.only:
            names = [name] if name in LAGS else [name, f"{name}, gaps interpolated"]
            folders, seconds = [Path(args.keep or scratch, each) for each in names], 0.0
            for folder in folders:
                folder.mkdir(parents=True, exist_ok=True)
            for file, frames in recordings.items():
                if name in LAGS:
                    seconds += run_ours(frames, config, name, folders[0] / file)
                else:
                    rows, spent = run_peer(frames, name)
                    seconds += spent
                    save(folders[0] / file, rows)
                    save(folders[1] / file, np.array(list(interpolated(rows))))
            for folder in folders:
                cells = [folder.name, *scores(sequences, folder), f"{count / seconds:,.0f}"]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
