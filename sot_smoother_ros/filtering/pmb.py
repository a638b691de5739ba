"""The Poisson multi-Bernoulli filter (Williams, "Marginal multi-Bernoulli filters", 2015)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import chdtri

from ..arrays import Bools, Fields, Floats, Ints, Texts, filled
from ..data.frames import (
    NANOSECONDS,
    PERSISTENT,
    DetectionFrame,
    MultiBernoulliFrame,
    PoissonIntensity,
)
from ..models.birth import BirthModel
from ..models.features import LABEL, SIDES, RawFeatures
from ..models.model import Model
from .carrying import Sighting, carried
from .components import Components, allocate, predict
from .correction import Tuning, Viewer, correct
from .scan import measure
from .track_data import TrackData, blank_track_data

_WIDEST_GATE = 200.0  # beyond it a likelihood is negligible beside the least density of births
_SAME_PLACE = 4.0  # standard deviations of a detection
_SPARE_COMPONENTS, _COMPONENTS_PER_DETECTION = 1000, 20
_ALL, _NONE = np.empty(0), np.empty(0, bool)  # of the components, for a Viewer


class Belief(NamedTuple):
    """All that the filter knows after some scans. Nothing changes it.

    Detected objects are Bernoullis; undetected ones are a Poisson intensity of Gaussians and a
    uniform term. Whether an object is hidden from a sensor is a Markov chain, which makes a long
    run of misses an occlusion rather than a death.
    """

    stamp: int | None
    components: Components
    bernoullis: int  # the leading components; the others are undetected
    track_data: TrackData
    labels: Texts | None  # the names of the classes in the track data
    sensors: tuple[str, ...]
    uniform: tuple[float, ...]  # in each one's view, and last where none has looked
    detections: int  # so far
    most_detections: int  # in one scan

    @classmethod
    def empty(cls, model: Model) -> Belief:
        components, track_data = (
            allocate(0, len(model.state_names)),
            blank_track_data(0, np.empty(0)),
        )
        return cls(None, components, 0, track_data, None, (), (0.0,), 0, 0)


class Associations(NamedTuple):
    """What the objects made of one scan."""

    owners: Ints  # the track that took each detection, or -1
    expected: float  # number of the detections that are of objects
    usual: float  # number of those that are no exception


class Filtered(NamedTuple):
    """The result of the scans of one stamp."""

    belief: Belief
    sightings: list[Sighting]  # one for each scan
    associations: list[Associations]  # likewise
    crowded: int  # detections that had more likely sources than are kept


def update(belief: Belief, scans: Sequence[DetectionFrame], model: Model) -> Filtered:
    """Advance to the scans' stamp, which must be later, and take in their validated detections."""
    for scan in scans:
        if scan.sensor not in belief.sensors:
            belief = _with_sensor(belief, scan.sensor, model)
    dt = 0.0 if belief.stamp is None else (scans[0].stamp - belief.stamp) / NANOSECONDS
    result = Filtered(_predict(belief, scans[0].stamp, dt, model), [], [], 0)
    for scan in scans:
        result = _correct(result, scan, dt, model)
    return result


def density(
    filtered: Filtered, model: Model, extras: Mapping[str, float] | None = None
) -> MultiBernoulliFrame:
    """Return what the smoother takes."""
    belief, scan = filtered.belief, filtered.sightings[0].scan
    (weights, _, means, covariances), n = belief.components, belief.bernoullis
    usual = model.birth.intensity(0.0)
    undetected = PoissonIntensity(
        weights[n:],
        means[n:],
        covariances[n:],
        max(belief.uniform[:-1]),
        usual.uniform_mean,
        usual.uniform_covariance,
    )
    labels = None if belief.labels is None else belief.labels[:n]
    attributes = carried(filtered.sightings, belief.track_data.features[:n], labels, model)
    if (persistent := _persistent(belief, model, scan.in_image)) is not None:
        attributes = attributes.with_extras({**attributes.extras, PERSISTENT: persistent})
    return MultiBernoulliFrame(
        scan.stamp,
        weights[:n],
        means[:n],
        covariances[:n],
        model.state_names,
        undetected,
        attributes,
        scan.frame_id,
        extras or {},
    )


