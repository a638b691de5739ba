"""One sender's frames, completed to densities that the backward pass can use."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Ints
from ...data.attributes import DETECTED
from ...data.frames import (
    PERSISTENT,
    DetectionFrame,
    Fault,
    Frame,
    MultiBernoulliFrame,
)
from ...data.stamps import describe
from ...ingest.counters import Counters
from ...models.model import Model
from .known import Known, gate_shares, own_ids
from .tracks import density_of
from .velocities import Sighting, VelocityCheck
from .withheld import as_bernoullis, still_awaited


class Adapted(NamedTuple):
    density: MultiBernoulliFrame  # of what was sent
    withheld: MultiBernoulliFrame | None


class Sender:
    """What is known of the filter or tracker whose frames come in.

    If it gives ids, the tracks that it withholds are added to its frames.
    """

    def __init__(self, model: Model, monitor: Counters) -> None:
        self._monitor, self._size = monitor, len(model.state_names)
        self._velocities = VelocityCheck()
        self.links = self.jumps = 0  # by its ids, and those of them that no motion explains
        self.restart()

    def restart(self) -> None:
        """Forget the tracks."""
        self._known = Known.none(self._size)
        self._stamp: int | None = None
        self._velocities.restart()

    def take(self, frame: Frame, model: Model) -> Adapted:
        """Take a checked frame: a density, or a scan of tracks."""
        ids, elapsed = own_ids(frame), 1 if self._stamp is None else frame.stamp - self._stamp
        if isinstance(frame, MultiBernoulliFrame):
            if elapsed <= 0:
                return Adapted(frame, None)
            if not (any(ids) or len(self._known.means)):
                self._stamp = frame.stamp
                self._check_velocities(frame, frame, ids, model.dimensions)
                return Adapted(_with_persistent_error(frame, frame, model), None)
        try:
            return self._with_ids(frame, ids, elapsed, model)
        except Exception as error:  # as from a plug-in; the same tracks would fail for ever
            self.restart()
            text = f"{describe(frame)}: dropped, and its sender's tracks are forgotten: {error}"
            self._monitor.drop_frame(Fault("failed_filter", text))
            raise

    def _with_ids(self, frame: Frame, ids: list[str], elapsed: int, model: Model) -> Adapted:
        rows = self._known.rows_of(ids)
        predicted = self._known.predicted(model, elapsed)
        if isinstance(frame, DetectionFrame):
            density = density_of(frame, predicted, rows, model)
        else:
            density = frame
        self._check_velocities(frame, density, ids, model.dimensions)
        density = _with_persistent_error(frame, density, model)
        assert density.attributes is not None
        has_id = np.array([bool(name) for name in ids], bool)
        values = density.attributes.values.copy()
        values[has_id & np.isnan(values[:, DETECTED]), DETECTED] = 1.0
        attributes = replace(density.attributes, values=values)
        is_absent = np.ones(len(predicted.means), bool)
        is_absent[rows[rows >= 0]] = False
        withheld = still_awaited(predicted.take(is_absent), frame.stamp, model)
        is_newcomer = ~self._follows(density, predicted, rows, model.dimensions) & (
            density.existence > 0.5
        )
        # A track whose existence has fallen is ending, and its sender says so.
        stamps, missed = np.full(len(frame), frame.stamp), np.zeros(len(frame), np.int64)
        sent = Known(density.means, density.covariances, attributes, stamps, missed)
        self._known = withheld.joined(sent.take(has_id & (density.existence > 0.5)))
        self._stamp = frame.stamp
        added = as_bernoullis(density, is_newcomer, withheld, model)
        return Adapted(replace(density, attributes=attributes), added)

    def _follows(
        self, density: MultiBernoulliFrame, predicted: Known, rows: Ints, axes: int
    ) -> Bools:
        """Tell which tracks are where their ids were expected, and count those that are not."""
        follows = rows >= 0
        offsets = density.means[follows, :axes] - predicted.means[rows[follows], :axes]
        spreads = density.covariances[follows] + predicted.covariances[rows[follows]]
        follows[rows >= 0] = fits = gate_shares(offsets, spreads[:, :axes, :axes]) < 1
        self.links += len(fits)
        self.jumps += len(fits) - int(fits.sum())
        return np.asarray(follows)

    def _check_velocities(
        self, frame: Frame, density: MultiBernoulliFrame, ids: list[str], axes: int
    ) -> None:
        if self._velocities.skips_frame() or "vx" not in density.state_names:
            return
        stated = density.means[:, axes : 2 * axes]
        if isinstance(frame, DetectionFrame):
            if frame.velocities is None:
                return
            stated = frame.velocities
        likely = (density.existence > 0.5).nonzero()[0]
        variances = np.einsum("nii->n", density.covariances[:, :axes, :axes])
        columns = (each.take(likely, 0) for each in (density.means[:, :axes], stated, variances))
        sighting = Sighting(frame.stamp, [ids[row] for row in likely.tolist()], *columns)
        if text := self._velocities.observe(sighting):
            self._monitor.notice(Fault("wrong_velocities", f"{describe(frame)}: {text}"))


def _with_persistent_error(
    frame: Frame, density: MultiBernoulliFrame, model: Model
) -> MultiBernoulliFrame:
    """A density's own covariance is believed, unless the user has set an error that lasts."""
    std = model.sensor(
        frame.sensor if isinstance(frame, DetectionFrame) else ""
    ).keys.persistent_std
    is_believed = (
        isinstance(frame, MultiBernoulliFrame) and "sensor.persistent_std" in model.learned
    )
    if not std or is_believed or density.attributes is None:
        return density
    extras = {PERSISTENT: np.full(len(density), std), **density.attributes.extras}
    return replace(density, attributes=density.attributes.with_extras(extras))
