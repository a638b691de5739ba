"""What the steps between a sensor's times say: a wrong unit, or scans that were left out."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from ...arrays import Ints
from ...data.frames import DetectionFrame, Fault, Origin
from ...data.stamps import format_time
from ...diagnostics.monitor import Monitor

MAX_GAP = 10_000  # intervals; a longer gap is silence, whatever input.gaps says
_SHORTEST_INTERVAL = 2_000_000  # ns between scans; no detector runs at over 500 Hz
_LONGEST_INTERVAL = 10**10  # ns; longer ones are more likely milliseconds


def report_long_steps(stamps: Ints, place: str, monitor: Monitor) -> None:
    if len(stamps) > 2 and (step := int(np.diff(stamps).min())) >= _LONGEST_INTERVAL:
        text = (
            f"{place}: the times are taken as seconds, and so frames are {format_time(step)} s or "
            "more apart. If that is wrong, use --set input.time_unit=ms or us"
        )
        monitor.notice(Fault("long_steps", text))


def report_gaps(stamps: Ints, place: str, monitor: Monitor) -> None:
    interval = _usual_interval(stamps)
    gaps = np.flatnonzero(np.diff(stamps) > 1.75 * interval)
    if len(gaps) and interval < _SHORTEST_INTERVAL:
        text = (
            f"{place}: times only {format_time(interval)} s apart are taken as separate scans, in "
            "each of which the other objects were missed. Give the rows of one scan the same time, "
            "or set input.scan_time"
        )
        monitor.notice(Fault("split_scans", text))
    elif len(gaps):
        text = (
            f"{place}: gaps in the times ({len(gaps)}, the first after "
            f"{format_time(stamps[gaps[0]])} s) are taken as silence. If the sensor ran and saw "
            "nothing, use --set input.gaps=empty"
        )
        monitor.notice(Fault("gaps", text))


def with_empty_frames(
    frames: Iterable[DetectionFrame], stamps: Mapping[str, Ints]
) -> Iterator[DetectionFrame]:
    """Fill the gaps in each sensor's `stamps`. An empty frame has the pose of the scan before."""
    missing = heapq.merge(*(_missing(own, sensor) for sensor, own in stamps.items()))
    latest: dict[str, DetectionFrame] = {}
    gap = next(missing, None)
    for frame in frames:
        while gap is not None and gap[0] < frame.stamp:
            before = latest[gap[1]]
            yield DetectionFrame(
                gap[0],
                before.positions[:0],
                frame_id=before.frame_id,
                origin=Origin(before.origin.place),
                sensor=before.sensor,
                pose=before.pose,
                in_image=before.in_image,
            )
            gap = next(missing, None)
        latest[frame.sensor] = frame
        yield frame


def _missing(stamps: Ints, sensor: str) -> Iterator[tuple[int, str]]:
    interval = _usual_interval(stamps)
    for start, stop in pairwise(stamps.tolist()):
        steps = round((stop - start) / interval)
        for step in range(1, steps if steps <= MAX_GAP else 0):
            yield start + (stop - start) * step // steps, sensor


def _usual_interval(stamps: Ints) -> int:
    """Return the median of the steps that skip no frame, which are the shortest tenth or so."""
    steps = np.sort(np.diff(stamps))
    if not len(steps):
        return 1
    single = steps[steps <= 1.5 * steps[len(steps) // 10]]
    return int(single[len(single) // 2])