def objects_seen(filtered: Filtered) -> float:
    """Return the number of detections, less those of an object that another sensor saw too."""
    if len(filtered.associations) == 1:
        return len(filtered.associations[0].owners)
    owners = np.concatenate([each.owners for each in filtered.associations])
    return len(np.unique(owners[owners >= 0])) + int(np.count_nonzero(owners < 0))


def _persistent(belief: Belief, model: Model, in_image: bool) -> Floats | None:
    """Return each Bernoulli's lasting error, mostly that of the finest sensor that sees it."""
    stds, n = [model.sensor(name).keys.persistent_std for name in belief.sensors], belief.bernoullis
    if not any(stds):
        return None
    if len(stds) == 1:
        own = filled(n, stds[0])
    else:
        visible = belief.track_data.visible[:n] + 1e-12
        own = np.sqrt(visible.sum(axis=1) / (visible @ np.maximum(stds, 1e-12) ** -2.0))
    return own * belief.components.means[:n, 2] if in_image else own


def _with_sensor(belief: Belief, name: str, model: Model) -> Belief:
    usual = np.full(len(belief.track_data.visible), model.sensor(name).visibility(math.inf)[1])
    track_data = belief.track_data
    visible, outlying = np.c_[track_data.visible, usual], np.c_[track_data.outlying, 0.0 * usual]
    return belief._replace(
        sensors=(*belief.sensors, name),
        track_data=track_data._replace(visible=visible, outlying=outlying),
        uniform=(*belief.uniform, belief.uniform[-1]),
    )


def _predict(belief: Belief, stamp: int, dt: float, model: Model) -> Belief:
    before, track_data, labels = belief.components, belief.track_data, belief.labels
    birth = model.birth.initial() if belief.stamp is None else model.birth.intensity(dt)
    born, born_bernoullis = _newborn(model.birth, birth), len(model.birth.bernoullis[0])
    components, visible = predict(
        before[:],
        belief.bernoullis,
        model.dynamics(before.means, labels, dt),
        born[:],
        born_bernoullis,
        track_data.visible,
        _visibility(model, belief.sensors, dt),
    )
    track_data = track_data._replace(visible=visible, unseen=track_data.unseen + dt)
    if count := len(born.weights):
        places = np.where(
            np.arange(count) < born_bernoullis, belief.bernoullis, len(track_data.tracks)
        )
        blank = blank_track_data(count, np.ones(len(belief.sensors)))
        track_data = TrackData(
            *(np.insert(a, places, b, 0) for a, b in zip(track_data, blank, strict=True))
        )
        labels = None if labels is None else np.insert(labels, places, "")
    survival = model.config.survival_probability**dt
    return Belief(
        stamp,
        components,
        belief.bernoullis + born_bernoullis,
        track_data,
        labels,
        belief.sensors,
        tuple([each * survival + birth.uniform_density for each in belief.uniform]),
        belief.detections,
        belief.most_detections,
    )


@lru_cache(64)
def _visibility(model: Model, sensors: tuple[str, ...], dt: float) -> tuple[Floats, Floats]:
    """Return each sensor's chance of seeing a hidden object dt later, and what being seen adds."""
    stays, appears = np.array([model.sensor(name).visibility(dt) for name in sensors]).T.copy()
    return appears, stays - appears


@lru_cache(64)
def _newborn(model: BirthModel, birth: PoissonIntensity) -> Components:
    parts = zip(model.bernoullis, (birth.weights, birth.means, birth.covariances), strict=True)
    weights, means, covariances = map(np.concatenate, parts)
    return Components(weights, np.ones(len(weights)), means, covariances)


