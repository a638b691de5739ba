"""From each frame's objects and links to a table of trajectories."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Fields, Floats, Ints, filled
from ...data.attributes import DETECTED, Attributes
from ...data.frames import MultiBernoulliFrame
from ...data.trajectories import TrajectorySet
from ...numerics.compiled import kernel

_NOTHING = Attributes.of(1)


class Objects(NamedTuple):
    """The m objects that are estimated to be there."""

    bernoullis: Ints  # (m,) the one that mostly stands behind each, or -1
    existence: Floats  # (m,)
    means: Floats  # (m, s)
    covariances: Floats  # (m, s, s)
    detected: Floats  # (m,)
    signatures: Floats  # (m, s) by which the next pass knows each: see linking.sign


class Links(NamedTuple):
    """How those objects go on."""

    targets: Ints  # (m,) the object at the next frame, or -1
    probabilities: Floats  # (m,) given that object


class FrameResults(NamedTuple):
    """The objects and links of some neighbouring frames, oldest first."""

    counts: Ints  # of each frame's objects
    objects: Objects
    links: Links


class Rows(NamedTuple):
    """How the m objects of all frames make up c chains."""

    starts: Ints  # (frames + 1,) each frame's first row
    stamps: Ints  # (m,)
    chains: Ints  # (m,)
    link_probability: Floats  # (m,) of the link back
    lasts: Ints  # (c,) each chain's last row


class Estimate:
    """The objects of all frames, oldest first, as rows that are joined into chains.

    Chains are numbered in the order in which they start, so row i of the first frame is chain i.
    """

    def __init__(
        self, frames: Sequence[MultiBernoulliFrame], results: Sequence[FrameResults]
    ) -> None:
        counts, self.objects, links = results[0] if len(results) == 1 else _joined(results)
        self.frames = frames
        self.frame_stamps = np.array([frame.stamp for frame in frames], np.int64)
        self.rows = _follow(counts, self.frame_stamps, *links)

    def table(self, first_frame: int = 0) -> TrajectorySet:
        """Return the rows from a frame on, with their chains as ids."""
        parts = [f.attributes for f in self.frames[first_frame:] if f.attributes is not None]
        sizes = np.array([len(part.values) for part in parts], np.int64)
        order, ids, sources = _sort_rows(self.rows[:], self.objects.bernoullis, sizes)
        attributes = Attributes.concatenate([*parts, _NOTHING]).take(sources)
        attributes.values[:, DETECTED] = self.objects.detected[order]
        return TrajectorySet(
            self.frames[0].state_names,
            ids,
            self.rows.stamps[order],
            self.objects.means.take(order, axis=0),
            self.objects.covariances.take(order, axis=0),
            self.objects.existence[order],
            self.rows.link_probability[order],
            filled(len(order), np.nan),
            attributes,
            self.frame_stamps[first_frame:],
            frame_id=self.frames[-1].frame_id,
        )


def _joined(results: Sequence[FrameResults]) -> FrameResults:
    counts, objects, links = zip(*results, strict=True)
    return FrameResults(
        np.concatenate(counts),
        Objects(*map(np.concatenate, zip(*objects, strict=True))),
        Links(*map(np.concatenate, zip(*links, strict=True))),
    )


@kernel
def _follow(counts: Ints, frame_stamps: Ints, targets: Ints, onward: Floats) -> Rows:
    starts, stamps = np.zeros(len(counts) + 1, np.int64), np.empty(len(targets), np.int64)
    chains, probabilities = np.full(len(targets), -1), np.full(len(targets), np.nan)
    lasts, count = np.empty(len(targets), np.int64), 0
    for frame in range(len(counts)):
        starts[frame + 1] = starts[frame] + counts[frame]
        for row in range(starts[frame], starts[frame + 1]):
            if chains[row] < 0:
                chains[row] = count
                count += 1
            stamps[row], lasts[chains[row]] = frame_stamps[frame], row
            if targets[row] >= 0:
                target = starts[frame + 1] + targets[row]
                chains[target], probabilities[target] = chains[row], onward[row]
    return Rows(starts, stamps, chains, probabilities, lasts[:count])


@kernel
def _sort_rows(fields: Fields, bernoullis: Ints, sizes: Ints) -> tuple[Ints, Ints, Ints]:
    """Sort the rows of the last frames, which have `sizes` Bernoullis, by chain.

    Returns the rows, their chains, and their Bernoullis' numbers through these frames, or -1.
    """
    rows = Rows(*fields)
    places = np.zeros(len(rows.lasts), np.int64)
    starts, count = rows.starts[len(rows.starts) - len(sizes) - 1 :], 0
    for row in range(starts[0], starts[-1]):
        places[rows.chains[row]] += 1
    for chain in range(len(places)):
        places[chain], count = count, count + places[chain]
    order, ids = np.empty(count, np.int64), np.empty(count, np.int64)
    sources, earlier = np.empty(count, np.int64), 0
    for frame in range(len(sizes)):
        for row in range(starts[frame], starts[frame + 1]):
            chain = rows.chains[row]
            place, places[chain] = places[chain], places[chain] + 1
            order[place], ids[place] = row, chain
            sources[place] = earlier + bernoullis[row] if bernoullis[row] >= 0 else -1
        earlier += sizes[frame]
    return order, ids, sources
