"""Pairs of detections of one object by two sensors, and the offsets that bring them together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Bools, Floats, Ints
from .tracklets import Tracklets

YAW, CLOCK = 2, 3  # columns of a sensor's offsets, after x and y
_YAW_STD = 0.05  # rad between two sensors, until their detections show more
# The cost of moving a detection, beside that of leaving it as far from its partner. It settles
# what the data leaves open, such as an offset that all sensors have in common.
_INERTIA = 0.005
_CLEAR = 4.0  # an offset counts if it is so many times the disagreement that remains
_SPELL, _FULL = 25.0, 10.0  # scans over which that lasts, and pairs that show it
_APART = block_diag(np.ones((3, 3)), 1.0, np.ones((3, 3)), 1.0)  # mountings and clocks


class Pairs(NamedTuple):
    """Rows of the table. A pair may be right only with some probability."""

    sensors: tuple[int, int]
    first: Ints
    second: Ints
    velocities: Any  # 0 unless the object surely moves
    weights: Floats  # probability over variance
    clock_std: float  # s between the two, until their detections show more
    accepted: Any = 0.0  # residuals that the offsets are not to remove

    def take(self, rows: Ints | Bools) -> Pairs:
        columns = self.first[rows], self.second[rows], self.velocities[rows], self.weights[rows]
        return Pairs(self.sensors, *columns, self.clock_std)

    def residuals(self, tracklets: Tracklets, offsets: Floats) -> Any:
        """Return how far apart each pair remains under the two sensors' (2, 4) offsets."""
        delays = tracklets.times[self.first] - tracklets.times[self.second]
        apart = tracklets.places(self.first, offsets[0]) - tracklets.places(self.second, offsets[1])
        return apart + self.velocities * (offsets[0, CLOCK] - offsets[1, CLOCK] - delays)

    def normal_equations(
        self, tracklets: Tracklets, offsets: Floats, prior: Floats
    ) -> tuple[Floats, Floats]:
        """Return the information on a change of the eight offsets, and the pull on them."""
        residuals, slopes = self.residuals(tracklets, offsets) - self.accepted, []
        apart = tracklets.places(self.first, offsets[0]) - tracklets.places(self.second, offsets[1])
        for rows, own, sign in zip((self.first, self.second), offsets, (1, -1), strict=True):
            along = -sign * np.exp(-1j * own[YAW]) * tracklets.headings[rows]
            # Both turn about the pair's middle, so that to turn all sensors alike gains nothing.
            levers = sign * tracklets.levers(rows, own) - apart / 2
            slopes += [along, 1j * along, -1j * levers * (tracklets.axes > 1)]
            slopes.append(sign * self.velocities)
        jacobian = np.array(slopes)
        weighted = jacobian.conj() * self.weights
        information = (weighted @ jacobian.T).real
        belief = _INERTIA * information * _APART
        belief += np.diag(2 * [0.0, 0.0, 2.0 / _YAW_STD**2, 2.0 / self.clock_std**2])
        pull = belief @ (prior - offsets).ravel() - (weighted @ residuals).real
        return information + belief, pull

    def doubting(self, tracklets: Tracklets, offsets: Floats, usual: Sequence[Floats]) -> Pairs:
        """Accept the residuals of the nearest `usual` offsets, unless these ones are far better.

        Detectors also disagree by the side from which they see an object, and by faults of
        localisation. Offsets fitted to that would misplace all that only one sensor sees.
        """
        left = self.residuals(tracklets, offsets)
        others = [self.residuals(tracklets, each) for each in usual]
        gains = [np.mean(np.abs(each - left) ** 2) for each in others]
        periods = tracklets.times[self.first] // (_SPELL * self.clock_std)
        spells = np.unique(tracklets.numbers[self.first] + 1j * periods, return_inverse=True)[1]
        counts, squares = np.bincount(spells), np.abs(left) ** 2
        sums = np.bincount(spells, left.real) ** 2 + np.bincount(spells, left.imag) ** 2
        # The covariance of two residuals in one spell, and the error of a mean of them all.
        lasting = (sums.sum() - squares.sum()) / max(counts @ (counts - 1), 1)
        remaining = max(lasting, 0.0) + squares.mean() / len(left)
        # Four offsets can fit as many spells, however much those disagree.
        spare = 1.0 - offsets.shape[1] / (counts / _FULL).clip(max=1.0).sum()
        if spare * min(gains) > _CLEAR**2 * remaining:
            return self
        return self._replace(accepted=others[int(np.argmin(gains))])

    def shows_clocks(self, tracklets: Tracklets, offsets: Floats) -> bool:
        """Tell whether velocities differ enough to tell a delay from a shift."""
        difference = np.eye(8)[CLOCK] - np.eye(8)[4 + CLOCK]
        information = self.normal_equations(tracklets, offsets, offsets)[0]
        return bool(difference @ solved(information, difference) < (self.clock_std / 3) ** 2)


def solved(information: Floats, pull: Floats) -> Floats:
    """Solve normal equations in any units. What they say nothing of does not change."""
    scales = np.sqrt(np.diag(information)) + 1e-100
    scaled = information / np.outer(scales, scales) + 1e-9 * np.eye(len(pull))
    return np.asarray(np.linalg.solve(scaled, pull / scales) / scales)


def aligned(
    tracklets: Tracklets, shared: Sequence[Pairs], offsets: Floats, prior: Floats, is_open: Bools
) -> Floats:
    """Return all sensors' (s, 4) offsets after a step of Gauss and Newton's in the open ones."""
    information, pull = np.zeros((offsets.size, offsets.size)), np.zeros(offsets.size)
    for pairs in shared:
        two = list(pairs.sensors)
        columns = np.add.outer(4 * np.array(two), range(4)).ravel()
        own = pairs.normal_equations(tracklets, offsets[two], prior[two])
        information[np.ix_(columns, columns)] += own[0]
        pull[columns] += own[1]
    result, columns = offsets.copy(), is_open.ravel()
    result[is_open] += solved(information[np.ix_(columns, columns)], pull[columns])
    return result
