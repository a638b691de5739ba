"""The Poisson multi-Bernoulli filter (Williams, "Marginal multi-Bernoulli filters", 2015)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist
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
from ..models.polygons import planar
from ..models.tails import OUTLIER_VARIANCE
from .carrying import Sighting, carried
from .components import Components, allocate, carried_by, predict
from .correction import Corrected, Tuning, Viewer, correct
from .pool import Part, Pool
from .scan import measure
from .track_data import TrackData, blank_track_data

_WIDEST_GATE = 200.0  # beyond it a likelihood is negligible beside the least density of births
_SAME_PLACE = 4.0  # standard deviations of a detection
_FEW_PAIRS = 10_000  # are compared sooner than a tree is built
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
    scanned: tuple[int, ...]  # the stamp of each one's last scan
    uniform: tuple[float, ...]  # in each one's view, and last where none has looked
    detections: int  # so far
    most_detections: int  # in one scan

    @classmethod
    def empty(cls, model: Model) -> Belief:
        components, track_data = (
            allocate(0, len(model.state_names)),
            blank_track_data(0, np.empty(0)),
        )
        return cls(None, components, 0, track_data, None, (), (), (0.0,), 0, 0)


class Associations(NamedTuple):
    """What the objects made of one scan."""

    scan: DetectionFrame  # without its offset
    owners: Ints  # the track that took each detection, or -1
    expected: float  # number of the detections that are of objects
    usual: float  # number of those that are no exception


class Filtered(NamedTuple):
    """The result of the scans of one stamp."""

    belief: Belief
    sighting: Sighting
    associations: list[Associations]  # one for each scan
    crowded: int  # detections that had more likely sources than are kept

    @property
    def sightings(self) -> list[Associations]:
        return self.associations


def update(belief: Belief, scans: Sequence[DetectionFrame], model: Model) -> Filtered:
    """Advance to the scans' stamp, which must be later, and take in their validated detections."""
    stamp, scans = scans[0].stamp, [model.sensor(s.sensor).offset.removed_from(s) for s in scans]
    if new := [scan.sensor for scan in scans if scan.sensor not in belief.sensors]:
        belief = _with_sensors(belief, tuple(dict.fromkeys(new)), stamp, model)
    dt = 0.0 if belief.stamp is None else (stamp - belief.stamp) / NANOSECONDS
    belief = _predict(belief, stamp, dt, model)
    part = Part(belief.components, belief.bernoullis, belief.track_data, belief.labels, None)
    pool = Pool(part, model, _gate(model)) if len(belief.sensors) > 1 else None
    scanned, uniform = list(belief.scanned), list(belief.uniform)
    detections, most, associations, crowded = belief.detections, belief.most_detections, [], 0
    usual = _visibility(model, belief.sensors, math.inf)[0]
    for frame in scans:
        column, scan = belief.sensors.index(frame.sensor), measure(frame, model)
        if pool:
            part = pool.take(rows := _near(pool, frame, scan[1], column, model))
        step, most = (stamp - scanned[column]) / NANOSECONDS, max(most, len(frame))
        viewer = Viewer(column, usual, detections, _ALL, _NONE, uniform[column], step)
        part, after = _correct(part, frame, scan, viewer, belief, most, model)
        if pool:
            pool.replace(rows, part)
        scanned[column], detections = stamp, detections + len(frame)
        uniform[column] *= 1.0 - model.sensor(frame.sensor).keys.detection_probability
        associations.append(Associations(frame, after.owners, after.expected, after.usual))
        crowded += after.crowded
    part = pool.take(pool.everything()) if pool else part
    assert part.sighting is not None
    belief = Belief(
        stamp, *part[:4], belief.sensors, tuple(scanned), tuple(uniform), detections, most
    )
    return Filtered(belief, part.sighting, associations, crowded)


