"""The Poisson multi-Bernoulli filter (Williams, "Marginal multi-Bernoulli filters", 2015)."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from ..arrays import Floats, Ints, Texts
from ..config import Config
from ..model.attributes import Attributes
from ..model.birth import BirthModel
from ..model.frames import NANOSECONDS, DetectionFrame, MultiBernoulliFrame, PoissonIntensity
from ..model.motion import motion_model
from ..model.survival import survival_model
from .components import Components, allocate, predict
from .correction import Tuning, correct
from .gating import Setting
from .scan import Sensor

_WIDEST_GATE = 200.0  # beyond it a likelihood is negligible beside _LEAST_DENSITY
_LEAST_DENSITY = 1e-30  # with no clutter and no birth, a detection is still an object
_SPARE_COMPONENTS, _COMPONENTS_PER_DETECTION = 1000, 20


class PoissonMultiBernoulliFilter:
    """Turns each frame of detections into the density of the objects at that time.

    Frames must have been validated, and their stamps must strictly increase. Detected objects are
    Bernoullis; undetected ones are a Poisson intensity of Gaussians and a uniform term. Each
    Gaussian also carries the probability that its object is visible, a Markov chain that makes a
    long run of misses an occlusion rather than a death.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._motion = motion_model(config)
        self.state_names = self._motion.state_names
        self._survival = survival_model(config)
        self._birth = BirthModel(config, self.state_names)
        self._sensor = Sensor(config, self.state_names)
        dimensions, size = config.motion.dimensions, len(self.state_names)
        self._gate = min(float(chdtri(dimensions, 1.0 - config.gate_probability)), _WIDEST_GATE)
        self._tuning = Tuning._make(getattr(config.filter, name) for name in Tuning._fields)
        self._initial = self._birth.initial()
        self._flat = allocate(1, size)
        self._flat.means[0, dimensions:] = self._initial.uniform_mean
        self._flat.covariances[0, dimensions:, dimensions:] = self._initial.uniform_covariance
        self._newborn = lru_cache(64)(self._with_birth_bernoullis)

        self._stamp: int | None = None
        self._components = allocate(0, size)
        self._bernoullis = 0  # the leading components; the others are undetected
        self._uniform = 0.0
        self._most_detections = 0

    def update(self, frame: DetectionFrame) -> MultiBernoulliFrame:
        """Advance to the frame's stamp and take in its detections."""
        attributes = frame.attributes or Attributes.of(len(frame))
        scan = self._sensor.scan(frame)
        prior, setting = self._predict(frame.stamp)
        posterior, values, sources = correct(
            prior, self._flat, scan, attributes.values, setting, self._tuning
        )

        self._stamp, self._components, self._bernoullis = frame.stamp, posterior, len(sources)
        self._uniform *= 1.0 - setting.detection_probability
        result = self._frame(frame, _carried(attributes, values, sources))
        self._limit_size(len(frame))
        return result

    def _predict(self, stamp: int) -> tuple[Components, Setting]:
        config, before = self._config, self._components
        dt = 0.0 if self._stamp is None else (stamp - self._stamp) / NANOSECONDS
        birth = self._initial if self._stamp is None else self._birth.intensity(dt)
        born_bernoullis = len(self._birth.bernoullis[0])
        prior = predict(
            before,
            self._bernoullis,
            self._motion.predict(before.means, dt)[:],
            self._survival(before.means, dt),
            self._visibility(dt),
            self._newborn(birth),
            born_bernoullis,
        )
        self._uniform = self._uniform * config.survival_probability**dt + birth.uniform_density
        sensor = config.sensor
        first_detections = self._uniform * sensor.detection_probability
        return prior, Setting(
            config.motion.dimensions,
            self._bernoullis + born_bernoullis,
            sensor.detection_probability,
            max(first_detections, _LEAST_DENSITY - sensor.clutter_density),
            self._gate,
            config.filter.prune_below,
        )

    def _visibility(self, dt: float) -> tuple[float, float]:
        """Return the probabilities of being visible dt after being visible, and being hidden."""
        sensor = self._config.sensor
        rate = sensor.occlusion_rate + 1.0 / sensor.occlusion_duration
        hidden, mixed = sensor.occlusion_rate / rate, -math.expm1(-rate * dt)
        return 1.0 - hidden * mixed, (1.0 - hidden) * mixed

    def _with_birth_bernoullis(self, birth: PoissonIntensity) -> Components:
        poisson = birth.weights, birth.means, birth.covariances
        weights, means, covariances = map(
            np.concatenate, zip(self._birth.bernoullis, poisson, strict=True)
        )
        return Components(weights, np.ones(len(weights)), means, covariances)

    def _frame(self, frame: DetectionFrame, attributes: Attributes) -> MultiBernoulliFrame:
        (weights, _, means, covariances), n = self._components, self._bernoullis
        undetected = PoissonIntensity(
            weights[n:],
            means[n:],
            covariances[n:],
            self._uniform,
            self._initial.uniform_mean,
            self._initial.uniform_covariance,
        )
        return MultiBernoulliFrame(
            frame.stamp,
            weights[:n],
            means[:n],
            covariances[:n],
            self.state_names,
            undetected,
            attributes,
            frame.frame_id,
        )

    def _limit_size(self, detections: int) -> None:
        """Keep only the strongest components where a model lets none fade, as when none can die."""
        self._most_detections = max(self._most_detections, detections)
        births = len(self._initial.weights) + len(self._birth.bernoullis[0])
        limit = _SPARE_COMPONENTS + _COMPONENTS_PER_DETECTION * (self._most_detections + births)
        if len(self._components.weights) > limit:
            rows = np.sort(np.argsort(self._components.weights, kind="stable")[-limit:])
            self._components = Components(*(column[rows] for column in self._components))
            self._bernoullis = int(np.count_nonzero(rows < self._bernoullis))


def _carried(attributes: Attributes, values: Floats, sources: Ints) -> Attributes:
    """Give each Bernoulli the texts and extras of its detection; -1 picks "not given"."""

    def texts(column: Texts | None) -> Texts | None:
        return None if column is None else np.append(column, np.array([""], object))[sources]

    extras = {
        name: np.append(column, np.nan)[sources] for name, column in attributes.extras.items()
    }
    return Attributes(values, texts(attributes.labels), texts(attributes.source_ids), extras)
