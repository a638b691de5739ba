"""From each frame's objects and links to a table of trajectories."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, filled
from ...model.attributes import DETECTED, Attributes
from ...model.frames import MultiBernoulliFrame
from ...model.trajectories import TrajectorySet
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

    def take(self, rows: Ints) -> Objects:
        return Objects._make(column[rows] for column in self)


class Links(NamedTuple):
    """How those objects go on."""

    targets: Ints  # (m,) the object at the next frame, or -1
    probabilities: Floats  # (m,) given that object


class Findings(NamedTuple):
    """The objects and links of some neighbouring frames, oldest first."""

    counts: Ints  # of each frame's objects
    objects: Objects
    links: Links


class Estimate:
    """The objects of all frames, oldest first, as rows that are joined into chains.

    Chains are numbered in the order in which they start, so row i of the first frame is chain i.
    """

    def __init__(self, frames: Sequence[MultiBernoulliFrame], findings: Sequence[Findings]) -> None:
        counts, self.objects, links = findings[0] if len(findings) == 1 else _joined(findings)
        self.frames = frames
        self.frame_stamps = np.array([frame.stamp for frame in frames], np.int64)
        rows = _follow(counts, *links)
        self.starts, self.frame_of, self.chains, self.link_probability, self.chain_count = rows

    def table(self, chain_ids: Ints, first_frame: int = 0) -> TrajectorySet:
        """Return the rows from a frame on, under the given ids."""
        skipped = self.starts[first_frame]
        ids = chain_ids[self.chains[skipped:]]
        order = ids.argsort(kind="stable")
        rows = order + skipped
        frame_of = self.frame_of[rows]
        return TrajectorySet(
            self.frames[0].state_names,
            ids[order],
            self.frame_stamps[frame_of],
            self.objects.means.take(rows, axis=0),
            self.objects.covariances.take(rows, axis=0),
            self.objects.existence[rows],
            self.link_probability[rows],
            filled(len(rows), np.nan),
            self._attributes(rows, frame_of),
            self.frame_stamps[first_frame:],
            frame_id=self.frames[-1].frame_id,
        )

    def _attributes(self, rows: Ints, frame_of: Ints) -> Attributes:
        parts = [frame.attributes for frame in self.frames if frame.attributes is not None]
        firsts = np.array([0, *accumulate([len(part.values) for part in parts])])
        bernoullis = self.objects.bernoullis[rows]
        sources = firsts[frame_of] + bernoullis
        sources[bernoullis < 0] = -1
        attributes = Attributes.concatenate([*parts, _NOTHING]).take(sources)
        attributes.values[:, DETECTED] = self.objects.detected[rows]
        return attributes


def _joined(findings: Sequence[Findings]) -> Findings:
    counts, objects, links = zip(*findings, strict=True)
    return Findings(
        np.concatenate(counts),
        Objects(*map(np.concatenate, zip(*objects, strict=True))),
        Links(*map(np.concatenate, zip(*links, strict=True))),
    )


@kernel
def _follow(counts: Ints, targets: Ints, onward: Floats) -> tuple[Ints, Ints, Ints, Floats, int]:
    """Return each frame's first row, each row's frame, chain and link back, and how many chains."""
    starts, frames = np.zeros(len(counts) + 1, np.int64), np.empty(len(targets), np.int64)
    chains, probabilities = np.full(len(targets), -1), np.full(len(targets), np.nan)
    count = 0
    for frame in range(len(counts)):
        starts[frame + 1] = starts[frame] + counts[frame]
        for row in range(starts[frame], starts[frame + 1]):
            frames[row] = frame
            if chains[row] < 0:
                chains[row] = count
                count += 1
            if targets[row] >= 0:
                target = starts[frame + 1] + targets[row]
                chains[target], probabilities[target] = chains[row], onward[row]
    return starts, frames, chains, probabilities, count
