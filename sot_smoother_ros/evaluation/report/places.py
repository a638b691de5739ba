"""The lists beside the view: each entry is a time and a place to go to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.frames import NANOSECONDS
from ...data.trajectories import TrajectorySet
from ...diagnostics.anomalies import breaks, duplicates
from ...diagnostics.scale import length_scale, reaches
from ...diagnostics.untracked import untracked
from ..differences import differences, in_words
from ..doubts import DOUBTFUL, Alternative
from ..scope import planar
from ..scores import id_names
from ..study import Study
from .scene import Scene, percent

_MOST_SWITCHES, _MOST_ANOMALIES = 200, 20  # of each result
_MOST_PATHS, _MOST_POINTS = 12, 60  # of an alternative, and of each of its paths
_SURROUNDINGS = 3.0  # times the scale, which are shown on each side of a place


class Place(NamedTuple):
    stamp: int
    text: str
    view: dict[str, Any]  # for `goTo` in view.js


class Listing(NamedTuple):
    key: str
    title: str
    note: str
    places: list[Place]
    total: int  # of which `places` are the first


def listings(study: Study, scene: Scene) -> Iterator[Listing]:
    """Say what is known to be wrong first, and then what only looks wrong."""
    results = [_Result(study, layer, scene) for layer in range(len(study.results))]
    if len(results) > 1:
        yield _differences(study, scene)
    if (truth := study.truth) is not None:
        found = [each.switches(truth) for each in results]
        yield _listing("switches", "Identity switches", found, most=_MOST_SWITCHES)
    if study.input is not None:
        found = [each.untracked(study.input.trajectories) for each in results]
        yield _listing("untracked", "Detected, but not tracked", found)
    yield _listing("breaks", "Ends where another begins", [each.breaks() for each in results])
    yield _listing("duplicates", "Two that move as one", [each.duplicates() for each in results])
    if any(np.isfinite(run.trajectories.link_probability).any() for run in study.results):
        note = f"The weakest of those under {DOUBTFUL:.0%}."
        if study.config is None:
            note += " Report on the recording to see alternatives."
        yield _listing("doubts", "Doubtful links", [each.doubts() for each in results], note)


def _listing(
    key: str, title: str, found: list[Iterator[Place]], note: str = "", most: int = _MOST_ANOMALIES
) -> Listing:
    places = [list(each) for each in found]
    listed = [place for each in places for place in each[:most]]
    return Listing(key, title, note, listed, sum(map(len, places)))


def _differences(study: Study, scene: Scene) -> Listing:
    first = study.results[0]
    # Without truth the first result is the reference, and so has no errors.
    own = first.scores or study.score_like_a_result(first.trajectories)
    scores = list(filter(None, [own, *(run.scores for run in study.results[1:])]))
    places = []
    for each in differences(scores):
        words = [
            f"{run.name}: {in_words(n)}" for run, n in zip(study.results, each.counts, strict=True)
        ]
        view = {"centre": each.position, "reach": 2 * _SURROUNDINGS * scene.scale}
        view["mark"] = each.position
        places.append(Place(each.stamp, "; ".join(words[study.truth is None :]), view))
    against = "the truth" if study.truth is not None else first.name
    note = f"Errors against {against} at one place, within a few seconds."
    return Listing("differences", "Where they differ most", note, places, len(places))


class _Result:
    """The places of one result."""

    def __init__(self, study: Study, layer: int, scene: Scene) -> None:
        self._run, self._layer, self._scene = study.results[layer], layer, scene
        self._prefix = f"{self._run.name}, " if len(study.results) > 1 else ""
        self._table = table = self._run.trajectories
        self._points, self._names = planar(table.positions), id_names(table)
        self._scale = length_scale(table) or scene.scale  # another result may be much coarser
        self._reaches = reaches(table, self._scale)

    def switches(self, truth: TrajectorySet) -> Iterator[Place]:
        true_names = id_names(truth)
        for each in self._run.scores.switches if self._run.scores else []:
            true = true_names.get(each.truth_id, str(each.truth_id))
            text = f"true {true}: id {self._name(each.from_id)} → id {self._name(each.to_id)}"
            centre = planar(np.array([each.position], float))[0]
            ids = [each.from_id, each.to_id]
            yield self._place(each.stamp, text, centre, ids, truth=true, mark=centre.tolist())

    def untracked(self, detections: TrajectorySet) -> Iterator[Place]:
        points = planar(detections.positions)
        for rows in untracked(self._table, detections, self._scale):
            middle, stamps = rows[len(rows) // 2], detections.stamps[rows]
            text = f"{len(rows):,} detections in {np.ptp(stamps) / NANOSECONDS:.1f} s"
            path = {"text": "untracked detections", "colour": 0, "paths": self._kept(points[rows])}
            stamp, centre = int(detections.stamps[middle]), points[middle]
            yield self._place(stamp, text, centre, [], mark=centre.tolist(), alternatives=[path])

    def breaks(self) -> Iterator[Place]:
        table = self._table
        for end, start in breaks(table, self._scale):
            ids = table.ids[[end, start]].tolist()
            text = f"id {self._name(ids[0])} ends, id {self._name(ids[1])} begins"
            yield self._place(int(table.stamps[start]), text, self._points[start], ids, [end])

    def duplicates(self) -> Iterator[Place]:
        table = self._table
        for rows in duplicates(table, self._scale):
            middle = rows[len(rows) // 2]
            ids = table.ids[middle].tolist()
            duration = np.ptp(table.stamps[rows[:, 0]]) / NANOSECONDS
            text = f"ids {self._name(ids[0])} and {self._name(ids[1])} for {duration:.1f} s"
            yield self._place(int(table.stamps[middle[0]]), text, self._points[middle[0]], ids)

    def doubts(self) -> Iterator[Place]:
        table = self._table
        for row, alternatives in self._run.doubts:
            others = [each.origin for each in alternatives if each.origin is not None]
            ids = list(dict.fromkeys([int(table.ids[row]), *others]))
            text = f"id {self._name(ids[0])}: link {percent(table.link_probability[row])}"
            drawn = [self._drawn(each, ids) for each in alternatives]
            stamp, centre = int(table.stamps[row]), self._points[row]
            yield self._place(stamp, text, centre, ids, [row - 1], alternatives=drawn, sampled=True)

    def _name(self, identity: int) -> str:
        return self._names.get(identity, str(identity))

    def _place(
        self,
        stamp: int,
        text: str,
        centre: Floats,
        ids: Sequence[int],
        rows: Sequence[int] = (),
        **view: Any,
    ) -> Place:
        """The view holds these rows, and these trajectories at that time with their ellipses."""
        table, shown = self._table, list(rows)
        for identity in ids:
            start, stop = (np.searchsorted(table.ids, identity, side) for side in ("left", "right"))
            row = int(start + np.abs(table.stamps[start:stop] - stamp).argmin())
            shown += [row] * bool(abs(table.stamps[row] - stamp) <= self._scene.horizon)
        away = 1.3 * np.abs(self._points[shown] - centre).max(axis=1)
        least = _SURROUNDINGS * self._scale
        view |= {
            "centre": centre.tolist(),
            "reach": float((away + 1.5 * self._reaches[shown]).max(initial=least)),
            "layer": self._layer,
            "ids": list(map(self._name, ids)),
        }
        return Place(stamp, self._prefix + text, view)

    def _drawn(self, alternative: Alternative, ids: list[int]) -> dict[str, Any]:
        """An alternative takes the colour of the trajectory that it comes from."""
        origin, paths = alternative
        words = "it is a new object"
        if origin is not None:
            words = "as shown" if origin == ids[0] else f"it was id {self._name(origin)} before"
        colour = len(ids) if origin is None else ids.index(origin)
        return {"text": words, "colour": colour, "paths": self._kept(*paths[:_MOST_PATHS])}

    def _kept(self, *paths: Floats) -> list[list[list[float]]]:
        decimals = self._scene.decimals + 1
        return [path[:: len(path) // _MOST_POINTS + 1].round(decimals).tolist() for path in paths]