@lru_cache(64)
def _constants(model: Model, sensor: str) -> tuple[Fields, int]:
    """Return the tuning, and the number of components born in a frame."""
    keys, chance = model.config.filter, 1.0 - model.config.gate_probability
    tuning = Tuning(
        model.dimensions,
        model.sensor(sensor).keys.detection_probability,
        model.sensor(sensor).keys.outlier_probability,
        model.likeness[:],
        model.birth.spreads,
        min(float(chdtri(model.dimensions, chance)), _WIDEST_GATE),
        keys.prune_below,
        keys.exact_up_to,
        keys.variational,
        keys.existence_weight,
        keys.recycle_below,
    )
    return tuning[:], len(model.birth.initial().weights) + len(model.birth.bernoullis[0])


def _correct(so_far: Filtered, frame: DetectionFrame, dt: float, model: Model) -> Filtered:
    belief, sensor, count = so_far.belief, model.sensor(frame.sensor), len(frame.positions)
    column, uniform = belief.sensors.index(frame.sensor), list(belief.uniform)
    weights, _, means, covariances = belief.components
    scan = measure(frame, model)
    viewer = Viewer(
        column,
        _visibility(model, belief.sensors, math.inf)[0],
        belief.detections,
        _ALL if sensor.corners is None else sensor.in_view(means, covariances, frame.pose),
        _exposed(belief, frame, model) if len(belief.sensors) > 1 and count else _NONE,
        uniform[column],
        dt,
    )
    (tuning, births), most = _constants(model, frame.sensor), max(belief.most_detections, count)
    prior = weights, means, covariances, model.tails(means, belief.labels)
    after = correct(prior, belief.bernoullis, belief.track_data[:], scan, viewer[:], tuning)
    after = after.strongest(_SPARE_COMPONENTS + _COMPONENTS_PER_DETECTION * (most + births))
    parents, taken, detected, owned = after.lineage
    uniform[column] *= 1.0 - sensor.keys.detection_probability
    labels = _labels(belief.labels, parents, taken, frame, scan[-1], after.track_data)
    sighting = Sighting(frame, owned, detected, after.in_view)
    return Filtered(
        Belief(
            belief.stamp,
            after.components,
            after.bernoullis,
            after.track_data,
            labels,
            belief.sensors,
            tuple(uniform),
            belief.detections + count,
            most,
        ),
        [earlier.inherited(parents) for earlier in so_far.sightings] + [sighting],
        [*so_far.associations, Associations(after.owners, after.expected, after.usual)],
        so_far.crowded + after.crowded,
    )


def _exposed(belief: Belief, frame: DetectionFrame, model: Model) -> Bools:
    """Tell which components lie where a scan has a detection, and so are not hidden from it.

    Else an object that two sensors place a little apart could be two, each hidden from one.
    """
    noise = max(model.sensor(name).keys.noise_std for name in belief.sensors)
    widths = np.exp(belief.track_data.features[:, SIDES + 1])
    distances = cKDTree(frame.positions).query(belief.components.means[:, : model.dimensions])[0]
    return np.asarray(distances < np.fmax(_SAME_PLACE * noise, widths))


def _labels(
    before: Texts | None,
    parents: Ints,
    taken: Ints,
    frame: DetectionFrame,
    raw_features: RawFeatures,
    track_data: TrackData,
) -> Texts | None:
    given = frame.attributes.labels if frame.attributes else None
    if before is None and given is None:
        return None
    labels = np.append([] if before is None else before, "").astype(object)
    labels = labels[np.minimum(parents, len(labels) - 1)]
    if given is not None:
        rows = np.flatnonzero(taken >= 0)
        rows = rows[track_data.features[rows, LABEL] == raw_features[1][taken[rows], LABEL]]
        labels[rows] = given[taken[rows]]
    return labels
