"""What is kept of a trajectory's settled past: one record, however long it is."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..data.attributes import DETECTED
from ..numerics.compiled import leaf

Record = Any  # an element of a structured array, which compiled code changes in place
Records = NDArray[np.void]

MEAN = np.dtype([("weight", float), ("value", float)])
# The run of states with the greatest sum of gains, and the run that is still open. By state number.
STRETCH = np.dtype([(name, float) for name in ("gain", "start", "open_gain", "open_start")])
# Where an object stands, how sure that is, and its last squared speed over that speed's variance.
WALK = np.dtype([(name, float) for name in ("x", "y", "z", "variance", "pace")])
TOTALS = np.dtype(
    [
        ("id", np.int64),
        ("stamp", np.int64),  # of the last state
        ("states", float),
        ("unstated", float),  # states whose sender did not say whether they were detected
        ("undetected", float),  # states since the last detection
        ("undetected_head", float),  # and before the first
        ("misses", float),  # those since the last that a sensor could have seen
        ("detections", float),
        ("detected_at", np.int64),
        ("likely_from", np.int64),  # the first and the last stamp at which it was likely to exist
        ("likely_at", np.int64),
        ("existence", float),  # the greatest
        ("z_score", MEAN),
        ("lead", float),  # of detections over misses: see score.py
        ("lead_from", float),  # the state from which that lead first grew steady
        ("was_steady", float),
        ("strong", STRETCH),  # by z-score
        ("persistent", float),  # the last that was given
        ("reported", float),  # 1 once a settled state was let through
        ("withheld", float),  # log probability of the links since the last reported state
        ("standing", WALK),
        ("length", MEAN),
        ("width", MEAN),
        ("height", MEAN),
        ("z", MEAN),
        ("axis_cos", MEAN),  # of twice the yaw
        ("axis_sin", MEAN),
        ("yaw", float),  # the last
        ("forwards", float),  # votes that it points forwards, less those against
    ]
)


class States(NamedTuple):
    """The n states of one review, sorted by id and then by stamp."""

    ids: Ints
    stamps: Ints
    means: Floats  # (n, s)
    covariances: Floats  # (n, s, s)
    existence: Floats  # NaN counts as 1
    link_probability: Floats
    values: Floats  # (n, len(COLUMNS)) the attributes of the detections behind them
    z_scores: Floats
    in_view: Floats  # NaN counts as 1
    persistent: Floats  # the part of the detections' error that averaging does not remove
    axes: int  # of the positions, if their velocities follow them, or else 0
    vx: int  # its column in `means`, or -1 unless there is a vy too
    vy: int
    rules: Ints  # the row of its class's rules
    open_at: int  # the newest frame's stamp, if later frames are to come


class Span(NamedTuple):
    """One trajectory's rows. Those before `unsettled` become final."""

    start: int
    unsettled: int
    end: int


@leaf
def detection_weight(states: States, row: int) -> float:
    """Return how much a state's attributes count: nothing if they were only carried along."""
    detected = states.values[row, DETECTED]
    return 1.0 if math.isnan(detected) else max(float(detected), 1e-6)


@leaf
def in_view(states: States, row: int) -> float:
    return min(1.0, float(states.in_view[row]))


@leaf
def add_to(mean: Record, value: float, weight: float) -> None:
    if not math.isnan(value):
        mean["weight"] += weight
        mean["value"] += (value - mean["value"]) * (weight / mean["weight"])


@leaf
def extend(stretch: Record, state: float, gain: float) -> None:
    """One step of Kadane's search for the stretch with the greatest sum."""
    if stretch["open_gain"] <= 0.0:
        stretch["open_gain"], stretch["open_start"] = 0.0, state
    stretch["open_gain"] = min(stretch["open_gain"] + gain, 1e100)
    if stretch["open_gain"] > stretch["gain"]:
        stretch["gain"], stretch["start"] = stretch["open_gain"], stretch["open_start"]
