"""Outputs appear whole or not at all, and never take the place of an input."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .kinds import METADATA, OUR_MARK, STANDARD_OUTPUT, bag_at, is_storage_name, is_stream
from .scratch import scratch_folder

PathLike = str | os.PathLike[str]
SAVED_CONFIG = "config.yaml"


def config_path(output: Path) -> Path:
    """Return where a result's configuration is saved: beside a file, inside a bag's folder."""
    if output.suffix:
        return output.with_name(f"{output.name}.{SAVED_CONFIG}")
    return output / SAVED_CONFIG


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    path = Path(path)
    if is_stream(path):
        return
    target = Path(os.path.realpath(path))
    for source in map(Path, inputs):
        if _overlaps(target, Path(os.path.realpath(bag_at(source) or source))):
            raise InputError(f"{path}: the output would replace or change the input {source}")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if target.is_dir() and (path.suffix or not _holds_only_a_bag(target)):
        raise InputError(f"{path}: this folder is not just a bag, so it is not replaced")
    if target.is_dir() and any(target.iterdir()) and OUR_MARK not in _metadata(target):
        raise InputError(f"{path}: this bag was not written by sot-smoother, so it is not replaced")
    if is_storage_name(target.name) and target.name in _metadata(target.parent):
        raise InputError(f"{path}: this file is part of a bag, so it is not replaced")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"{path}: there is no permission to write it")


def _overlaps(target: Path, source: Path) -> bool:
    if target == source or target in source.parents:
        return True
    if target in (source / "det/det.txt", source / "gt/gt.txt"):  # of a MOTChallenge sequence
        return True
    if target.parent == source:
        return is_storage_name(target.name) or target.name == METADATA
    return target.exists() and source.exists() and target.samefile(source)


def _metadata(folder: Path) -> str:
    file = folder / METADATA
    return file.read_text("utf-8", "replace") if file.is_file() else ""


def _holds_only_a_bag(folder: Path) -> bool:
    entries = list(folder.iterdir())
    known = (METADATA, SAVED_CONFIG)
    own = [e for e in entries if e.is_file() and (e.name in known or is_storage_name(e.name))]
    if not entries or len(own) < len(entries):
        return not entries
    listing = _metadata(folder)
    return "rosbag2_bagfile_information" in listing and all(
        entry.name in known or entry.name in listing for entry in entries
    )


@contextmanager
def replacing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a free path of the same name. What is made there takes `path`'s place at the end."""
    path = Path(path)
    check_output(path, inputs)
    target, streamed = Path(os.path.realpath(path)), is_stream(path)
    try:
        with scratch_folder(None if streamed else target.parent) as scratch:
            staged = Path(scratch, "new", path.name)
            staged.parent.mkdir()
            yield staged
            if streamed:
                _pour(staged, path)
            else:
                _move(staged, target, Path(scratch, "old"))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: it could not be written: {error.strerror or error}") from None


def _pour(staged: Path, path: Path) -> None:
    with staged.open("rb") as source:
        if str(path) in STANDARD_OUTPUT:
            shutil.copyfileobj(source, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with path.open("wb") as sink:
                shutil.copyfileobj(source, sink)


def _move(staged: Path, target: Path, aside: Path) -> None:
    for file in staged.iterdir() if staged.is_dir() else [staged]:
        with file.open("rb") as written:
            os.fsync(written.fileno())  # or a power loss could leave the name without the data
    if not staged.is_dir():
        if target.is_file():
            shutil.copymode(target, staged)
        staged.replace(target)
        return
    if target.is_file():
        raise InputError(f"{target}: this is a file, so a bag's folder does not replace it")
    try:
        if target.exists():
            target.rename(aside)
        staged.rename(target)
    finally:
        if aside.exists() and not target.exists():
            aside.rename(target)
