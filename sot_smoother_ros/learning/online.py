"""Learning while a stream runs, in its own time and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..config import Config
from ..filtering import pmb
from ..models.sensor import sensor_key
from .em import EM, FitStatistics, TrainingData, cost_of, filter_through
from .parameters import ParameterEstimate
from .sample import ScanBlock
from .steps import Steps, advance
from .table import Scans, Stretch, tabulate

_ENOUGH = 300.0  # links make a model that the stream's own filter can improve on
_MEMORY = 20_000.0  # links; older ones tell of another scene
_FEWEST_SCANS = 8  # show how long the tracks of the stream's own filter last
# The world has changed once exceptions have run so far ahead of their rate in the last scans.
_CHANGE, _USUAL_SCANS = 25.0, 400  # in the deviations of one scan's count

# What learning may cost. A block is looked at again when it has grown by a factor, at first less.
_FIRST_GROWTH, _GROWTH = 1.3, 2.0
_MOST_REFILTERED, _MOST_DETECTIONS, _SPARSE = 64, 2000, 1000  # scans and detections
_BUDGET, _FIRST_SCANS = 800.0, 16  # of a frame (see steps.py), unless nothing is known in those


class Learner:
    """Gathers scans in blocks, and adds each block's estimate to a fading memory.

    It reads the tracks of the stream's own filter, which costs little, and spreads that work over
    the next frames. A block ends early when the world seems to change, so that the next one can
    contradict the memory. Only while the model is unsure are a block's scans filtered again.
    """

    def __init__(self, config: Config) -> None:
        self._earlier = self.parameters = ParameterEstimate.at_start(config)
        self.statistics: FitStatistics | None = None  # of the last look
        self._sensors: set[str] = set()
        self._is_fixed = False
        self._work: Steps[None] | None = None
        self._usual, self._scans = 0.0, 0  # the mean number of exceptions in so many scans
        self._surplus: float  # of exceptions, of late
        self._associations: list[pmb.Associations]  # of the block's scans
        self._origin: pmb.Belief | None  # before the block
        self._begin()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        em = EM(config)
        self.model, self._em = em.model(self.parameters.values), em

    def fix(self, statistics: FitStatistics | None) -> None:
        """Take what was learned from the whole stream beforehand, and learn no more."""
        self.statistics, self._is_fixed = statistics, True
        if statistics:
            self.parameters, self.model = (
                statistics.parameters,
                self._em.model(statistics.parameters.values),
            )

    def prepare(self, belief: pmb.Belief, scans: Scans) -> pmb.Belief:
        """Learn for a while, and return the belief to filter the scans from."""
        if self._is_fixed:
            return belief
        self._note_sensors(scans)
        if self._work is None and (self._block.is_full or self._surplus > _CHANGE):
            self._work = self._close(self._block.stretches, self._associations)
            self._begin()
        self._origin = self._origin if self._block.scans else belief
        self._belief, self._has_taken = belief, self._block.add(scans)
        if self._work is None and self._has_taken and len(self._block) >= self._due:
            self._work = self._look()
        is_first = self.parameters.weight < _ENOUGH and self._scans <= _FIRST_SCANS
        budget = math.inf if is_first else _BUDGET + cost_of(scans)
        if self._work is not None and not advance(self._work, budget):
            self._work = None
        return self._belief

    def observe(self, associations: list[pmb.Associations]) -> None:
        """Hear which track took each detection of the scans last prepared for."""
        if self._has_taken:
            self._associations += associations
            for _, owners, _, usual in associations:
                exceptions, self._scans = max(len(owners) - usual, 0.0), self._scans + 1
                if len(self._block) > _FEWEST_SCANS:
                    excess = (exceptions - self._usual) / math.sqrt(self._usual + 1.0)
                    self._surplus = max(self._surplus + excess - 0.4, 0.0)
                self._usual += (exceptions - self._usual) / min(self._scans, _USUAL_SCANS)

    def cut(self) -> None:
        """Hear that the filter starts afresh. The model is kept."""
        self._block.cut()

    def forget_block(self) -> None:
        """Drop the scans since the last full block, as when one of them cannot be filtered."""
        self._earlier, self._work = self.parameters, None
        self._begin()

    def _begin(self) -> None:
        self._block, self._due, self._has_taken, self._surplus = ScanBlock(), 2, False, 0.0
        self._associations, self._origin, self._is_unsure = [], None, self._knows_little()

    def _knows_little(self) -> bool:
        is_lost = self.statistics is not None and self.statistics.is_lost
        keys = [sensor_key(name, "clutter_density") for name in self._sensors]
        is_new = any(self.model.learns(key) and key not in self.parameters.values for key in keys)
        return is_lost or is_new or self.parameters.weight < _ENOUGH

    def _note_sensors(self, scans: Scans) -> None:
        """An unknown one that comes too late for the first rounds is a change."""
        if new := {scan.sensor for scan in scans if len(scan)} - self._sensors:
            self._sensors |= new
            if self._knows_little():
                self._is_unsure = True
                self._surplus += math.inf if len(self._block) > _FIRST_SCANS else 0.0

    def _filtered(self) -> list[Stretch]:
        """Return the block's scans but for the newest, which the stream has yet to filter."""
        stretches: list[Stretch] = [each[:] for each in self._block.stretches]
        if self._has_taken:
            stretches[-1] = stretches[-1][:-1]
        return [each for each in stretches if each]

    def _close(
        self, stretches: Sequence[Stretch], associations: list[pmb.Associations]
    ) -> Steps[None]:
        yield from self._review(stretches, associations)
        self._earlier = self.parameters._replace(weight=min(self.parameters.weight, _MEMORY))

    def _look(self) -> Steps[None]:
        scans, detections = len(self._block), self._block.detections
        is_short = scans <= _MOST_REFILTERED and detections <= _MOST_DETECTIONS
        is_sparse = detections <= _SPARSE and self.parameters.weight < _ENOUGH
        is_early = self._is_unsure and scans <= _FIRST_SCANS
        self._due = math.ceil(scans * (_FIRST_GROWTH if is_early else _GROWTH))
        if self._em.config.learn and self._is_unsure and (is_short or is_sparse):
            yield from self._relearn()
        elif scans > _FEWEST_SCANS:
            yield from self._review(self._filtered(), self._associations[:])

    def _review(
        self, stretches: Sequence[Stretch], associations: list[pmb.Associations]
    ) -> Steps[None]:
        if any(len(each.owners) for each in associations):
            table, values = tabulate(stretches), self.parameters.values
            self._adopt((yield from self._em.review(table, associations, values, self._earlier)))

    def _relearn(self) -> Steps[None]:
        """Filter the block a few times over, and then once more in place of the stream's filter."""
        data = TrainingData.of([each[:] for each in self._block.stretches])
        found = yield from self._em.relearn(data, self._earlier, self.parameters)
        self._adopt(found)
        associations: list[pmb.Associations] = []
        belief, done = self._origin, 0
        while found and belief is not None and self._block.is_one_stretch:
            if not (rest := [scans for each in self._filtered() for scans in each][done:]):
                self._belief, self._associations = belief, associations
                return
            belief, more = yield from filter_through([rest], self.model, belief)
            associations, done = associations + more, done + len(rest)

    def _adopt(self, statistics: FitStatistics | None) -> None:
        self.statistics = statistics or self.statistics
        if statistics and self._em.config.learn:
            self._earlier = statistics.weigh(self._earlier)
            self.parameters = self._earlier.then(statistics.parameters)
            self.model = self._em.model(self.parameters.values)
            self._is_unsure |= self._knows_little() or not self._earlier.weight
