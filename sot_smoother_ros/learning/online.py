"""Learning while a stream runs, in its own time and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..config import Config
from ..filtering import pmb
from .lesson import Lesson
from .sample import ScanBlock
from .scales import sensor_key
from .table import Scans, Stretch
from .teacher import Findings, Material, Teacher, filter_through

_GROWTH = 1.5  # of a block, from one look to the next; later it doubles
_SPARSE_GROWTH, _FEW_MORE = 1.3, 10  # likewise, of the detections of a sparse block
_ROUNDS = 2
_MOST_REFILTERED = 64  # scans of the fastest sensor
_SPARSE = 1000  # detections; such a block is filtered again however long it is
_KNOWS_LITTLE, _ACCIDENT = 300.0, 30.0  # detections
_MEMORY = 20_000.0  # detections, and
_MEMORY_BLOCKS = 4.0
_FEWEST = 10.0  # detections that a fresh start needs
_SURPLUS, _USUAL_SCANS = 6.0, 200  # so many more unexplained detections call for a look
_LOST = 0.3  # share of the detections on tracks, below which a fresh start is tried


class Learner:
    """Gathers scans in blocks, and adds each block's lesson to a fading memory.

    It reads the tracks of the stream's own filter, which costs little. Only while it knows next
    to nothing does it filter the block again, as it grows, until the model has settled.
    """

    def __init__(self, config: Config) -> None:
        self._earlier = self.lesson = Lesson.at_start(config)
        self._findings: Findings | None = None
        self._sensors: set[str] = set()
        self._is_taught = False
        # Detections that are left unexplained: in a usual scan, and of late beyond twice that.
        self._usual, self._surplus, self._scans = 0.0, 0.0, 0
        self._claims: list[pmb.Claims]  # of the block's scans
        self._origin: pmb.Belief | None  # before the block
        self._asked: tuple[int, Findings | None]  # at that length of the block
        self._looked_at: int  # detections of the block, at the last look
        self._begin(self.lesson.weight < _KNOWS_LITTLE)
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        teacher = Teacher(config, is_live=True)
        self.model, self._teacher = teacher.model(self.lesson.values), teacher

    def teach(self, findings: Findings | None) -> None:
        """Take what was learned from the whole stream beforehand, and learn no more."""
        self._findings, self._is_taught = findings, True
        if findings:
            self.lesson, self.model = findings.lesson, self._teacher.model(findings.lesson.values)

    def prepare(self, belief: pmb.Belief, scans: Scans) -> pmb.Belief:
        """Learn if it is time to, and return the belief to filter the scans from."""
        if self._is_taught:
            return belief
        is_new = self._meets_new_sensor(scans)
        if self._block.is_full or is_new:
            self._close(is_new)
        self._origin = self._origin if self._block.scans else belief
        self._has_taken = self._block.add(scans)
        if not (self._teacher.config.learn and self._has_taken and self._is_due()):
            return belief
        self._surplus, self._looked_at = 0.0, self._block.detections
        self._due = math.ceil(len(self._block) * (_GROWTH if self._refilters() else 2.0))
        if not self._refilters():
            self._adopt(self._review())
            return belief
        # What few links have taught may be an accident, and would confirm itself.
        starts_over = self.lesson.weight < _ACCIDENT
        self.lesson = self._earlier if starts_over else self.lesson
        material = Material.of(self._block.stretches)
        for _ in range(_ROUNDS + starts_over):
            self._adopt(self._teacher.improve(material, self.lesson.values))
        *before, last = self._block.stretches
        if self._findings and len(last) > 1:
            belief, self._claims = filter_through([*before, last[:-1]], self.model, self._origin)
        return belief

    def observe(self, claims: list[pmb.Claims]) -> None:
        """Hear which track took each detection of the scans last prepared for."""
        if self._has_taken:
            self._claims += claims
            for owners, expected in claims:
                unexplained = len(owners) - expected
                self._surplus = max(self._surplus + unexplained - 2.0 * self._usual - 0.1, 0.0)
                self._scans += 1
                self._usual += (unexplained - self._usual) / min(self._scans, _USUAL_SCANS)

    def cut(self) -> None:
        """Hear that the filter starts afresh. The model is kept."""
        self._block.cut()

    def forget_block(self) -> None:
        """Drop the scans since the last full block, as when one of them cannot be filtered."""
        self._earlier = self.lesson
        self._begin(self._is_unsure)

    def findings(self) -> Findings | None:
        """Say how the model fits of late. Asking changes nothing that is learned."""
        if len(self._block) > _GROWTH * self._asked[0]:
            self._asked = len(self._block), self._review() or self._asked[1]
        return self._asked[1] or self._findings

    def _begin(self, is_unsure: bool) -> None:
        self._block, self._is_unsure, self._due, self._has_taken = ScanBlock(), is_unsure, 2, False
        self._claims, self._origin, self._asked, self._looked_at = [], None, (0, None), 0

    def _is_due(self) -> bool:
        detections = self._block.detections
        if self._is_unsure and _SPARSE_GROWTH * self._looked_at + _FEW_MORE < detections <= _SPARSE:
            return True
        weighs = self._is_unsure or detections > self._earlier.weight / 2
        return (weighs and len(self._block) >= self._due) or self._surplus > _SURPLUS

    def _refilters(self) -> bool:
        is_sparse = self._block.detections <= _SPARSE and self.lesson.weight < _KNOWS_LITTLE
        return self._is_unsure and (len(self._block) <= _MOST_REFILTERED or is_sparse)

    def _meets_new_sensor(self, scans: Scans) -> bool:
        """Tell whether one of which nothing is known has come too late for the first rounds."""
        new = {scan.sensor for scan in scans if len(scan)} - self._sensors
        if not new:
            return False
        self._sensors |= new
        keys = [sensor_key(name, "clutter_density") for name in new]
        is_unknown = any(self.model.learns(key) and key not in self.lesson.values for key in keys)
        return is_unknown and not (self._is_unsure and len(self._block) < _MOST_REFILTERED / 4)

    def _review(self) -> Findings | None:
        """Look at the scans that have been filtered."""
        stretches, count = [], len(self._claims)
        for stretch in self._block.stretches:
            count -= sum(map(len, stretch))
            stretches.append(stretch if count >= 0 else stretch[:-1])
        stretches = [stretch for stretch in stretches if stretch]
        if not any(len(each.owners) for each in self._claims):
            return None
        return self._teacher.review(stretches, self._claims, self.lesson.values)

    def _adopt(self, findings: Findings | None) -> None:
        self._findings = findings or self._findings
        if findings and self._teacher.config.learn:
            self._earlier = self._earlier.doubted() if findings.has_missed else self._earlier
            self.lesson = self._earlier.then(findings.lesson)
            self.model = self._teacher.model(self.lesson.values)

    def _close(self, is_unsure: bool) -> None:
        learns = self._teacher.config.learn
        findings = self._review() if learns else None
        self._adopt(findings)
        if findings and findings.followed < _LOST:
            self._start_afresh(findings)
        most = max(_MEMORY, _MEMORY_BLOCKS * findings.lesson.weight) if findings else math.inf
        self._earlier = self.lesson._replace(weight=min(self.lesson.weight, most))
        self._begin(is_unsure or self.lesson.weight < _KNOWS_LITTLE)

    def _start_afresh(self, poor: Findings) -> None:
        """Give up the model if another follows far more: what it misses cannot teach it."""
        stretches = self._block.stretches
        recent = stretches[-1][-_MOST_REFILTERED // 4 :]
        # A few scans are quick to try, but their clutter may pass for objects.
        if self._rival([recent], poor) and (fresh := self._rival(stretches, poor)):
            self._earlier = self.lesson.doubted()
            self._adopt(fresh)

    def _rival(self, stretches: Sequence[Stretch], poor: Findings) -> Findings | None:
        """Return what some scans teach from nothing, if that follows far more."""
        material, fresh = Material.of(stretches), None
        for _ in range(2 * _ROUNDS):
            fresh = self._teacher.improve(material, fresh.lesson.values if fresh else {})
        if fresh and fresh.followed > poor.followed + _LOST and fresh.lesson.weight > _FEWEST:
            return fresh
        return None
