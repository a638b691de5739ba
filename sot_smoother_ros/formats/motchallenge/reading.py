"""A sequence's detections, its truth, or a result."""

from __future__ import annotations

import configparser
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ...config import Config
from ...data.attributes import Attributes
from ...data.frames import IMAGE_STATES, DetectionFrame, Fault, Origin
from ...data.trajectories import TrajectorySet
from ...diagnostics.monitor import Monitor
from ...errors import InputError
from ..csv.sheet import MAX_LINE
from ..csv.table import Table
from ..gaussians import check_count
from ..identities import first_repeat
from ..text import TextFile
from .frame_numbers import MAX_FRAME, RATE, examined, stamps_of
from .sheet import COLUMNS, box_sheet

_INFO = "seqinfo.ini"
_USUAL_RATE = 30.0  # Hz; for results, which are scored by frame number
_FRAME, _ID, _LEFT, _TOP, _WIDTH, _HEIGHT, _SCORE, _CLASS = range(len(COLUMNS))


def sequence_file(folder: Path, truth: bool = False) -> Path | None:
    """Return a sequence's detections or truth, or else the other; None if it is no sequence."""
    names = ("gt/gt.txt", "det/det.txt") if truth else ("det/det.txt", "gt/gt.txt")
    found = next((folder / name for name in names if (folder / name).is_file()), None)
    if found is None and (folder / _INFO).is_file():
        raise InputError(f"{folder}: this MOTChallenge sequence has no {names[0]}")
    return found


class BoxFile:
    """A det.txt, a gt.txt or a result, read whole."""

    def __init__(self, file: TextFile, config: Config) -> None:
        self._file = file
        rate, length = _sequence_info(Path(file.name))
        self.rate = config.input.frame_rate or rate
        lines, rows = _read(file)
        order = np.argsort(rows[:, _FRAME], kind="stable")
        self._rows, self._lines = rows[order], lines[order]
        numbers = self._rows[:, _FRAME].astype(np.int64)
        self._video = np.arange(numbers.min(initial=1), numbers.max(initial=length) + 1)
        self.frame_numbers = examined(self._video, np.unique(numbers))
        self.has_ids = bool(len(rows) and (rows[:, _ID] >= 0).all())

    def frames(self) -> Iterator[DetectionFrame]:
        """Yield every frame that the detector examined, the empty ones too."""
        if not len(self._video):
            raise InputError(f"{self._file.name}: the file is empty")
        if not self.rate:
            raise InputError(
                f"{self._file.name}: these are MOTChallenge boxes with no frameRate in a {_INFO}; "
                "give it, as with --set input.frame_rate=30. Any other CSV file needs a header "
                "like time,x,y"
            )
        bounds = [*np.searchsorted(self._rows[:, _FRAME], self.frame_numbers), len(self._rows)]
        stamps = stamps_of(self.frame_numbers, self.rate).tolist()
        for stamp, (start, stop) in zip(stamps, pairwise(bounds), strict=True):
            rows, lines = self._rows[start:stop], self._lines[start:stop]
            if len(rows):
                check_count(len(rows), f"{self._file.name}, line {lines[0]}")
            attributes = Attributes.of(
                len(rows),
                source_ids=[f"{i:.0f}" for i in rows[:, _ID]] if self.has_ids else None,
                width=rows[:, _WIDTH],
                score=rows[:, _SCORE],
            )
            if len(self.frame_numbers) < len(self._video):
                attributes = attributes.with_extras({RATE: np.full(len(rows), self.rate)})
            origin = Origin(self._file.name, lines)
            yield DetectionFrame(
                stamp, _centres(rows), attributes=attributes, origin=origin, in_image=True
            )

    def trajectories(self, monitor: Monitor) -> TrajectorySet:
        """Return every row, whatever its class or flag."""
        for line in self._lines[self._rows[:, _ID] < 0][:1]:
            cause = "the box has no id, so these are detections and not trajectories"
            raise self._file.error(int(line), cause)
        if not len(self._rows):
            text = f"{self._file.name}: the file is empty, and so has no trajectories"
            monitor.notice(Fault("empty_file", text))
        valid = np.isfinite(self._rows[:, _LEFT:_SCORE]).all(axis=1)
        for line in self._lines[~valid]:
            text = f"{self._file.name}, line {line}: the box was skipped: it is not finite"
            monitor.drop_object(Fault("not_finite", text))
        rows, rate = self._rows[valid], self.rate or _USUAL_RATE
        ids, stamps = rows[:, _ID].astype(np.int64), stamps_of(rows[:, _FRAME], rate)
        if (row := first_repeat(ids, stamps)) is not None:
            cause = f"id {ids[row]} has a box in this frame already"
            raise self._file.error(int(self._lines[valid][row]), cause)
        attributes = Attributes.of(
            len(rows),
            width=rows[:, _WIDTH],
            mot_frame=rows[:, _FRAME],
            mot_consider=rows[:, _SCORE],
            mot_class=np.where(rows[:, _CLASS] >= 0, rows[:, _CLASS], np.nan),
        )
        unknown, size = np.full(len(rows), np.nan), len(IMAGE_STATES)
        return TrajectorySet(
            IMAGE_STATES,
            ids,
            stamps,
            np.column_stack([_centres(rows), unknown, unknown, unknown]),
            np.full((len(rows), size, size), np.nan),
            unknown,
            unknown,
            np.where(rows[:, _SCORE] >= 0, rows[:, _SCORE], np.nan),
            attributes,
            stamps_of(self._video, rate),
        ).sorted()


