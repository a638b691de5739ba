"""All that is assumed about the objects and the sensors, as one immutable value."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Texts, filled
from ..config import Config
from ..data.frames import IMAGE_STATES, LEAST_HEIGHT, DetectionFrame
from ..errors import InputError
from .birth import BirthModel
from .features import Likeness
from .motion import MotionModel, Moves, Transition, linear_moves, motion_model
from .sensor import SensorModel, sensor_key
from .survival import Survival, survival_model
from .tails import JUMP, KICK, tails_of, velocities_follow

# Learned beside a value that the user chose, these would change what that value means.
_REFINES = {
    "drift_density": "noise_density",
    "standing_memory": "noise_density",
    "dawdling_speed": "noise_density",
    "noise_by_score": "noise_std",
    "occlusion_rate": "detection_probability",
    "occlusion_duration": "detection_probability",
    "false_share": "clutter_density",
    "scores": "score_odds",
    "score_odds": "scores",
}


Dynamics = tuple[Moves, Floats]  # and the survival of each state, or one for all


class ClassModel(NamedTuple):
    """How the objects of one class move, end and appear."""

    config: Config
    motion: MotionModel
    survival: Survival
    birth: BirthModel
    tails: Floats

    @classmethod
    def of(cls, config: Config) -> ClassModel:
        motion = motion_model(config)
        birth, tails = BirthModel(config, motion.state_names), tails_of(config, motion.state_names)
        return cls(config, motion, survival_model(config), birth, tails)


class Model:
    """The user's config, with learned values in the keys that it leaves open.

    It never changes: learning and reconfiguring make another. `labels` name the class of the
    leading rows of `means`; the other rows, and classes without an entry, get the general model.
    """

    def __init__(self, config: Config, learned: Mapping[str, Any]) -> None:
        self._given = config
        self.learned = {key: value for key, value in learned.items() if self.learns(key)}
        self.config = config = config.replace(**self._not_inherited(), **self.learned)
        self._general = ClassModel.of(config)
        self.state_names = self._general.motion.state_names
        self.dimensions = config.motion.dimensions
        self.has_velocities = velocities_follow(self.state_names, self.dimensions)
        self.birth = self._general.birth
        self.likeness = Likeness.of(config.evidence)
        self._classes = {name: self._class_model(name) for name in config.class_names}
        self._any_sensor = self._sensor_model("")
        self._sensors = {name: self._sensor_model(name) for name in config.sensor_names}
        self._shared = lru_cache(64)(partial(_shared_dynamics, self._general))

    @classmethod
    def of(cls, config: Config) -> Model:
        """Return the model before anything is learned."""
        return cls(config, config.start_values)

    def learns(self, key: str) -> bool:
        """Tell whether the user has left a key open, and also the key that it refines."""
        stem, dot, name = key.rpartition(".")
        refined = stem + dot + _REFINES.get(name, name) if self._given.learn else key
        return not (self._given.is_set(key) or self._given.is_set(refined))

    def _not_inherited(self) -> dict[str, Any]:
        """Return defaults for classes and sensors that set a key which a general value refines."""
        given, defaults = self._given, {}
        for key in self.learned if given.learn else ():
            group, _, name = key.partition(".")
            if name not in _REFINES:
                continue
            scopes = [f"sensors.{each}." for each in given.sensor_names]
            if group == "motion":
                scopes = [f"classes.{each}.motion." for each in given.class_names]
            for scope in scopes:
                if given.is_set(scope + _REFINES[name]) and not given.is_set(scope + name):
                    defaults[scope + name] = getattr(getattr(given, group), name)
        return defaults

    def config_of(self, label: str) -> Config:
        """Return the keys as they hold for one class."""
        return self._classes.get(label, self._general).config

    def sensor(self, name: str) -> SensorModel:
        """Return a sensor's own model, or the general one if it has no entry."""
        return self._sensors.get(name, self._any_sensor)

    def newborn(self, scan: DetectionFrame) -> tuple[Floats, Floats]:
        """Describe the object that each detection would be, were it a uniform birth.

        Returns its class's density over the general one, and the variances of its other states.
        """
        count = len(scan.positions)
        shares, spreads = filled(count, 1.0), self.birth.spreads[None].repeat(count, 0)
        for rows, own in self._by_class(scan.attributes.labels if scan.attributes else None):
            shares[rows] = own.birth.density / self.birth.density if self.birth.density else 1.0
            spreads[rows] = own.birth.spreads
        return shares, spreads

    def shared_dynamics(self, labels: Texts | None, dt: float) -> Dynamics | None:
        """Return what `transition` and `survival` say, if that is the same for every state.

        In a small scene, asking those costs more than the kernels that use the answer.
        """
        return self._shared(dt) if labels is None or not self._classes else None

    def dynamics(self, means: Floats, labels: Texts | None, dt: float) -> Dynamics:
        """Return the transition and the survival for kernels. Don't change them."""
        shared = self.shared_dynamics(labels, dt)
        return shared or (self.transition(means, labels, dt)[:], self.survival(means, labels, dt))

    def transition(self, means: Floats, labels: Texts | None, dt: float) -> Transition:
        """Linearise the motion over `dt` seconds around each row of `means`."""
        general = self._general.motion.predict(means, dt)
        if labels is None or not self._classes:
            return general
        shape = (*means.shape, means.shape[1])
        matrices = (np.broadcast_to(each, shape).copy() for each in general[1:])
        whole = Transition(general.means.copy(), *matrices)
        for rows, own in self._by_class(labels):
            for column, part in zip(whole, own.motion.predict(means[rows], dt), strict=True):
                column[rows] = part
        return whole

    def survival(self, means: Floats, labels: Texts | None, dt: float) -> Floats:
        """Return each row's probability of surviving `dt` seconds."""
        survival = self._general.survival(means, dt)
        for rows, own in self._by_class(labels):
            survival[rows] = own.survival(means[rows], dt)
        return survival

    def tails(self, means: Floats, labels: Texts | None) -> Floats:
        """Return the exceptions of each row's motion: see tails.py."""
        tails, axes = self._general.tails.repeat(len(means), 0), self.dimensions
        for rows, own in self._by_class(labels):
            tails[rows] = own.tails
        if self.state_names == IMAGE_STATES:
            tails[:, JUMP] *= means[:, 2].clip(LEAST_HEIGHT) ** 2
        if self.has_velocities:  # to stop or to turn back changes a velocity by its own size
            velocities = means[:, axes : 2 * axes]
            tails[:, KICK] += np.einsum("ni,ni->n", velocities, velocities)
        return tails

    def _by_class(self, labels: Texts | None) -> list[tuple[Ints, ClassModel]]:
        if labels is None or not self._classes:
            return []
        names = self._classes.keys() & set(labels.tolist())
        return [(np.flatnonzero(labels == name), self._classes[name]) for name in names]

    def _sensor_model(self, name: str) -> SensorModel:
        clock, region = (sensor_key(name, key) for key in ("clock_offset", "region"))
        sensor = SensorModel(self.config, name, self._given.learn and self.learns(region))
        if sensor.offset.clock and not (self.has_velocities or self.learns(clock)):
            raise InputError(f"{clock} needs a motion.model with velocities after the positions")
        return sensor

    def _class_model(self, name: str) -> ClassModel:
        try:
            own = ClassModel.of(self.config.of_class(name))
        except InputError as error:
            raise InputError(f"classes.{name}: {error}") from None
        if own.motion.state_names != self.state_names:
            raise InputError(
                f"classes.{name}.motion.model has the states {own.motion.state_names}, but all "
                f"classes must have those of motion.model, {self.state_names}"
            )
        return own


def _shared_dynamics(model: ClassModel, dt: float) -> Dynamics | None:
    keys, moves = model.config.motion, linear_moves(model.motion, dt)
    if moves is None or keys.region or keys.survival_model:
        return None
    return moves, model.survival(np.zeros((1, len(model.motion.state_names))), dt)
