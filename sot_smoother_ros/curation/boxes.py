"""One size for a trajectory, and a smooth height and heading along it."""

from __future__ import annotations

import math

from ..arrays import Floats
from ..model.attributes import LENGTH, YAW, Z
from ..model.frames import NANOSECONDS
from ..numerics.compiled import leaf
from .totals import (
    AXES,
    FORWARDS,
    HEIGHTS,
    LAST_YAW,
    SIZES,
    Rows,
    Span,
    detection_weight,
)

_SURE_SPEED = 5.0  # m/s; from here on, the direction of travel has its full vote
_TRAVEL_VOTE = 2.0  # beside a detection's 1


@leaf
def add_size(rows: Rows, row: int, totals: Floats) -> None:
    weight = detection_weight(rows, row)
    for side in range(3):
        at, value = SIZES + 2 * side, rows.values[row, LENGTH + side]
        if not math.isnan(value):
            totals[at] += weight
            totals[at + 1] += (value - totals[at + 1]) * (weight / totals[at])


@leaf
def write_size(span: Span, totals: Floats, out: Floats) -> None:
    for side in range(3):
        if totals[SIZES + 2 * side] > 0.0:
            for row in range(span.start, span.end):
                out[row, LENGTH + side] = totals[SIZES + 2 * side + 1]


@leaf
def smooth_height(
    rows: Rows, span: Span, since: int, memory: float, totals: Floats, work: Floats, out: Floats
) -> None:
    for row in range(span.start, span.end):
        work[0, row] = rows.values[row, Z]
    if _smooth(rows, span, since, memory, totals[HEIGHTS:], work[0], work[2]):
        for row in range(span.start, span.end):
            out[row, Z] = work[0, row]


@leaf
def smooth_heading(
    rows: Rows,
    velocities: Floats,
    span: Span,
    since: int,
    memory: float,
    totals: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Smooth the box's axis, which a flip leaves alone, and then vote on which end is the front."""
    for row in range(span.start, span.end):
        yaw = rows.values[row, YAW]
        work[0, row] = yaw if math.isnan(yaw) else math.cos(2.0 * yaw)
        work[1, row] = yaw if math.isnan(yaw) else math.sin(2.0 * yaw)
    if not _smooth(rows, span, since, memory, totals[AXES:], work[0], work[2]):
        return
    _smooth(rows, span, since, memory, totals[AXES + 2 :], work[1], work[2])
    yaw, votes = totals[LAST_YAW], totals[FORWARDS]
    for row in range(span.start, span.end):
        axis = 0.5 * math.atan2(work[1, row], work[0, row])
        out[row, YAW] = yaw = _wrap(yaw + _wrap(axis - yaw, math.pi), 2.0 * math.pi)
        if not math.isnan(rows.values[row, YAW]):
            vote = math.cos(rows.values[row, YAW] - yaw)
            if velocities.shape[1] == 2:
                vx, vy = velocities[row, 0], velocities[row, 1]
                ahead = (vx * math.cos(yaw) + vy * math.sin(yaw)) / _SURE_SPEED
                vote += _TRAVEL_VOTE * min(ahead * ahead, 1.0) * math.copysign(1.0, ahead)
            votes += detection_weight(rows, row) * vote
        if row < span.unsettled:
            totals[LAST_YAW], totals[FORWARDS] = yaw, votes
    if votes < 0.0:
        for row in range(span.start, span.end):
            out[row, YAW] = _wrap(out[row, YAW] + math.pi, 2.0 * math.pi)


@leaf
def _wrap(angle: float, period: float) -> float:
    return angle - period * math.floor(angle / period + 0.5)


@leaf
def _smooth(
    rows: Rows,
    span: Span,
    since: int,
    memory: float,
    state: Floats,
    values: Floats,
    weights: Floats,
) -> bool:
    """Run a Rauch-Tung-Striebel smoother for a random walk over `values`, which may have gaps.

    `state` holds the filter's weight (its precision, in detections) and mean at the stamp `since`,
    and moves on to the last settled row. Returns whether there was any value to smooth.
    """
    weight, mean, stamp = state[0], state[1], since
    for row in range(span.start, span.end):
        weight *= _retained(weight, rows.stamps[row] - stamp, memory)
        stamp = rows.stamps[row]
        if not math.isnan(values[row]):
            weight += detection_weight(rows, row)
            mean += (values[row] - mean) * (detection_weight(rows, row) / weight)
        values[row], weights[row] = mean, weight
        if row < span.unsettled:
            state[0], state[1] = weight, mean
    if weight == 0.0:
        return False
    for row in range(span.end - 2, span.start - 1, -1):
        gain = 1.0 - _retained(weights[row], rows.stamps[row + 1] - rows.stamps[row], memory)
        values[row] = values[row + 1] + gain * (values[row] - values[row + 1])
    return True


@leaf
def _retained(weight: float, nanoseconds: int, memory: float) -> float:
    """Return the share of a precision that is left after the walk has drifted for a while."""
    return 1.0 / (1.0 + weight * abs(nanoseconds) / (NANOSECONDS * max(memory, 1e-15)))
