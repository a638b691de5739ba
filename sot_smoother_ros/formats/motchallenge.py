"""MOTChallenge text: a line for each box, with frame, id, left, top, width, height and more.

Frame 1 is at time 0. docs/files.md says what becomes of the other columns.
"""

from __future__ import annotations

import configparser
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..config import Config
from ..errors import InputError
from ..model.attributes import Attributes
from ..model.frames import IMAGE_STATES, NANOSECONDS, DetectionFrame, Fault, Origin
from ..model.monitor import Monitor
from ..model.trajectories import TrajectorySet
from .gaussians import check_count
from .identities import first_repeat
from .image_boxes import box_states
from .text import TextFile

MAX_FRAME = 1_000_000  # nine hours at 30 Hz
_INFO = "seqinfo.ini"
_USUAL_RATE = 30.0  # Hz; for results, which are scored by frame number
_MAX_LINE = 2**17
_COLUMNS, _NEEDED = 10, 6
_FRAME, _ID, _LEFT, _TOP, _WIDTH, _HEIGHT, _SCORE, _CLASS = range(8)
_SEPARATOR = re.compile(r"\s*,\s*|\s+")


def sequence_file(folder: Path, truth: bool = False) -> Path | None:
    """Return a sequence's detections or truth, or else the other; None if it is no sequence."""
    names = ("gt/gt.txt", "det/det.txt") if truth else ("det/det.txt", "gt/gt.txt")
    found = next((folder / name for name in names if (folder / name).is_file()), None)
    if found is None and (folder / _INFO).is_file():
        raise InputError(f"{folder}: this MOTChallenge sequence has no {names[0]}")
    return found


def is_motchallenge(file: TextFile) -> bool:
    """Tell by the first line, which has no header but two whole numbers and a box."""
    first = next((line for line in islice(file.lines(), 200) if line.strip()), "")
    cells = _cells(first[:_MAX_LINE])
    try:
        return (
            len(cells) >= _NEEDED
            and float(cells[_FRAME]).is_integer()
            and float(cells[_ID]).is_integer()
        )
    except ValueError:
        return False


def _cells(line: str) -> list[str]:
    """Return the leading cells. Some files go on with each box's appearance."""
    line = line.strip().rstrip(",;").replace('"', "")
    if ";" in line or ("\t" in line and ",\t" not in line):  # then commas are decimal marks
        return [cell.replace(",", ".") for cell in re.split("[;\t]", line)[:_COLUMNS]]
    return _SEPARATOR.split(line, _COLUMNS)[:_COLUMNS]


def _numbers(line: str) -> list[float]:
    cells = _cells(line)
    if len(cells) < _NEEDED:
        raise ValueError(
            f"{len(cells)} cells, where frame, id, left, top, width, height are needed"
        )
    try:
        numbers = [float(cell.replace("_", "?")) for cell in cells]
    except ValueError:
        raise ValueError(f"{line.strip()[:60]!r} has a cell that is not a number") from None
    return numbers + [math.nan] * (_COLUMNS - len(numbers))


