"""What learning costs: CPU time with it, over the time with the learned model held fixed.

python benchmarks/learning.py SET...

Both sides track with about the same model, so the ratio is that of learning alone.
"""

from __future__ import annotations

import argparse
import logging
import time
from itertools import chain
from pathlib import Path

import numpy as np

from sot_smoother_ros import Config, FixedLagSmoother, Monitor, read_frames, smooth
from sot_smoother_ros.data.frames import Frame
from sot_smoother_ros.models.model import Model
from sot_smoother_ros.pipeline import warm_up
from sot_smoother_ros.pipeline.fitting import fit

ROUNDS = 3
Recordings = list[list[Frame]]


def fixed(recordings: Recordings) -> Config:
    """Return the model that the recordings teach, with learning off."""
    bare = Config(threads=1)
    return Model(bare, fit(recordings, bare, Monitor())[1].values).config.replace(learn=False)


def whole(recordings: Recordings, configs: list[Config]) -> float:
    start = time.process_time()
    for frames, config in zip(recordings, configs, strict=True):
        smooth(frames, config)
    return time.process_time() - start


def live(recordings: Recordings, config: Config) -> tuple[float, float]:
    """Return the times for the first and the second half of all recordings as one stream."""
    frames, smoother = list(chain(*recordings)), FixedLagSmoother(config)
    times = [time.process_time()]
    for half in (frames[: len(frames) // 2], frames[len(frames) // 2 :]):
        for frame in half:
            smoother.push(frame)
        times.append(time.process_time())
    return times[1] - times[0], times[2] - times[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sets", nargs="+", type=Path, help="hold */detections.csv")
    folders, bare = parser.parse_args().sets, Config(threads=1)
    logging.disable()
    warm_up(bare)
    for folder in folders:
        recordings = [list(read_frames(path)) for path in sorted(folder.glob("*/detections.csv"))]
        own, pooled, rounds = [fixed([each]) for each in recordings], fixed(recordings), []
        for _ in range(ROUNDS):
            ratio = whole(recordings, [bare] * len(own)) / whole(recordings, own)
            learning, base = live(recordings, bare), live(recordings, pooled)
            rounds.append((ratio, learning[0] - base[0], learning[1] / base[1]))
        text = "{}: whole {:.2f}; live from nothing, first half {:+.1f} s, second half {:.2f}"
        print(text.format(folder.name, *np.median(rounds, axis=0)), flush=True)


if __name__ == "__main__":
    main()
