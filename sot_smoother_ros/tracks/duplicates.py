"""Duplicate tracks: one trajectory of the pieces that one object has left side by side.

Two tracks are one object only on evidence about those two. The one that is given up is the
duplicate, and the other is its host.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..data.attributes import LENGTH, WIDTH, YAW
from ..data.frames import IMAGE_STATES
from ..data.trajectories import TrajectorySet, revised
from ..models.birth import NOMINAL_AREA
from ..models.clumps import BALLS
from ..models.features import says_nothing
from ..models.model import Model
from .score import STEADY
from .tracklets import FEWEST, Tracklets, is_detected

_CANDIDATES = 3
_COINCIDE = 0.7  # intersection over union; a detector reports no two objects that overlap more
_PART = 0.8  # of a box, that lies within its host's
# A second object is detected about as often as the host: at least this share of that, or else
# within so many standard deviations of it.
_SIDE_BY_SIDE, _LUCK = 0.8, 3.0
_STRAY = 0.05  # of a sensor's scans: so few detections of a host may be clutter
_BY_CHANCE = 0.1  # a second point is nearer than any other object is in all but so many cases
_RIGID = 0.3  # and it keeps its place beside its host, to within this share of their distance
_OVERRULE = 5  # detections, which end a duplicate that has been reported
_FAR_MORE = 2.0  # times its host's detections: then the duplicate takes the host's place
_HANDOVER = 0.5  # the probability stated where a duplicate takes over, which nothing measures


class _Pairs(NamedTuple):
    """p pairs of tracklets, and the n frames that they share."""

    duplicates: Ints  # (p,)
    hosts: Ints  # (p,)
    pair: Ints  # (n,) rising
    rows: Ints  # (n,) the duplicate's
    host_rows: Ints  # (n,)

    def total(self, values: Floats | Bools) -> Floats:
        return np.asarray(np.bincount(self.pair, values, len(self.hosts)), float)


def without_duplicates(
    states: TrajectorySet, tracklets: Tracklets, sensors: Floats | None, model: Model
) -> TrajectorySet:
    """Return the states with each duplicate merged into its host.

    `sensors` tells each frame's sensors by a number. Without it, only `resolution` joins.
    """
    if sensors is None and not model.config.resolution:
        return states
    if (pairs := _neighbours(states, tracklets, model)) is None:
        return states
    hits = is_detected(states)
    counts, host_counts = pairs.total(hits[pairs.rows]), pairs.total(hits[pairs.host_rows])
    is_one = _are_unresolved(states, pairs, model)
    if sensors is not None:
        is_one |= _are_one_object(states, tracklets, pairs, hits, sensors, model)
    fewest = np.where(tracklets.is_new, np.minimum(tracklets.counts, FEWEST), _OVERRULE)
    fewest[tracklets.is_unclaimed] = 1  # it may be the last of what earlier passes have merged
    is_one &= counts >= fewest[pairs.duplicates]
    if not is_one.any():
        return states
    takes_over = counts > _FAR_MORE * host_counts
    duplicates, hosts = pairs.duplicates[is_one], pairs.hosts[is_one]
    return _merged(states, tracklets, duplicates, hosts, takes_over[is_one])


def _neighbours(states: TrajectorySet, tracklets: Tracklets, model: Model) -> _Pairs | None:
    """Pair each tracklet with the stronger ones that are near at its first or last detection."""
    bounds, frames = states.bounds, states.frame_stamps.searchsorted(states.stamps)
    in_window = states.stamps >= states.frame_stamps[0]
    owners = np.arange(len(states)).repeat(np.diff(bounds))
    is_asked = np.where(tracklets.is_new, tracklets.counts > 0, tracklets.counts > _OVERRULE)
    probes = np.r_[tracklets.firsts[is_asked & tracklets.is_new], tracklets.lasts[is_asked]]
    is_probed = np.zeros(len(states.frame_stamps), bool)
    is_probed[frames[probes]] = True
    others = (tracklets.is_credible[owners] & is_probed[frames] & in_window).nonzero()[0]
    if not len(others):
        return None
    # Each frame gets a layer of its own, too far from the next for any neighbour.
    positions = states.states[:, : model.dimensions]
    apart = 2.0 * np.ptp(positions, axis=0).sum() + 1.0
    places = np.column_stack([positions, frames * apart])
    distances, nearest = cKDTree(places[others]).query(places[probes], _CANDIDATES + 1)
    rows, ranks = np.append(others, 0)[nearest], _ranks(tracklets)
    duplicates, hosts = owners[probes, None], owners[rows]
    reach = np.fmax(_reach(states, rows, model), model.config.resolution)
    is_near = (distances < np.minimum(reach, apart / 2)) & (ranks[hosts] > ranks[duplicates])
    if not is_near.any():
        return None
    duplicates, hosts = np.divmod(
        np.unique((duplicates * len(states) + hosts)[is_near]), len(states)
    )
    # Within the window, a tracklet has a row for each frame up to its last.
    ends = frames[bounds[1:] - 1]
    starts = ends + 1 - np.add.reduceat(in_window, bounds[:-1], dtype=np.int64)
    first = np.maximum(frames[tracklets.firsts], starts)[duplicates].clip(starts[hosts])
    counts = np.minimum(frames[tracklets.lasts[duplicates]], ends[hosts]) + 1 - first
    pair = np.arange(len(hosts)).repeat(counts)
    shared = np.arange(len(pair)) + (first - counts.cumsum() + counts)[pair]
    rows, host_rows = ((bounds[k + 1] - 1 - ends[k])[pair] + shared for k in (duplicates, hosts))
    return _Pairs(duplicates, hosts, pair, rows, host_rows)


def _reach(states: TrajectorySet, rows: Ints, model: Model) -> Floats:
    """Return how far from a host a part of it can lie: within its box, or too near for chance."""
    sides = np.fmax.reduce(states.attributes.values[rows, LENGTH : WIDTH + 1], axis=-1)
    if states.state_names == IMAGE_STATES:
        return np.asarray(np.fmax(sides, states.states[rows, 2]))
    crowd, axes = model.config.birth.initial_objects / NOMINAL_AREA, model.dimensions
    by_chance = (_BY_CHANCE / max(crowd * BALLS[axes - 1], 1e-300)) ** (1 / axes)
    return np.asarray(np.where(sides > 0.0, sides, by_chance))


def _ranks(tracklets: Tracklets) -> Ints:
    """What has settled is stronger than what is new, and then what has more detections."""
    return np.lexsort(
        (-np.arange(len(tracklets.counts)), tracklets.counts, ~tracklets.is_new)
    ).argsort()


def _are_unresolved(states: TrajectorySet, pairs: _Pairs, model: Model) -> Bools:
    """Two classes, or boxes that do not overlap, are two objects whatever the `resolution` is."""
    if not model.config.resolution:
        return np.zeros(len(pairs.hosts), bool)
    offsets = (states.states[pairs.rows] - states.states[pairs.host_rows])[:, : model.dimensions]
    widths = states.attributes.values[pairs.rows, WIDTH]
    limits = np.fmin(model.config.resolution, np.where(widths > 0.0, widths, np.nan))
    is_near = pairs.total((offsets**2).sum(axis=1) - limits**2) < 0.0
    return np.asarray(is_near & _may_share_class(states, pairs))


@np.errstate(divide="ignore", invalid="ignore")
def _are_one_object(
    states: TrajectorySet,
    tracklets: Tracklets,
    pairs: _Pairs,
    hits: Bools,
    sensors: Floats,
    model: Model,
) -> Bools:
    within, union = _overlaps(states, pairs)
    is_box = hits[pairs.rows] & np.isfinite(union)
    boxes = pairs.total(is_box)
    coincide = pairs.total(np.where(is_box, union, 0.0)) > _COINCIDE * boxes
    is_part = pairs.total(np.where(is_box, within, 0.0)) > _PART * boxes
    if not boxes.all():
        is_part |= (
            (boxes == 0) & _move_together(states, pairs, model) & _may_share_class(states, pairs)
        )
    if is_part.any():
        is_part &= ~_are_side_by_side(states, tracklets, pairs, hits, sensors)
    return np.asarray(coincide | is_part)


def _overlaps(states: TrajectorySet, pairs: _Pairs) -> tuple[Floats, Floats]:
    """Return the intersection over the duplicate's box, and over the union; NaN without boxes."""
    if states.states.shape[1] < 4:  # on a line
        return (np.full(len(pairs.rows), np.nan),) * 2
    both = np.array([pairs.rows, pairs.host_rows])
    means, values = states.states[both], states.attributes.values[both]
    offsets = (means[0, :, :2] - means[1, :, :2]) @ [1, 1j]
    if states.state_names == IMAGE_STATES:
        sides = np.stack([values[..., WIDTH], means[..., 2]], axis=-1)
    else:
        # Both are taken to lie along one axis. Without a heading, only the width is sure.
        yaws = np.where(np.isnan(values[1, :, YAW]), values[0, :, YAW], values[1, :, YAW])
        sides = values[..., LENGTH : WIDTH + 1]
        sides = np.where(np.isnan(yaws)[:, None], sides.min(axis=-1, keepdims=True), sides)
        offsets *= np.exp(-1j * np.nan_to_num(yaws))
    apart = np.abs(np.column_stack([offsets.real, offsets.imag]))
    shared = np.minimum(sides.min(axis=0), sides.mean(axis=0) - apart).clip(0.0).prod(axis=1)
    areas = sides.prod(axis=-1)
    return shared / areas[0], shared / (areas.sum(axis=0) - shared)


