"""Which kind of file a path names."""

from __future__ import annotations

from enum import Enum
from pathlib import Path

from ..errors import InputError

METADATA = "metadata.yaml"
OUR_MARK = "written_by_sot_smoother_ros"  # a key in the metadata of the bags that we write
STANDARD_OUTPUT = ("-", "/dev/stdout")


class Kind(Enum):
    CSV = "CSV"
    JSON_LINES = "JSON Lines"
    BAG = "bag"
    MOTCHALLENGE = "MOTChallenge"


_BY_SUFFIX = {
    ".csv": Kind.CSV,
    ".jsonl": Kind.JSON_LINES,
    ".ndjson": Kind.JSON_LINES,
    ".txt": Kind.MOTCHALLENGE,
    ".mcap": Kind.BAG,
    ".db3": Kind.BAG,
    "": Kind.BAG,
}


def is_storage_name(name: str) -> bool:
    """Say whether a file in a bag's folder holds messages."""
    is_hidden = name.startswith(".")  # such as the ._ files that macOS leaves
    return name.lower().removesuffix(".zstd").endswith((".mcap", ".db3")) and not is_hidden


def is_stream(path: Path) -> bool:
    """Say whether an output is a pipe or a device, which is written to and never replaced."""
    return str(path) in STANDARD_OUTPUT or (path.exists() and not (path.is_file() or path.is_dir()))


def bag_at(path: Path) -> Path | None:
    """Return the bag that an input names, or None if it is a text file."""
    if path.name == METADATA and path.is_file():
        return path.parent
    return path if path.is_dir() or is_storage_name(path.name) else None


def output_kind(path: Path) -> Kind:
    """Judge by the suffix. No suffix means a bag's folder, or CSV for a pipe."""
    suffix = path.suffix.lower()
    if is_stream(path) and not suffix:
        return Kind.CSV
    if suffix not in _BY_SUFFIX:
        raise InputError(
            f"{path}: cannot tell what to write; end the name in .csv, .jsonl, .mcap or .db3, "
            "in .txt for boxes in an image, or give no suffix for a bag's folder"
        )
    return _BY_SUFFIX[suffix]
