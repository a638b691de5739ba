"""Find recordings, name their results, and tell whether they have changed."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError
from ...formats.kinds import METADATA, bag_at, is_storage_name

_TABLES = (".csv", ".jsonl")


def find_recordings(paths: Iterable[Path], output: Path, truth_pattern: str = "") -> list[Path]:
    """Return absolute paths, once each. Folders are searched, but not for results or truth."""
    found: dict[Path, None] = {}
    for path in paths:
        below = list(_search((bag_at(path) or path).resolve(), output.resolve(), set()))
        if not below:
            raise InputError(f"{path}: no bag, .csv or .jsonl file in this folder")
        found.update(dict.fromkeys(below))
    truths = {truth_of(path, truth_pattern) for path in found} if truth_pattern else set()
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
    if _is_bag(path, entries):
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
            yield target


def _is_bag(folder: Path, entries: list[Path]) -> bool:
    """A bag that lost its metadata still has files named as rosbag2 names them."""
    part = re.compile(re.escape(folder.name) + r"_(0|[1-9][0-9]*)\.")
    names = [entry.name for entry in entries if is_storage_name(entry.name)]
    begins = any(name.startswith(f"{folder.name}_0.") for name in names)
    return folder / METADATA in entries or (begins and all(map(part.match, names)))
