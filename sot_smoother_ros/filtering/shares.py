"""How the hypotheses are shared out among the tracks."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Floats, Ints
from ..numerics.compiled import leaf
from ..numerics.literals import as_int
from .components import Components, absorb
from .hypotheses import ABSENT, Hypotheses

LEAST_SHARE = 1e-9
END = -1


class Shares(NamedTuple):
    """For each track, a linked list of parts of hypotheses, whose masses add up to 1."""

    heads: Ints  # (t,)
    nexts: Ints
    hypotheses: Ints
    masses: Floats
    used: Ints  # (1,)


@leaf
def link(shares: Shares, track: int, share: int) -> None:
    shares.nexts[share], shares.heads[track] = shares.heads[track], share


@leaf
def add_share(shares: Shares, track: int, hypothesis: int, mass: float) -> None:
    share = shares.used[0]
    shares.used[0] += 1
    shares.hypotheses[share], shares.masses[share] = hypothesis, mass
    link(shares, track, share)


@leaf
def share_by_track(hypotheses: Hypotheses, shares: Shares, totals: Floats) -> None:
    for track in range(len(totals)):
        shares.heads[track] = END
    for h in range(ABSENT + 1, len(hypotheses.tracks)):
        add_share(shares, hypotheses.tracks[h], h, hypotheses.probabilities[h])
        totals[hypotheses.tracks[h]] += hypotheses.probabilities[h]
    for track in range(len(totals)):
        if totals[track] < 1.0 - LEAST_SHARE:
            add_share(shares, track, as_int(ABSENT), 1.0 - totals[track])


@leaf
def fit(states: Components, shares: Shares, track: int, tracks: Components) -> None:
    tracks.weights[track] = 0.0
    share = shares.heads[track]
    while share != END:
        h = shares.hypotheses[share]
        absorb(states, h, shares.masses[share] * states.weights[h], tracks, track)
        share = shares.nexts[share]
    tracks.weights[track] = min(tracks.weights[track], 1.0)