def _move_together(states: TrajectorySet, pairs: _Pairs, model: Model) -> Bools:
    """Tell which points lie too near for chance, and keep their places as both travel."""
    axes, counts = model.dimensions, np.bincount(pairs.pair)
    hosts = states.states[pairs.host_rows, :axes]
    offsets = states.states[pairs.rows, :axes] - hosts
    distances = np.sqrt(pairs.total((offsets**2).sum(axis=1)) / counts)
    lasts = counts.cumsum() - 1
    way = np.linalg.norm(hosts[lasts] - hosts[lasts + 1 - counts], axis=1)
    scatter = distances**2 - sum((pairs.total(each) / counts) ** 2 for each in offsets.T)
    both = states.covariances[pairs.rows] + states.covariances[pairs.host_rows]
    noise = pairs.total(np.einsum("nii->n", both[:, :axes, :axes])) / counts
    is_rigid = scatter < (_RIGID * distances) ** 2 + noise
    is_near = distances < _reach(states, pairs.host_rows[lasts], model)
    return np.asarray(is_near & is_rigid & (distances < way))


def _are_side_by_side(
    states: TrajectorySet, tracklets: Tracklets, pairs: _Pairs, hits: Bools, sensors: Floats
) -> Bools:
    """Tell which pairs some sensor detects together steadily, or has so far."""
    of_frames = sensors[states.frame_stamps.searchsorted(states.stamps[pairs.rows])]
    fewest = np.where(tracklets.goes_on[pairs.duplicates], FEWEST, STEADY)
    are_two = np.zeros(len(pairs.hosts), bool)
    on_host, on_duplicate = hits[pairs.host_rows], hits[pairs.rows]
    for sensor in np.unique(of_frames).tolist():
        own = of_frames == sensor
        scans, chances = pairs.total(own), pairs.total(own & on_host)
        both, alone = (pairs.total(own & on_duplicate & each) for each in (on_host, ~on_host))
        rate = (chances + 1.0) / (scans + 2.0)
        usual = rate * chances
        least = np.minimum(_SIDE_BY_SIDE * usual, usual - _LUCK * np.sqrt(usual * (1.0 - rate)))
        are_two |= both >= np.maximum(least, np.maximum(fewest * rate, FEWEST))
        # What one sensor steadily sees without the host is no second point of the host's either.
        are_two |= (chances < _STRAY * scans) & (alone >= np.maximum(_SIDE_BY_SIDE * scans, STEADY))
    return are_two


