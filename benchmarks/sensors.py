"""The cost of a scan among more and more sensors, each of which sees a room of its own.

python benchmarks/sensors.py [COUNT...] [--seconds S] [--staggered]

The filter is timed with its learning, and with the model that it has learned held fixed.
"""

from __future__ import annotations

import argparse
import logging
import math
import time
from collections.abc import Callable

import numpy as np

from sot_smoother_ros import Config, DetectionFrame, smooth
from sot_smoother_ros.pipeline import StreamFilter, warm_up

WALKERS, APART = 3, 40.0  # in each room, and m between rooms


def rooms(count: int, seconds: float, is_staggered: bool) -> list[DetectionFrame]:
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(count))
    centres = APART * np.column_stack(np.divmod(range(count), side))
    places = centres[:, None] + rng.uniform(-8, 8, (count, WALKERS, 2))
    velocities, scans = rng.normal(0, 0.8, places.shape), []
    for step in range(round(10 * seconds)):
        for room in range(count):
            now = (step + is_staggered * room / count) / 10
            seen = (places[room] + now * velocities[room])[rng.random(WALKERS) < 0.95]
            scans.append(DetectionFrame(round(now * 1e9), rng.normal(seen, 0.1), sensor=f"s{room}"))
    return scans


def filtered(scans: list[DetectionFrame], config: Config) -> StreamFilter:
    stream = StreamFilter(config)
    stream.intake.expect_recording()
    for scan in scans:
        stream.push(scan)
    return stream


def per_scan(
    run: Callable[[list[DetectionFrame], Config], object],
    scans: list[DetectionFrame],
    config: Config,
) -> float:
    start = time.process_time()
    run(scans, config)
    return 1e3 * (time.process_time() - start) / len(scans)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("counts", nargs="*", type=int, default=[4, 25, 100])
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument("--staggered", action="store_true", help="no two sensors share a stamp")
    args, bare = parser.parse_args(), Config(threads=1)
    logging.disable()
    warm_up(bare)
    print("ms of CPU for each scan\nsensors  fixed filter  learning filter  whole recording")
    for count in args.counts:
        scans = rooms(count, args.seconds, args.staggered)
        fixed = bare.replace(learn=False, **filtered(scans, bare).verdict().learned)
        runs = (filtered, fixed), (filtered, bare), (smooth, bare)
        costs = (per_scan(run, scans, config) for run, config in runs)
        print("{:7} {:13.2f} {:16.2f} {:16.2f}".format(count, *costs), flush=True)


if __name__ == "__main__":
    main()
