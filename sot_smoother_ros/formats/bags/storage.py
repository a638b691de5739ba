"""The files that make up a bag, each checked to be whole."""

from __future__ import annotations

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from typing import NamedTuple

import yaml
from rosbags.rosbag2.reader import zstd  # type: ignore[attr-defined]  # stdlib's, or its backport

from ...errors import InputError
from ..kinds import METADATA, is_storage_name

_MCAP_MAGIC, _SQLITE_MAGIC = b"\x89MCAP0\r\n", b"SQLite format 3\0"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_URI_MARKS = re.compile("[?#%]")  # rosbags puts an SQLite file's path into a URI as it is
_SPLIT_NAME = re.compile(r"(.*?)(?:_([0-9]+))?\.(mcap|db3)(?:\.zstd)?", re.IGNORECASE)
_CUT = "the file is cut short, as by a power loss"
_RECOVER = {
    ".mcap": "`mcap recover FILE -o NEW.mcap` saves what is there",
    ".db3": "`sqlite3 FILE .recover | sqlite3 NEW.db3` saves what is there",
}


class Contents(NamedTuple):
    files: list[Path]  # in the order of recording
    message_count: int | None  # as metadata.yaml has it


def contents(path: Path) -> Contents:
    """List a bag's storage files."""
    if not path.is_dir():
        return Contents([path], None)
    try:
        information = yaml.safe_load((path / METADATA).read_bytes())["rosbag2_bagfile_information"]
        files = [path / PurePath(name).name for name in information["relative_file_paths"]]
        count = int(information["message_count"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError):
        return Contents(_unlisted_files(path), None)  # the storage files say all that is needed
    for file in files:
        if not file.exists():
            raise InputError(f"{path}: {METADATA} lists {file.name}, which is missing")
    return Contents(files, count)


def _unlisted_files(folder: Path) -> list[Path]:
    found: dict[tuple[str, int], Path] = {}
    for file in sorted(folder.iterdir()):
        if is_storage_name(file.name) and (name := _SPLIT_NAME.fullmatch(file.name)):
            found.setdefault((f"{name[1]}.{name[3]}", int(name[2] or -1)), file)
    if not found:
        raise InputError(f"{folder}: this folder is not a bag: it has no .mcap or .db3 file")
    files = [found[key] for key in sorted(found)]
    numbers = sorted(number for _, number in found)
    if len({name for name, _ in found}) > 1:
        names = ", ".join(file.name for file in files[:10])
        raise InputError(f"{folder}: these files are of more than one bag; name one of {names}")
    if len(files) > 1 and numbers != list(range(len(files))):
        missing = next(n for n in range(len(files)) if n not in numbers)
        raise InputError(
            f"{folder}: part {missing} of this split bag is missing; to read one file, name it"
        )
    return files


def readable(file: Path, scratch: Path) -> Path:
    """Return a whole, uncompressed file that rosbags can open; `scratch` is a free name."""
    source = file
    if _start(file).startswith(_ZSTD_MAGIC):
        source = scratch
        with zstd.open(file, "rb") as packed, source.open("wb") as unpacked:
            try:
                shutil.copyfileobj(packed, unpacked)
            except EOFError:
                raise InputError(f"{file}: {_CUT}. `zstd -d` unpacks what is there") from None
    suffix = _checked_format(source, file)
    if source.suffix == suffix and not _URI_MARKS.search(str(source)):
        return source
    scratch.with_suffix(suffix).symlink_to(source.absolute())
    return scratch.with_suffix(suffix)


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(100)


def _checked_format(source: Path, shown: Path) -> str:
    start, size = _start(source), source.stat().st_size
    if start.startswith(_MCAP_MAGIC):
        with source.open("rb") as stream:
            stream.seek(size - len(_MCAP_MAGIC))
            if size <= len(_MCAP_MAGIC) or stream.read() != _MCAP_MAGIC:
                raise InputError(f"{shown}: {_CUT}, or is still being written. {_RECOVER['.mcap']}")
        return ".mcap"
    if start.startswith(_SQLITE_MAGIC):
        _check_database(start, size, shown)
        return ".db3"
    if _MCAP_MAGIC.startswith(start) or _SQLITE_MAGIC.startswith(start):
        raise InputError(f"{shown}: {_CUT}, and holds no messages. Remove it, or record again")
    raise InputError(f"{shown}: this is neither an MCAP nor an SQLite file")


def _check_database(header: bytes, size: int, shown: Path) -> None:
    page_size, pages = (int.from_bytes(header[a:b], "big") for a, b in ((16, 18), (28, 32)))
    if size < 100 or size < pages * (65536 if page_size == 1 else page_size):
        raise InputError(f"{shown}: {_CUT}. {_RECOVER['.db3']}")
    log = shown.with_name(shown.name + "-wal")
    if log.exists() and log.stat().st_size:
        raise InputError(
            f"{shown}: the recording was cut short or is still going on, and its last messages "
            f"are in {log.name}. `sqlite3 FILE 'PRAGMA wal_checkpoint'` brings them in"
        )


def unpacked(data: bytes) -> bytes:
    """Undo the compression of a single message. CDR itself starts with a zero byte."""
    return bytes(zstd.decompress(data)) if data[:4] == _ZSTD_MAGIC else data


@contextmanager
def blaming(file: Path) -> Iterator[None]:
    """Turn what rosbags, SQLite and the decompressors raise on a damaged file into one error."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{file}: {error.strerror or error}") from None
    except Exception as error:
        remedy = _RECOVER[".db3" if ".db3" in file.name else ".mcap"]
        cause = str(error).rstrip(".") or type(error).__name__
        raise InputError(f"{file}: the file is damaged or cut short ({cause}). {remedy}") from None