def _read(file: TextFile) -> tuple[Ints, Floats]:
    """Return the lines, and the rows with all of COLUMNS."""
    sheet = box_sheet(file)
    if sheet is None:
        if any(line.strip(" \t\r\n,;\x1a") for line in file.lines(MAX_LINE)):
            raise InputError(f"{file.name}: expected rows of frame, id, left, top, width, height")
        return np.empty(0, np.int64), np.empty((0, len(COLUMNS)))
    table = Table(sheet)
    names = [name for name in COLUMNS if name in table.names]
    lines, given = table.numbers(names)
    rows = np.full((len(lines), len(COLUMNS)), np.nan)
    rows[:, _ID] = -1
    rows[:, [COLUMNS.index(name) for name in names]] = given
    for name, column, low, high in (("frame", _FRAME, 0, MAX_FRAME), ("id", _ID, -(2**53), 2**53)):
        values = rows[:, column]
        for row in np.flatnonzero(np.clip(np.floor(values), low, high) != values)[:1]:
            limits = f" from 0 to {high}" if column == _FRAME else ""
            cause = f"the {name} {values[row]:g} is not a whole number{limits}"
            raise table.error(cause, lines[row])
    return lines, rows


def _centres(rows: Floats) -> Floats:
    with np.errstate(all="ignore"):
        centres = rows[:, _LEFT:_WIDTH] + rows[:, _WIDTH:_SCORE] / 2
    return np.column_stack([centres, rows[:, _HEIGHT]])


def _sequence_info(file: Path) -> tuple[float, int]:
    """Return the frame rate and the number of frames; 0 for what is not stated."""
    folder = file.absolute().parent
    folder = folder.parent if folder.name in ("det", "gt") else folder
    if not (folder / _INFO).is_file():
        return 0.0, 0
    parser, info = configparser.ConfigParser(interpolation=None), TextFile(folder / _INFO)
    try:
        parser.read_file(info.lines(MAX_LINE), _INFO)
        rate = parser.getfloat("Sequence", "frameRate", fallback=0.0)
        length = parser.getint("Sequence", "seqLength", fallback=0)
    except InputError:
        raise
    except (configparser.Error, ValueError) as error:
        raise InputError(f"{info.name}: {' '.join(str(error).split())[:200]}") from None
    finally:
        info.close()
    if not 0 <= length <= MAX_FRAME:
        raise InputError(f"{info.name}: seqLength must be from 0 to {MAX_FRAME}")
    return rate, length