def density(
    filtered: Filtered, model: Model, extras: Mapping[str, float] | None = None
) -> MultiBernoulliFrame:
    """Return what the smoother takes."""
    belief, scans = filtered.belief, [each.scan for each in filtered.associations]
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
    attributes = carried(scans, filtered.sighting, belief.track_data.features[:n], labels, model)
    if (persistent := _persistent(belief, model, scans[0].in_image)) is not None:
        attributes = attributes.with_extras({**attributes.extras, PERSISTENT: persistent})
    return MultiBernoulliFrame(
        scans[0].stamp,
        weights[:n],
        means[:n],
        covariances[:n],
        model.state_names,
        undetected,
        attributes,
        scans[0].frame_id,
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
    widest, n = _sensor_keys(model, belief.sensors).persistent_std, belief.bernoullis
    if not widest:
        return None
    if len(belief.sensors) == 1:
        own = filled(n, widest)
    else:
        own = belief.track_data.precision[:n].clip(widest**-2.0) ** -0.5
    return own * belief.components.means[:n, 2] if in_image else own


def _with_sensors(belief: Belief, names: tuple[str, ...], stamp: int, model: Model) -> Belief:
    track_data, count = belief.track_data, len(names)
    usual = np.tile(_visibility(model, names, math.inf)[0], (len(track_data.visible), 1))
    visible, outlying = np.c_[track_data.visible, usual], np.c_[track_data.outlying, 0.0 * usual]
    return belief._replace(
        sensors=belief.sensors + names,
        scanned=belief.scanned + (stamp if belief.stamp is None else belief.stamp,) * count,
        track_data=track_data._replace(visible=visible, outlying=outlying),
        uniform=belief.uniform + belief.uniform[-1:] * count,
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
        belief.scanned,
        tuple([each * survival + birth.uniform_density for each in belief.uniform]),
        belief.detections,
        belief.most_detections,
    )


class _SensorKeys(NamedTuple):
    """Keys of all sensors at once, so that no scan has to go through them."""

    occlusion_rates: Floats
    occlusion_durations: Floats
    noise_stds: Floats
    persistent_std: float  # the greatest


@lru_cache(64)
def _sensor_keys(model: Model, sensors: tuple[str, ...]) -> _SensorKeys:
    each = [model.sensor(name).keys for name in sensors]
    columns = np.array([(k.occlusion_rate, k.occlusion_duration, k.noise_std) for k in each]).T
    return _SensorKeys(columns[0], columns[1], columns[2], max(k.persistent_std for k in each))


@lru_cache(64)
def _visibility(model: Model, sensors: tuple[str, ...], dt: float) -> tuple[Floats, Floats]:
    """Return each sensor's chance of seeing a hidden object dt later, and what being seen adds."""
    keys = _sensor_keys(model, sensors)
    rates = keys.occlusion_rates + 1.0 / keys.occlusion_durations
    mixed = -np.expm1(-rates * dt)
    return (1.0 - keys.occlusion_rates / rates) * mixed, 1.0 - mixed


@lru_cache(64)
def _newborn(model: BirthModel, birth: PoissonIntensity) -> Components:
    parts = zip(model.bernoullis, (birth.weights, birth.means, birth.covariances), strict=True)
    weights, means, covariances = map(np.concatenate, parts)
    return Components(weights, np.ones(len(weights)), means, covariances)


@lru_cache(64)
def _gate(model: Model) -> float:
    return min(float(chdtri(model.dimensions, 1.0 - model.config.gate_probability)), _WIDEST_GATE)


@lru_cache(512)
def _constants(model: Model, sensor: str) -> tuple[Fields, int]:
    """Return the tuning, and the number of components born in a frame."""
    keys, own = model.config.filter, model.sensor(sensor).keys
    tuning = Tuning(
        model.dimensions,
        own.detection_probability,
        own.outlier_probability,
        max(own.persistent_std, 1e-12) ** -2.0,
        model.likeness[:],
        model.birth.spreads,
        _gate(model),
        keys.prune_below,
        keys.exact_up_to,
        keys.variational,
        keys.existence_weight,
        keys.recycle_below,
    )
    return tuning[:], len(model.birth.initial().weights) + len(model.birth.bernoullis[0])


def _near(pool: Pool, frame: DetectionFrame, noises: Floats, column: int, model: Model) -> Ints:
    """Return the rows that a scan may miss or detect."""
    view, axes = model.sensor(frame.sensor).view, model.dimensions
    if view.is_everywhere:
        return pool.everything()
    points = np.concatenate([view.outline(frame.pose), planar(frame.positions)])
    variance = OUTLIER_VARIANCE * noises[:, :axes, :axes].max(initial=0.0)
    return pool.near(points, math.sqrt(_gate(model) * variance), column)


def _correct(
    part: Part,
    frame: DetectionFrame,
    scan: Fields,
    viewer: Viewer,
    belief: Belief,
    most: int,
    model: Model,
) -> tuple[Part, Corrected]:
    """`belief` is the predicted one, and `most` the most detections in any scan."""
    late = model.sensor(frame.sensor).offset.clock * model.has_velocities
    weights, _, means, covariances = carried_by(part.components, -late, model.dimensions)
    places, is_alone = means[:, : model.dimensions], len(belief.sensors) == 1
    view, last = model.sensor(frame.sensor).view, part.track_data.last_sensor
    if len(frame) and not is_alone:
        noises = _sensor_keys(model, belief.sensors).noise_stds
        noises = np.maximum(noises[last], noises[viewer.column])
        viewer = viewer._replace(exposed=_exposed(places, part.track_data, noises, frame))
    if not (view.is_everywhere or (view.is_learned and is_alone)):
        in_view = (last < 0).astype(float)
        if view.corners is not None:
            in_view = view.shares(places, covariances, frame.pose)
        if view.is_learned:
            in_view[last == viewer.column] = in_view[np.flatnonzero(viewer.exposed)] = 1.0
        viewer = viewer._replace(in_view=in_view)
    tuning, births = _constants(model, frame.sensor)
    prior = weights, means, covariances, model.tails(means, part.labels)
    after = correct(prior, part.bernoullis, part.track_data[:], scan, viewer[:], tuning)
    after = after.strongest(_SPARE_COMPONENTS + _COMPONENTS_PER_DETECTION * (most + births))
    parents, taken, detected, owned = after.lineage
    labels = _labels(part.labels, parents, taken, frame, scan[-1], after.track_data)
    sighting = Sighting(owned, detected, after.in_view)
    if part.sighting is not None:
        sighting = part.sighting.then(sighting, parents, viewer.first_track - belief.detections)
    components = carried_by(after.components, late, model.dimensions)
    return Part(components, after.bernoullis, after.track_data, labels, sighting), after


def _exposed(places: Floats, track_data: TrackData, noises: Floats, frame: DetectionFrame) -> Bools:
    """Tell which components lie where a scan has a detection, and so are not hidden from it.

    Else an object that two sensors place a little apart could be two, each hidden from one.
    """
    widths = np.exp(track_data.features[:, SIDES + 1])
    if len(places) * len(frame) < _FEW_PAIRS:
        distances = cdist(places, frame.positions).min(axis=1)
    else:
        distances = cKDTree(frame.positions).query(places)[0]
    return np.asarray(distances < np.fmax(_SAME_PLACE * noises, widths))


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
