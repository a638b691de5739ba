"""Gaps between a track's detections: how long they may be, their doubt, and their states."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, Ints
from ..data.attributes import DETECTED, Attributes
from ..data.frames import NANOSECONDS
from ..data.trajectories import TrajectorySet, revised
from ..models.model import Model
from .tracklets import is_detected

FRAME = "sot_frame"  # an extra of the states that these functions take: their frame's number
_BY_CHANCE = 10  # frames without a detection are no long gap, however slow the sensor is
# Objects follow one another along roads and through doors, which uniform birth does not know. So
# for each object that is born in a long gap, these are the odds that it took the hidden one's way.
_FOLLOWERS = 1.0


def cut_at_long_gaps(states: TrajectorySet, model: Model, first_id: int) -> TrajectorySet:
    """Make a new object, with an id from `first_id` on, of what was hidden for too long."""
    rows, seconds = _long_gaps(states)
    rows = rows[seconds > max(model.config.resume_within, model.config.output.max_coast)]
    if not len(rows):
        return states
    ids, links = states.ids.copy(), states.link_probability.copy()
    for number, row in enumerate(rows.tolist()):
        end = states.bounds[states.bounds.searchsorted(row, "right")]
        ids[row:end], links[row] = first_id + number, np.nan
    return revised(states, ids=ids, link_probability=links).sorted()


def with_doubt_after_gaps(states: TrajectorySet, model: Model) -> TrajectorySet:
    """Let the link after each long gap allow for another object that has come the same way."""
    rows, seconds = _long_gaps(states)
    if not len(rows):
        return states
    turnover = -math.log(max(model.config.survival_probability, 1e-300))
    links = states.link_probability.copy()
    links[rows] /= 1.0 + _FOLLOWERS * turnover * seconds
    return revised(states, link_probability=links)


def _long_gaps(states: TrajectorySet) -> tuple[Ints, Floats]:
    """Return the first detected row after each, and its length in seconds."""
    hits = is_detected(states).nonzero()[0]
    frames, ids = states.attributes[FRAME][hits], states.ids[hits]
    gaps = ((frames[1:] - frames[:-1] > _BY_CHANCE + 1) & (ids[1:] == ids[:-1])).nonzero()[0]
    before, after = hits[gaps], hits[gaps + 1]
    return after, (states.stamps[after] - states.stamps[before]) / NANOSECONDS


def filled_gap(
    states: TrajectorySet, end: int, start: int, identity: int, probability: float, model: Model
) -> TrajectorySet:
    """Return the undetected states of this pass's frames between two rows."""
    frames, labels = states.frame_stamps, states.attributes.labels
    stamps = frames[(frames > states.stamps[end]) & (frames < states.stamps[start])]
    count = len(stamps)
    attributes = Attributes.of(count, labels=None if labels is None else [labels[end]] * count)
    attributes.values[:, DETECTED] = 0.0
    return TrajectorySet(
        states.state_names,
        np.full(count, identity),
        stamps,
        *states_between(states, end, start, stamps, model),
        np.full(count, probability),
        np.ones(count),
        np.full(count, np.nan),
        attributes,
    )


def states_between(
    states: TrajectorySet, end: int, start: int, stamps: Ints, model: Model
) -> tuple[Floats, Floats]:
    """Return the means and covariances at stamps between two rows, given both."""
    size, own, labels = states.states.shape[1], slice(end, end + 1), states.attributes.labels
    mean, label = states.states[own], None if labels is None else labels[own]
    means, laters = np.empty((2, len(stamps), size))
    arriving, arrival_noises, leaving, noises = np.empty((4, len(stamps), size, size))
    for k, stamp in enumerate(stamps.tolist()):
        row, since = slice(k, k + 1), float(stamp - states.stamps[end]) / NANOSECONDS
        means[row], arriving[row], arrival_noises[row] = model.transition(mean, label, since)
        until = float(states.stamps[start] - stamp) / NANOSECONDS
        laters[row], leaving[row], noises[row] = model.transition(means[row], label, until)
    covariances = arriving @ states.covariances[end] @ arriving.swapaxes(1, 2) + arrival_noises
    crosses = leaving @ covariances
    spreads = crosses @ leaving.swapaxes(1, 2) + noises + states.covariances[start]
    gains = (np.linalg.pinv(spreads, hermitian=True) @ crosses).swapaxes(1, 2)
    covariances -= gains @ crosses
    means += np.einsum("nij,nj->ni", gains, states.states[start] - laters)
    return means, (covariances + covariances.swapaxes(1, 2)) / 2
