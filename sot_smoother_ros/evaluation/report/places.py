"""The lists beside the view: each entry is a time and a place to go to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.frames import NANOSECONDS
from ...model.trajectories import TrajectorySet
from ..differences import differences, in_words
from ..doubts import DOUBTFUL, Alternative
from ..scope import planar
from ..scores import id_names
from ..study import Study

_MOST_SWITCHES = 200  # of each result
_MOST_PATHS, _MOST_POINTS = 12, 60  # of an alternative, and of each of its paths
_NEAR = 3 * NANOSECONDS  # a trajectory that ended this recently is kept in view


class Place(NamedTuple):
    stamp: int
    text: str
    view: dict[str, Any]  # for `goTo` in view.js


class Listing(NamedTuple):
    key: str
    title: str
    note: str
    places: list[Place]


def listings(study: Study, unit: float) -> Iterator[Listing]:
    """At least `unit` is shown on each side of a place."""
    if len(study.results) > 1:
        yield _differences(study, unit)
    if study.truth is not None:
        yield _switches(study, study.truth, unit)
    if any(np.isfinite(run.trajectories.link_probability).any() for run in study.results):
        yield _doubts(study, unit)


def _differences(study: Study, unit: float) -> Listing:
    first = study.results[0]
    # Without truth the first result is the reference, and so has no errors.
    own = first.scores or study.score_like_a_result(first.trajectories)
    scores = list(filter(None, [own, *(run.scores for run in study.results[1:])]))
    places = []
    for each in differences(scores):
        words = [
            f"{run.name}: {in_words(n)}" for run, n in zip(study.results, each.counts, strict=True)
        ]
        view = {"centre": each.position, "reach": 2 * unit}
        places.append(Place(each.stamp, "; ".join(words[study.truth is None :]), view))
    against = "the truth" if study.truth is not None else first.name
    note = f"Errors against {against} at one place, within a few seconds."
    return Listing("differences", "Where they differ most", note, places)


def _switches(study: Study, truth: TrajectorySet, unit: float) -> Listing:
    places, total, true_names = [], 0, id_names(truth)
    for layer, run in enumerate(study.results):
        switches, names = run.scores.switches if run.scores else [], id_names(run.trajectories)
        total += len(switches)
        for each in switches[:_MOST_SWITCHES]:
            ids = [each.from_id, each.to_id]
            old, new = (names.get(identity, identity) for identity in ids)
            text = f"true {true_names.get(each.truth_id, each.truth_id)}: id {old} → id {new}"
            view = _around(run.trajectories, each.stamp, each.position, ids, unit)
            view |= {"layer": layer, "ids": [str(old), str(new)]}
            places.append(Place(each.stamp, _prefix(study, layer) + text, view))
    note = f"The first {_MOST_SWITCHES} of each result, of {total:,}." * (total > len(places))
    return Listing("switches", "Identity switches", note, places)


def _doubts(study: Study, unit: float) -> Listing:
    places = []
    for layer, run in enumerate(study.results):
        result, names = run.trajectories, id_names(run.trajectories)
        for row, probability, alternatives in run.doubts:
            identity, stamp = int(result.ids[row]), int(result.stamps[row])
            others = [each.origin for each in alternatives if each.origin is not None]
            ids = list(dict.fromkeys([identity, *others]))
            view = _around(result, stamp, result.take(slice(row, row + 1)).positions[0], ids, unit)
            view |= {"layer": layer, "ids": [str(names.get(each, each)) for each in ids]}
            view["alternatives"] = [_drawn(each, ids) for each in alternatives]
            text = f"id {view['ids'][0]}: {probability:.0%} as shown"
            places.append(Place(stamp, _prefix(study, layer) + text, view))
    note = f"The weakest of those under {DOUBTFUL:.0%}."
    if study.config is None:
        note += " A report on the recording itself also shows their sampled alternatives."
    return Listing("doubts", "Doubtful links", note, places)


def _prefix(study: Study, layer: int) -> str:
    return f"{study.results[layer].name}, " if len(study.results) > 1 else ""


def _around(
    result: TrajectorySet, stamp: int, position: Any, ids: Sequence[int], unit: float
) -> dict[str, Any]:
    """Centre on a position, and reach as far as these trajectories are from it at that time."""
    centre, reach = planar(np.array([position], float))[0], unit
    for identity in ids:
        start, stop = (np.searchsorted(result.ids, identity, side) for side in ("left", "right"))
        row = start + np.abs(result.stamps[start:stop] - stamp).argmin()
        if abs(result.stamps[row] - stamp) <= _NEAR:
            other = planar(result.take(slice(row, row + 1)).positions)[0]
            reach = max(reach, 1.3 * float(np.abs(other - centre).max()))
    return {"centre": centre.tolist(), "reach": reach}


def _drawn(alternative: Alternative, ids: list[int]) -> dict[str, Any]:
    """An alternative takes the colour of the trajectory that it comes from."""
    origin, share, paths = alternative
    words = "it is a new object" if paths else "it is not there"
    if origin is not None:
        words = "as shown" if origin == ids[0] else f"it was id {origin} before"
    return {
        "text": f"{share:.0%} {words}",
        "colour": len(ids) if origin is None else ids.index(origin),
        "paths": [
            path[:: len(path) // _MOST_POINTS + 1].round(3).tolist() for path in paths[:_MOST_PATHS]
        ],
    }
