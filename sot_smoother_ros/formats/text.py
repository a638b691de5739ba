"""Text files in the encodings and line endings that people save."""

from __future__ import annotations

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from ..config.encoding import encoding_of
from ..errors import InputError

MAX_LINE = 128 * 2**20  # characters
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"#ROSBAG V": "a ROS 1 bag; convert it with rosbags-convert",
}


class TextFile:
    """A file that can be read more than once. What comes through a pipe is kept on disk."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        with ExitStack() as stack:
            try:
                self._raw: IO[bytes] = stack.enter_context(path.open("rb"))
                if not self._raw.seekable():
                    pipe, self._raw = self._raw, stack.enter_context(tempfile.TemporaryFile())
                    shutil.copyfileobj(pipe, self._raw)
                    self._raw.seek(0)
                data = self._raw.read()
            except OSError as error:
                raise InputError(f"{path}: {error.strerror or error}") from None
            for magic, what in _NOT_TEXT.items():
                if data.startswith(magic):
                    raise InputError(f"{path}: this is {what}")
            self._text = io.TextIOWrapper(self._raw, encoding_of(data, self.name), newline="")
            self.close = stack.pop_all().close

    def lines(self, limit: int = MAX_LINE) -> Iterator[str]:
        """Yield the lines from the start, with their endings."""
        self._text.seek(0)
        number = 1
        try:
            while line := self._text.readline(limit + 1):
                if len(line) > limit:
                    raise self.error(
                        number, f"the line is longer than the limit, {limit} characters"
                    )
                if "\0" in line:
                    raise self.error(number, "there are zero bytes: it is damaged, or is not text")
                yield line.removeprefix("\ufeff")  # files joined with cat have marks inside
                number += 1
        except UnicodeError:
            raise InputError(f"{self.name}: its {self._text.encoding} text is damaged") from None
        except OSError as error:
            raise self.error(number, error.strerror or str(error)) from None

    def error(self, line: int, cause: str) -> InputError:
        """Return the error for a line, counted from 1."""
        return InputError(f"{self.name}, line {line}: {cause}")
