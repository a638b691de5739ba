"""Tracks that their sender leaves out for a while, as trackers do with those that coast.

A withheld track stays in the density as its own prediction. In the first such frame it is certain,
so that its leaving is no evidence against the states before. After that it is faint, and lives
only in the particles in which it comes back.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools
from ...data.attributes import DETECTED, SCORE, Attributes
from ...data.frames import WITHHELD, MultiBernoulliFrame
from ...data.stamps import to_nanoseconds
from ...models.model import Model
from .known import MOST_PAIRS, Known, gate_shares

_CERTAIN = 1.0 - 1e-6
_FEWEST_FRAMES = 10  # for which a track may be withheld, however slow the sender
_RETURN_ODDS = 20.0  # of a faint track, with the evidence of its own id


def still_awaited(absent: Known, stamp: int, model: Model) -> Known:
    """Return those of the tracks that are not in a frame which may yet come back."""
    limit = to_nanoseconds(model.config.input.withheld_time)
    is_recent = (stamp - absent.sent <= limit) | (absent.missed < _FEWEST_FRAMES)
    return absent._replace(missed=absent.missed + 1).take(is_recent & (limit > 0))


def as_bernoullis(
    frame: MultiBernoulliFrame, is_newcomer: Bools, withheld: Known, model: Model
) -> MultiBernoulliFrame | None:
    """Return the withheld tracks. A newcomer in the place of one may be it, under another id."""
    if not len(withheld.means):
        return None
    faint = _RETURN_ODDS / (model.config.evidence.id_odds + 2 * _RETURN_ODDS)
    existence = np.full(len(withheld.means), faint)
    fresh, axes = np.flatnonzero(withheld.missed == 1), model.dimensions
    if len(fresh) * np.count_nonzero(is_newcomer) <= MOST_PAIRS:
        offsets = withheld.means[fresh, None, :axes] - frame.means[is_newcomer, :axes]
        spreads = withheld.covariances[fresh, None, :axes, :axes]
        has_heir = gate_shares(offsets, spreads + frame.covariances[is_newcomer, :axes, :axes]) < 1
        existence[fresh[~has_heir.any(axis=1)]] = _CERTAIN
    values = withheld.attributes.values.copy()
    values[:, SCORE], values[:, DETECTED] = np.nan, 0.0
    attributes = replace(
        withheld.attributes, values=values, extras={WITHHELD: np.ones(len(values))}
    )
    return MultiBernoulliFrame(
        frame.stamp, existence, withheld.means, withheld.covariances, attributes=attributes
    )


def with_withheld(
    frame: MultiBernoulliFrame, withheld: MultiBernoulliFrame | None
) -> MultiBernoulliFrame:
    if withheld is None:
        return frame
    assert frame.attributes is not None and withheld.attributes is not None
    return replace(
        frame,
        existence=np.concatenate([frame.existence, withheld.existence]),
        means=np.concatenate([frame.means, withheld.means]),
        covariances=np.concatenate([frame.covariances, withheld.covariances]),
        attributes=Attributes.concatenate([frame.attributes, withheld.attributes]),
    )