class BoxFile:
    """A det.txt, a gt.txt or a result, read whole."""

    def __init__(self, file: TextFile, config: Config) -> None:
        self._file = file
        rate, length = _sequence_info(Path(file.name))
        self._rate = config.input.frame_rate or rate
        found = list(self._read())
        rows = np.array([numbers for _, numbers in found], float).reshape(-1, _COLUMNS)
        order = np.argsort(rows[:, _FRAME], kind="stable")
        self._rows, self._lines = rows[order], np.array([n for n, _ in found], np.int64)[order]
        numbers = self._rows[:, _FRAME].astype(np.int64)
        self.frame_numbers = np.arange(numbers.min(initial=1), numbers.max(initial=length) + 1)
        self.has_ids = bool(len(rows) and (rows[:, _ID] >= 0).all())

    def _read(self) -> Iterator[tuple[int, list[float]]]:
        for line, text in enumerate(self._file.lines(_MAX_LINE), 1):
            if not text.strip(" \t\r\n,;\x1a"):
                continue
            try:
                numbers = _numbers(text)
            except ValueError as error:
                raise self._file.error(line, str(error)) from None
            frame, identity = numbers[:2]
            if not (frame.is_integer() and 0 <= frame <= MAX_FRAME):
                cause = f"the frame {frame:g} is not a whole number from 0 to {MAX_FRAME}"
                raise self._file.error(line, cause)
            if not (identity.is_integer() and abs(identity) < 2**53):
                raise self._file.error(line, f"the id {identity:g} is not a whole number")
            yield line, numbers

    def frames(self) -> Iterator[DetectionFrame]:
        """Yield every frame of the sequence, the empty ones too."""
        if not self._rate:
            raise InputError(
                f"{self._file.name}: these are MOTChallenge boxes with no frameRate in a {_INFO}; "
                "give it, as with --set input.frame_rate=30. Any other CSV file needs a header "
                "like time,x,y"
            )
        bounds = [*np.searchsorted(self._rows[:, _FRAME], self.frame_numbers), len(self._rows)]
        stamps = _stamps(self.frame_numbers, self._rate).tolist()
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
            origin = Origin(self._file.name, lines)
            yield DetectionFrame(
                stamp, _centres(rows), attributes=attributes, origin=origin, in_image=True
            )

    def trajectories(self, monitor: Monitor) -> TrajectorySet:
        """Return every row, whatever its class or flag."""
        for line in self._lines[self._rows[:, _ID] < 0][:1]:
            cause = "the box has no id, so these are detections and not trajectories"
            raise self._file.error(int(line), cause)
        valid = np.isfinite(self._rows[:, _LEFT:_SCORE]).all(axis=1)
        for line in self._lines[~valid]:
            text = f"{self._file.name}, line {line}: the box was skipped: it is not finite"
            monitor.drop_object(Fault("not_finite", text))
        rows, rate = self._rows[valid], self._rate or _USUAL_RATE
        ids, stamps = rows[:, _ID].astype(np.int64), _stamps(rows[:, _FRAME], rate)
        if (row := first_repeat(ids, stamps)) is not None:
            cause = f"id {ids[row]} has a box in this frame already"
            raise self._file.error(int(self._lines[valid][row]), cause)
        # With ten columns, the last three are a position in the world.
        has_class = np.isnan(rows[:, -1]) & (rows[:, _CLASS] >= 0)
        attributes = Attributes.of(
            len(rows),
            width=rows[:, _WIDTH],
            mot_frame=rows[:, _FRAME],
            mot_consider=rows[:, _SCORE],
            mot_class=np.where(has_class, rows[:, _CLASS], np.nan),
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
            _stamps(self.frame_numbers, rate),
        ).sorted()


def _centres(rows: Floats) -> Floats:
    with np.errstate(all="ignore"):
        centres = rows[:, _LEFT:_WIDTH] + rows[:, _WIDTH:_SCORE] / 2
    return np.column_stack([centres, rows[:, _HEIGHT]])


def _stamps(numbers: Ints | Floats, rate: float) -> Ints:
    if not 1e-3 <= rate <= 1e6:
        raise InputError(f"the frame rate must be from 0.001 to 1e6 Hz, not {rate:g}")
    return np.asarray(np.rint((numbers - 1) * (NANOSECONDS / rate)), np.int64)


def _sequence_info(file: Path) -> tuple[float, int]:
    """Return the frame rate and the number of frames; 0 for what is not stated."""
    folder = file.absolute().parent
    folder = folder.parent if folder.name in ("det", "gt") else folder
    if not (folder / _INFO).is_file():
        return 0.0, 0
    parser, info = configparser.ConfigParser(interpolation=None), TextFile(folder / _INFO)
    try:
        parser.read_file(info.lines(_MAX_LINE), _INFO)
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


def write_trajectories(path: Path, pieces: Iterable[TrajectorySet]) -> None:
    """Write a result, by frame and then by id. Ids count from 1, as the benchmark's do."""
    parts, frames = [], [np.empty(0, np.int64)]
    for piece in pieces:
        frames += [piece.frame_stamps, piece.stamps]
        if len(piece.ids):
            boxes = box_states(piece, "a MOTChallenge result")
            boxes[:, :2] -= boxes[:, 2:] / 2
            scores = np.nan_to_num(piece.confidence, nan=-1.0)
            parts.append((piece.stamps, piece.ids, np.column_stack([boxes, scores])))
    with path.open("w", encoding="utf-8", newline="") as file:
        if not parts:
            return
        stamps, ids, values = map(np.concatenate, zip(*parts, strict=True))
        known = np.unique(np.concatenate(frames))
        numbers = _frame_numbers(known)[np.searchsorted(known, stamps)]
        ids = ids + max(1 - ids.min(), 0)
        for row in np.lexsort((ids, numbers)).tolist():
            cells = ",".join(repr(round(value, 4)) for value in values[row].tolist())
            file.write(f"{numbers[row]},{ids[row]},{cells},-1,-1,-1\n")


def _frame_numbers(stamps: Ints) -> Ints:
    """Undo `_stamps`, where frames may be missing. Count the frames of any other clock."""
    counted = np.arange(1, len(stamps) + 1)
    if len(stamps) < 2:
        return counted
    steps = np.diff(stamps)
    interval = steps.sum() / np.rint(steps / steps.min()).sum()
    places = stamps / interval
    is_regular = np.abs(places - np.rint(places)).max() < 0.01 and places[0] > -1.5
    return (
        np.rint(places).astype(np.int64) + 1 if is_regular and places[-1] < MAX_FRAME else counted
    )
