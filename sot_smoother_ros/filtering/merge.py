"""From hypotheses back to one Bernoulli for each track.

The variational merge (Williams, "An efficient, variational approximation of the best fitting
multi-Bernoulli filter", 2015) shares the hypotheses out among the tracks so that the tracks'
entropies add up to as little as possible. It alternates between fitting the tracks and solving
a transport problem. That is done here for two competing tracks at a time, where it is a sort, so
the work stays linear in a crowd.

The entropy of existence may be given more weight than that of the state. When one of several close
objects ends, that gathers the doubt in one track, which then fades as fast as a lone one would.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.compiled import kernel, leaf
from ..numerics.literals import as_int
from .components import Components, allocate, prefetch_row
from .exchange import MOST_SHARES, Work, exchange
from .hypotheses import Hypotheses
from .shares import END, Shares, fit, share_by_track

_RIVALRY = 0.002  # the least product of two tracks' probabilities of one detection
_FEW_RIVALS = 64  # pairs; in a crowd there may be one more for every four tracks
_MOST_SWEEPS, _CROWD_SWEEPS = 10, 3


@kernel
def merge(
    states: Components,
    hypotheses: Hypotheses,
    count: int,
    variational: bool,
    existence_weight: float,
) -> tuple[Components, Floats, Ints]:
    """Return `count` Bernoullis, how likely each was detected, and its likeliest detection."""
    size = states.means.shape[1]
    rivals = np.zeros((_FEW_RIVALS + count // 4, 2), np.int64)
    rivals = rivals[: _list_keenest_rivals(hypotheses, rivals) if variational else 0]
    sweeps = _MOST_SWEEPS if len(rivals) <= _FEW_RIVALS else _CROWD_SWEEPS
    room = len(hypotheses.tracks) + count + sweeps * len(rivals)
    shares = Shares(
        np.zeros(count, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros(1, np.int64),
    )
    tracks = allocate(count, size)
    share_by_track(hypotheses, shares, tracks.weights)
    for track in range(count):
        _prefetch_shares(states, shares, min(track + 4, count - 1))
        fit(states, shares, track, tracks)
    if len(rivals):
        work = Work(
            np.zeros((size, size)),
            np.zeros((size, size)),
            np.zeros(MOST_SHARES, np.int64),
            np.zeros(MOST_SHARES),
            existence_weight,
            allocate(as_int(2), size),
        )
        changed = np.zeros(count, np.int64)  # the last sweep in which a track was
        for sweep in range(sweeps):
            for pair in range(len(rivals)):
                for track in rivals[min(pair + 2, len(rivals) - 1)]:
                    prefetch_row(tracks, track)
                    _prefetch_shares(states, shares, track)
                a, b = rivals[pair, 0], rivals[pair, 1]
                stale = max(changed[a], changed[b]) >= sweep
                if stale and exchange(states, shares, a, b, tracks, work):
                    changed[a] = changed[b] = sweep + 1
    detected, taken = np.zeros(count), np.zeros(count, np.int64)
    _trace_detections(states, hypotheses, shares, tracks, detected, taken)
    return tracks, detected, taken


@leaf
def _prefetch_shares(states: Components, shares: Shares, track: int) -> None:
    share = shares.heads[track]
    while share != END:
        prefetch_row(states, shares.hypotheses[share])
        share = shares.nexts[share]


@leaf
def _list_keenest_rivals(hypotheses: Hypotheses, out: Ints) -> int:
    """Write the pairs of tracks that compete most for a detection, and return how many."""
    least = _RIVALRY
    while True:
        count = _list_rivals(hypotheses, least, out)
        if count >= 0:
            return count
        least *= 1.5


@leaf
def _list_rivals(hypotheses: Hypotheses, least: float, out: Ints) -> int:
    """Return -1 if `out` is too short."""
    tracks, detections, probabilities = hypotheses
    count = 0
    for h in range(len(tracks)):
        other = h - 1
        while detections[h] >= 0 and detections[other] == detections[h]:
            if probabilities[h] * probabilities[other] > least:
                if count == len(out):
                    return -1
                out[count, 0], out[count, 1] = tracks[other], tracks[h]
                count += 1
            other -= 1
    return count


@leaf
def _trace_detections(
    states: Components,
    hypotheses: Hypotheses,
    shares: Shares,
    tracks: Components,
    detected: Floats,
    taken: Ints,
) -> None:
    for track in range(len(taken)):
        share, total, most = shares.heads[track], 0.0, 0.0
        while share != END:
            h = shares.hypotheses[share]
            mass = shares.masses[share] * states.weights[h]
            if hypotheses.detections[h] >= 0:
                total += mass
                if mass > most:
                    most, taken[track] = mass, hypotheses.detections[h]
            share = shares.nexts[share]
        detected[track] = min(total / tracks.weights[track], 1.0) if total > 0.0 else 0.0
        if detected[track] < 0.5:
            taken[track] = -1