def _may_share_class(states: TrajectorySet, pairs: _Pairs) -> Bools:
    if (labels := states.attributes.labels) is None:
        return np.ones(len(pairs.hosts), bool)
    ours, theirs = (
        labels[states.bounds[k + 1] - 1].tolist() for k in (pairs.duplicates, pairs.hosts)
    )
    return np.array(
        [a == b or says_nothing(a) or says_nothing(b) for a, b in zip(ours, theirs, strict=True)]
    )


def _merged(
    states: TrajectorySet, tracklets: Tracklets, duplicates: Ints, hosts: Ints, takes_over: Bools
) -> TrajectorySet:
    """A duplicate stands in for its host before that one's first detection, and after its last."""
    stamps, bounds, ranks = states.stamps, states.bounds, _ranks(tracklets)
    ids, links, kept = states.ids.copy(), states.link_probability.copy(), np.ones(len(stamps), bool)
    firsts, lasts = stamps[tracklets.firsts], stamps[tracklets.lasts]
    roots: dict[int, int] = {}
    members: dict[int, Ints] = {}  # the rows of each merged trajectory
    for pair in np.lexsort((-ranks[hosts], -ranks[duplicates])).tolist():
        duplicate, host = int(duplicates[pair]), int(hosts[pair])
        if duplicate in roots:
            continue
        host = roots[duplicate] = roots.get(host, host)
        own = np.arange(bounds[duplicate], bounds[duplicate + 1])
        own = own[stamps[own] >= states.frame_stamps[0]]
        rows = members.get(host, np.arange(bounds[host], bounds[host + 1]))
        kept[own] = kept[rows] = False
        since = firsts[duplicate] - 1 if takes_over[pair] else lasts[host]
        if lasts[duplicate] > since and lasts[duplicate] >= lasts[host]:
            later, lasts[host] = own[stamps[own] > since], lasts[duplicate]
            rows, links[later[0]] = np.r_[rows[stamps[rows] < stamps[later[0]]], later], _HANDOVER
        if tracklets.is_new[host] and firsts[duplicate] < firsts[host]:
            rest, firsts[host] = rows[stamps[rows] >= firsts[host]], firsts[duplicate]
            rows, links[rest[0]] = np.r_[own[stamps[own] < stamps[rest[0]]], rest], _HANDOVER
        members[host], kept[rows], ids[rows] = rows, True, states.ids[bounds[host]]
    return revised(states, ids=ids, link_probability=links).take(kept).sorted()
