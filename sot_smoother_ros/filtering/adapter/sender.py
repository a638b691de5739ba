"""One sender's frames, completed to densities that the backward pass can use."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Ints
from ...config import Config
from ...config.config import declaration
from ...data.attributes import DETECTED
from ...data.frames import (
    NANOSECONDS,
    PERSISTENT,
    DetectionFrame,
    Fault,
    Frame,
    MultiBernoulliFrame,
)
from ...data.stamps import describe
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from ...learning.priors import PERSISTENT_ERRORS
from ...models.model import Model
from ...models.motion import motion_model
from .known import Known, gate_shares, own_ids
from .noise import MOST_TRACKS, CovarianceNoise, PathNoise
from .steps import Manoeuvres, clear_steps
from .tracks import density_of
from .velocities import Sighting, VelocityCheck
from .withheld import as_bernoullis, still_awaited

_DRIVEN = ("constant_velocity", "constant_acceleration", "coordinated_turn")  # by noise_density
_EAGER, _SELDOM = 20, 8  # after so many frames, only every such one is learned from
_TOLERANCE = 0.1  # by which a learned value must change to make a new model
_LEAST = 1e-3  # of a learned noise, in SI units, so that exact paths leave room for a turn
_ID_ODDS = 1e5  # of a sender whose ids never jump
_TRUST = 100  # links that it is credited with at the start


class Adapted(NamedTuple):
    density: MultiBernoulliFrame  # of what was sent
    withheld: MultiBernoulliFrame | None


class Sender:
    """What is known of the filter or tracker whose frames come in.

    The motion noise and the manoeuvres are learned, as far as the config leaves them open. With
    ids, so is their weight, and the tracks that are withheld are added.
    """

    def __init__(self, config: Config, monitor: Monitor) -> None:
        self._monitor = monitor
        self.learned: dict[str, float] = {}
        self._by_covariances, self._by_paths = CovarianceNoise(), PathNoise()
        self._velocities, self._manoeuvres = VelocityCheck(), Manoeuvres()
        self._steps = 0  # frames in which objects were followed by their places
        self._frames = self._links = self._jumps = 0
        self.reconfigure(config)
        self.restart()

    def reconfigure(self, config: Config) -> None:
        self._config = config
        unit = {"noise_density": 1.0, "drift_density": 0.0}
        self._unit_motion = motion_model(config.replace(motion=unit))
        self._models: tuple[Model, Model] | None = None  # the given one, and that with `learned`

    def restart(self) -> None:
        """Forget the tracks. What was learned stays."""
        self._known = Known.none(len(self._unit_motion.state_names))
        self._stamp: int | None = None
        self._last: MultiBernoulliFrame | None = None
        self._by_paths.restart()
        self._velocities.restart()

    def take(self, frame: Frame, given: Model) -> Adapted:
        """Take a checked frame: a density, or a scan of tracks."""
        ids, elapsed = own_ids(frame), 1 if self._stamp is None else frame.stamp - self._stamp
        if isinstance(frame, MultiBernoulliFrame):
            if elapsed <= 0:
                return Adapted(frame, None)
            if not (any(ids) or len(self._known.means)):
                self._stamp = frame.stamp
                self._check_velocities(frame, frame, ids)
                self._learn_steps(frame, given, has_ids=False)
                return Adapted(self._persisting(frame, frame, given), None)
        try:
            return self._with_ids(frame, ids, elapsed, given)
        except Exception as error:  # as from a plug-in; the same tracks would fail for ever
            self.restart()
            text = f"{describe(frame)}: dropped, and its sender's tracks are forgotten: {error}"
            self._monitor.drop_frame(Fault("failed_filter", text))
            raise

    def _with_ids(self, frame: Frame, ids: list[str], elapsed: int, given: Model) -> Adapted:
        rows = self._known.rows_of(ids)
        self._learn(frame, ids, rows, elapsed)
        model = self.completed(given)
        predicted = self._known.predicted(model, elapsed)
        if isinstance(frame, DetectionFrame):
            density = density_of(frame, predicted, rows, model)
        else:
            density = frame
        self._check_velocities(frame, density, ids)
        self._learn_steps(density, given, has_ids=True)
        density = self._persisting(frame, density, model)
        assert density.attributes is not None
        has_id = np.array([bool(name) for name in ids], bool)
        values = density.attributes.values.copy()
        values[has_id & np.isnan(values[:, DETECTED]), DETECTED] = 1.0
        attributes = replace(density.attributes, values=values)
        is_absent = np.ones(len(predicted.means), bool)
        is_absent[rows[rows >= 0]] = False
        withheld = still_awaited(predicted.take(is_absent), frame.stamp, model)
        is_newcomer = ~self._follows(density, predicted, rows) & (density.existence > 0.5)
        # A track whose existence has fallen is ending, and its sender says so.
        stamps, missed = np.full(len(frame), frame.stamp), np.zeros(len(frame), np.int64)
        sent = Known(density.means, density.covariances, attributes, stamps, missed)
        self._known = withheld.joined(sent.take(has_id & (density.existence > 0.5)))
        self._stamp = frame.stamp
        added = as_bernoullis(density, is_newcomer, withheld, model)
        return Adapted(replace(density, attributes=attributes), added)

    def _follows(self, density: MultiBernoulliFrame, predicted: Known, rows: Ints) -> Bools:
        """Tell which tracks are where their ids were expected, and count those that are not."""
        axes, follows = self._config.motion.dimensions, rows >= 0
        offsets = density.means[follows, :axes] - predicted.means[rows[follows], :axes]
        spreads = density.covariances[follows] + predicted.covariances[rows[follows]]
        follows[rows >= 0] = fits = gate_shares(offsets, spreads[:, :axes, :axes]) < 1
        self._links += len(fits)
        self._jumps += len(fits) - int(fits.sum())
        return np.asarray(follows)

    def _learn(self, frame: Frame, ids: list[str], rows: Ints, elapsed: int) -> None:
        if not self._config.learn:
            return
        motion, known = self._config.motion, self._known
        pairs = np.flatnonzero(rows >= 0)
        pairs = pairs[known.missed[rows[pairs]] == 0]
        pairs = pairs[:: len(pairs) // MOST_TRACKS + 1]
        if isinstance(frame, DetectionFrame):
            self._by_paths.observe(frame, ids)
        self._frames += bool(len(pairs))
        if self.learned and (not len(pairs) or (self._frames > _EAGER and self._frames % _SELDOM)):
            return
        # The more often ids jump, the less they count; where half of them do, hardly at all.
        values = {"evidence.id_odds": _ID_ODDS ** (1 - 2 * self._jumps / (self._links + _TRUST))}
        if isinstance(frame, DetectionFrame):
            values |= self._by_paths.values()
            if motion.model not in ("constant_velocity", "coordinated_turn"):
                values.pop("motion.noise_density", None)
        elif len(pairs) and motion.model in _DRIVEN:
            unit = self._unit_motion.predict(known.means[rows[pairs]], elapsed / NANOSECONDS)
            now = frame.means[pairs], frame.covariances[pairs]
            self._by_covariances.observe(
                known.covariances[rows[pairs]], unit, *now, motion.dimensions
            )
            values |= self._by_covariances.values()
        self._adopt(values)

    def _learn_steps(self, density: MultiBernoulliFrame, given: Model, has_ids: bool) -> None:
        """Learn from the objects that can be followed by their places alone."""
        before, self._last, motion = self._last, density, self._config.motion
        if before is None or not self._config.learn:
            return
        if self._steps > _EAGER and (self._steps + 1) % _SELDOM:
            self._steps += 1
            return
        try:
            if (steps := clear_steps(before, density, model := self.completed(given))) is None:
                return
            self._manoeuvres.observe(steps, model)
        except InputError:  # from a plug-in; the pass meets the same state, and reports it
            return
        self._steps, values = self._steps + 1, self._manoeuvres.values()
        if not has_ids and motion.model in _DRIVEN:
            unit = self._unit_motion.predict(steps.means[0], steps.seconds)
            now = steps.means[1], steps.covariances[1]
            self._by_covariances.observe(steps.covariances[0], unit, *now, motion.dimensions)
            values |= self._by_covariances.values()
        self._adopt(values)

    def _persisting(
        self, frame: Frame, density: MultiBernoulliFrame, model: Model
    ) -> MultiBernoulliFrame:
        """Add the error that lasts. A density's own covariance is believed, unless that is set."""
        std = self._config.sensor.persistent_std
        if isinstance(frame, DetectionFrame):
            keys = model.sensor(frame.sensor).keys
            is_learned = self._config.learn and not self._config.is_set("sensor.persistent_std")
            std = PERSISTENT_ERRORS * keys.noise_std if is_learned else keys.persistent_std
        if not std or density.attributes is None:
            return density
        extras = {PERSISTENT: np.full(len(density), std), **density.attributes.extras}
        return replace(density, attributes=density.attributes.with_extras(extras))

    def _adopt(self, values: dict[str, float]) -> None:
        for key, value in values.items():
            declared = declaration(key)
            assert declared is not None
            if self._config.is_set(key) or not value > 0.0:
                continue
            value = min(max(value, declared.low, _LEAST * ("noise" in key)), declared.high)
            if abs(self.learned.get(key, 0.0) - value) > _TOLERANCE * value:
                self.learned[key], self._models = value, None

    def completed(self, given: Model) -> Model:
        """Return a model with what has been learned of this sender."""
        if not self.learned:
            return given
        if self._models is None or self._models[0] is not given:
            self._models = given, Model(self._config, given.learned | self.learned)
        return self._models[1]

    def _check_velocities(self, frame: Frame, density: MultiBernoulliFrame, ids: list[str]) -> None:
        axes = self._config.motion.dimensions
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
