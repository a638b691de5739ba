"""A bounded sample of recordings, and learning from it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from ..config import Config
from ..ingest.description import Kind, kind_of, scans_of
from ..ingest.timeline import Event, Restart
from .em import EM, FitStatistics, TrainingData
from .parameters import NOTHING, ParameterEstimate
from .steps import finish
from .table import Scans, Stretch

_MOST_SCANS = 400  # of one sensor, in a block
_ENOUGH_SCANS, _ENOUGH_DETECTIONS = 50, 10_000
_MOST_EMPTY = 20  # stamps in a row; the rest of a quiet time shows nothing new
_MOST_BLOCKS = 16
# The share of the sample in each round. Early rounds are far off, and need little data.
_SHARES = (1 / 8,) * 4 + (1 / 4,) * 3 + (1 / 2, 1.0, 1.0)
_SECOND_SHARES, _TIGHTER = (1 / 2,) * 5 + (1.0,) * 3, 0.3  # a second try, from shorter steps
_LEAST_DETECTIONS, _LEAST_STAMPS = 500, 12


class ScanBlock:
    """As many scans as are looked at together."""

    def __init__(self) -> None:
        self.stretches: list[list[Scans]] = []
        self.detections = 0
        self.scans: Counter[str] = Counter()  # by sensor
        self._length, self._empty, self._is_cut = 0, 0, True

    def __len__(self) -> int:
        """The scans of the fastest sensor."""
        return self._length

    @property
    def is_full(self) -> bool:
        is_rich = self._length >= _ENOUGH_SCANS and self.detections >= _ENOUGH_DETECTIONS
        return is_rich or self._length >= _MOST_SCANS

    @property
    def is_one_stretch(self) -> bool:
        return len(self.stretches) == 1 and not self._is_cut

    def add(self, scans: Scans) -> bool:
        """Take the scans of the next stamp, unless they only prolong a quiet time."""
        count = sum(map(len, scans))
        self._empty = 0 if count else self._empty + 1
        if self._empty > _MOST_EMPTY * max(len(self.scans), 1):
            self.cut()
            return False
        if self._is_cut:
            self.stretches.append([])
        self.stretches[-1].append(scans)
        for scan in scans:
            self.scans[scan.sensor] += 1
            self._length = max(self._length, self.scans[scan.sensor])
        self.detections, self._is_cut = self.detections + count, False
        return True

    def cut(self) -> None:
        """Let the next scans begin a stretch of their own, as after a jump in time."""
        self._is_cut = True


class Sample:
    """Blocks that are spread evenly over recordings of any length."""

    def __init__(self) -> None:
        self._blocks: list[ScanBlock] = []
        self._open, self._closed, self._stride = ScanBlock(), 0, 1

    def take(self, event: Event) -> None:
        """Take what an intake lets through. Only detections are kept."""
        if isinstance(event, Restart):
            self.cut()
        elif kind_of(event) is Kind.DETECTIONS:
            self._open.add(scans_of(event))
        if self._open.is_full:
            if self._closed % self._stride == 0:
                self._blocks.append(self._open)
            if len(self._blocks) > _MOST_BLOCKS:
                self._blocks, self._stride = self._blocks[::2], 2 * self._stride
            self._open, self._closed = ScanBlock(), self._closed + 1

    def cut(self) -> None:
        self._open.cut()

    @property
    def stretches(self) -> list[list[Scans]]:
        return [stretch for block in (*self._blocks, self._open) for stretch in block.stretches]

    @property
    def detections(self) -> int:
        return sum(block.detections for block in (*self._blocks, self._open))

    def learn(self, config: Config) -> FitStatistics | None:
        """Return the estimate from the sample together with that in the `start.` keys."""
        stretches, detections = self.stretches, self.detections
        if not detections:
            return None
        em, start = EM(config), ParameterEstimate.at_start(config)

        def batches(shares: Sequence[float], scale: float) -> Iterator[TrainingData]:
            for share, alike in groupby(max(s, _LEAST_DETECTIONS / detections) for s in shares):
                yield from [TrainingData.of(_heads(stretches, share), scale)] * len(list(alike))

        shares = _SHARES if start.weight < detections / 2 else _SHARES[-2:]
        found = finish(em.rounds(batches(shares, 1.0), start, start.values))
        if found and found.is_afresh:  # the start is of another world
            found = finish(em.rounds(batches(_SHARES, 1.0), NOTHING, {}))
        elif found:
            found = found._replace(parameters=start.then(found.parameters))
        if found and found.is_lost:  # clutter may have set the scale, and hide the objects' own
            rival = finish(em.rounds(batches(_SECOND_SHARES, _TIGHTER), NOTHING, {}))
            if rival and (rival.beats(found) if start.weight else rival.evidence > found.evidence):
                found = rival
        return found


def _heads(stretches: list[list[Scans]], share: float) -> list[Stretch]:
    return [stretch[: max(round(share * len(stretch)), _LEAST_STAMPS)] for stretch in stretches]
