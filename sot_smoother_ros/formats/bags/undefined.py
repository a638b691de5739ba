"""Opening files in which a type's definition was left empty.

A recorder does that where it finds no .msg file, as for services and actions. rosbags refuses the
whole file for the encoding that such a definition has.
"""

from __future__ import annotations

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from rosbags.rosbag2 import Reader
from rosbags.rosbag2.storage_mcap import McapReader, Schema

_ENCODINGS = ("ros2msg", "ros2idl")
_UNDEFINED = "FROM message_definitions WHERE encoding NOT IN (?, ?)"


class _Schemas(dict[int, Schema]):
    def __setitem__(self, key: int, schema: Schema) -> None:
        known = schema.encoding in _ENCODINGS
        super().__setitem__(key, schema if known else schema._replace(encoding="", data=""))


def new_reader(file: Path, scratch: Path) -> Reader:
    """Return a reader that is not yet open. `scratch` is a free name, for a mended copy."""
    if file.suffix == ".db3" and _has_undefined_types(file):
        file = Path(shutil.copyfile(file, f"{scratch}-defined.db3"))
        with closing(sqlite3.connect(file)) as database, database:
            database.execute(f"DELETE {_UNDEFINED}", _ENCODINGS)
    reader = Reader(file)
    if isinstance(reader.storage, McapReader):
        reader.storage.schemas = _Schemas()
    return reader


def _has_undefined_types(file: Path) -> bool:
    with closing(sqlite3.connect(f"{file.absolute().as_uri()}?immutable=1", uri=True)) as database:
        has_table = database.execute("PRAGMA table_info(message_definitions)").fetchone()
        return bool(has_table and database.execute(f"SELECT 1 {_UNDEFINED}", _ENCODINGS).fetchone())
