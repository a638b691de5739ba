"""Find recordings, name their results, and tell whether they have changed."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from ...data.frames import NANOSECONDS
from ...errors import InputError
from ...formats.bags import storage
from ...formats.bags.undefined import new_reader
from ...formats.kinds import METADATA, bag_at, is_storage_name

_TABLES = (".csv", ".jsonl")
_SEQUENCE_FILES = ("det/det.txt", "gt/gt.txt", "seqinfo.ini")  # MOTChallenge's
_PART = re.compile(r"(.*)_(0|[1-9][0-9]*)\.(?:mcap|db3)", re.IGNORECASE)
_SPLIT_GAP = 5 * NANOSECONDS  # the most between two parts of one recording


def find_recordings(
    paths: Iterable[Path], output: Path, truth_pattern: str = "", patterns: Sequence[str] = ()
) -> list[Path]:
    """Return absolute paths, once each. Folders are searched, but not for results or truth.

    With `patterns`, what is found in a folder must match one of them, from the right.
    """
    if not all(Path(pattern).parts for pattern in patterns):
        raise InputError("a pattern cannot be empty")
    found: dict[Path, None] = {}
    for path in paths:
        start = (bag_at(path) or path).resolve()
        below = list(_search(start, output.resolve(), set()))
        if not below:
            raise InputError(f"{path}: no bag, sequence, .csv or .jsonl file in this folder")
        wanted = [
            entry.resolve()
            for entry in below
            if entry == start or not patterns or any(map(entry.match, patterns))
        ]
        if not wanted:
            raise InputError(f"{path}: no recording in this folder matches {' or '.join(patterns)}")
        found.update(dict.fromkeys(wanted))
    pairs = [(path, truth_of(path, truth_pattern)) for path in found if truth_pattern]
    # A folder, such as a MOTChallenge sequence, may hold its own truth.
    truths = {truth for path, truth in pairs if truth != path or not path.is_dir()}
    if not (recordings := [path for path in found if path not in truths]):
        raise InputError(f"every file found is the truth that {truth_pattern!r} names")
    return recordings


def truth_of(recording: Path, pattern: str) -> Path:
    """The pattern starts from the recording's folder, and {name} is the recording's name."""
    return (recording.parent / pattern.replace("{name}", _name(recording))).resolve()


def result_name(recording: Path) -> str:
    """Return a name that is the recording's own, whatever else is in the batch."""
    return f"{_name(recording)[:100]}-{hashlib.sha256(os.fsencode(recording)).hexdigest()[:8]}"


def signature(path: Path) -> list[list[str | int]]:
    """List the name, size and time of change of a file, or of each of a bag's files."""
    try:
        files = [path]
        if path.is_dir():
            files = [
                f for f in sorted(path.iterdir()) if is_storage_name(f.name) or f.name == METADATA
            ]
            files += filter(Path.is_file, map(path.joinpath, _SEQUENCE_FILES))
        return [[file.name, file.stat().st_size, file.stat().st_mtime_ns] for file in files]
    except OSError:
        return []  # whoever opens it says why


def _name(recording: Path) -> str:
    return recording.name if recording.is_dir() else recording.stem


def _search(path: Path, output: Path, seen: set[Path]) -> Iterator[Path]:
    try:
        entries = sorted(path.iterdir())
    except OSError:  # a file, or something that will fail in its own row
        yield path
        return
    if (path / _SEQUENCE_FILES[0]).is_file() or _is_bag(path, entries):
        yield path
        return
    seen.add(path)
    for entry in entries:
        target = entry.resolve()
        if entry.name.startswith(".") or target == output or target in seen:
            continue
        if entry.is_dir():
            yield from _search(target, output, seen)
        elif is_storage_name(entry.name) or entry.suffix.lower() in _TABLES:
            yield entry


def _is_bag(folder: Path, entries: list[Path]) -> bool:
    """A bag that lost its metadata still has files named as rosbag2 names them."""
    if folder / METADATA in entries:
        return True
    files = [entry for entry in entries if is_storage_name(entry.name)]
    parts = {(name[1], int(name[2])): file for file in files if (name := _PART.match(file.name))}
    stems = {stem for stem, _ in parts}
    if len(stems) != 1 or not all(_PART.match(file.name) for file in files) or min(parts)[1]:
        return False
    # In a folder that was renamed, only their times tell parts from run_0 and run_1.
    return stems == {folder.name} or _follow_on([parts[key] for key in sorted(parts)])


def _follow_on(files: list[Path]) -> bool:
    """Say whether each file starts where the one before ends. A damaged one fails by itself."""
    if len(files) < 2:
        return False
    try:
        spans = list(map(_recorded_span, files))
    except InputError:
        return False
    return all(
        start > begun and abs(start - end) <= _SPLIT_GAP
        for (begun, end), (start, _) in pairwise(filter(None, spans))
    )


def _recorded_span(file: Path) -> tuple[int, int] | None:
    with tempfile.TemporaryDirectory() as scratch, storage.blaming(file):
        free = Path(scratch, "part")
        with new_reader(storage.readable(file, free), free) as reader:
            return (reader.start_time, reader.end_time) if reader.message_count else None
