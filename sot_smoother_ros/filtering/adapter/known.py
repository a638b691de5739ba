"""The tracks that a sender has named, carried forward to its next frame."""

from __future__ import annotations

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...arrays import Bools, Floats, Ints
from ...data.attributes import Attributes
from ...data.frames import NANOSECONDS, Frame
from ...models.features import says_nothing
from ...models.model import Model

_GATE = 1e-6  # the chance that a track is too far from its own prediction
MOST_PAIRS = 100_000  # of tracks, that are compared in a frame


class Known(NamedTuple):
    """m tracks, each with an id of its own."""

    means: Floats  # (m, s)
    covariances: Floats  # (m, s, s)
    attributes: Attributes  # as last sent
    sent: Ints  # (m,) when that was
    missed: Ints  # (m,) frames since then

    @classmethod
    def none(cls, size: int) -> Known:
        nothing, attributes = np.empty(0, np.int64), Attributes.of(0, source_ids=[])
        return cls(np.empty((0, size)), np.empty((0, size, size)), attributes, nothing, nothing)

    def take(self, rows: Ints | Bools) -> Known:
        attributes = self.attributes.take(rows)
        return Known(
            self.means[rows], self.covariances[rows], attributes, self.sent[rows], self.missed[rows]
        )

    def joined(self, other: Known) -> Known:
        return Known(
            np.concatenate([self.means, other.means]),
            np.concatenate([self.covariances, other.covariances]),
            Attributes.concatenate([self.attributes, other.attributes]),
            np.concatenate([self.sent, other.sent]),
            np.concatenate([self.missed, other.missed]),
        )

    def predicted(self, model: Model, elapsed: int) -> Known:
        labels = self.attributes.labels
        means, jacobians, noises = model.transition(self.means, labels, elapsed / NANOSECONDS)
        covariances = jacobians @ self.covariances @ jacobians.transpose(0, 2, 1) + noises
        return self._replace(means=means, covariances=covariances)

    def rows_of(self, ids: list[str]) -> Ints:
        """Return the row of each id, or -1."""
        assert self.attributes.source_ids is not None
        rows = {name: row for row, name in enumerate(self.attributes.source_ids.tolist())}
        return np.array([rows.get(name, -1) for name in ids], np.int64)


def own_ids(frame: Frame) -> list[str]:
    """Return the sender's ids; empty for those that several objects share, as unfilled ones do."""
    if frame.attributes is None or frame.attributes.source_ids is None:
        return [""] * len(frame)
    ids = frame.attributes.source_ids.tolist()
    counts = Counter(ids)
    return [name if counts[name] == 1 and not says_nothing(str(name)) else "" for name in ids]


def gate_shares(offsets: Floats, covariances: Floats) -> Floats:
    """Return the squared distances of (..., d) offsets, as shares of the gate: 1 is its edge."""
    solved = inverses(covariances) @ offsets[..., None]
    return np.asarray((offsets * solved[..., 0]).sum(axis=-1) / _gate(offsets.shape[-1]))


def inverses(covariances: Floats) -> Floats:
    """Invert covariances, of which some may be singular."""
    floor = 1e-12 * np.trace(covariances, axis1=-2, axis2=-1) + 1e-18
    return np.linalg.inv(covariances + floor[..., None, None] * np.eye(covariances.shape[-1]))


@cache
def _gate(size: int) -> float:
    return float(chdtri(size, _GATE))
