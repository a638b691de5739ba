"""Looking ahead in streams, in flat memory."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sized
from itertools import chain
from typing import Generic, TypeVar

T = TypeVar("T")
S = TypeVar("S", bound=Sized)
FIRST_FRAMES, FIRST_OBJECTS = 1000, 5000  # by which a recording is judged


class Spool(Generic[T]):
    """A list on disk: append everything, then iterate. The file has no name, and is private."""

    def __enter__(self) -> Spool[T]:
        self._file = tempfile.SpooledTemporaryFile(max_size=2**20)
        self._count = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def append(self, item: T) -> None:
        pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[T]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


def first_frames(frames: Iterator[S]) -> list[S]:
    """Take enough frames to judge a recording by."""
    first, objects = [], 0
    for frame in frames:
        first.append(frame)
        objects += len(frame)
        if len(first) >= FIRST_FRAMES or (objects >= FIRST_OBJECTS and len(first) >= 3):
            break
    return first


def peek(items: Iterable[T]) -> tuple[T | None, Iterator[T]]:
    """Return the first item, or None, and an iterator that still starts with it."""
    rest = iter(items)
    first = next(rest, None)
    return first, rest if first is None else chain([first], rest)
