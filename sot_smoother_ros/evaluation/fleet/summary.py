"""The one table that sums a batch up."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...formats.cells import quoted, text_cell
from ...formats.output import replacing
from ..clear import Counts
from ..hota import Hota

Record = dict[str, Any]  # a row, by column
_ADDED = ("frames", "trajectories", "frames_dropped", "objects_dropped", "seconds")
_ROOTS = ("gospa", "trajectory_gospa")
VERDICT = ("explained", "ghosts", "residual_ratio", "sure_links")
COLUMNS = (
    *("recording", "status", *_ADDED, *_ROOTS, "hota", "id_switches", "results", "message"),
    *("folder", "mota", "idf1", *VERDICT),  # new columns go last, for those who count them
)


def total(records: Sequence[Record], order: float) -> Record:
    """Sum up the recordings that did not fail, scored as if they were one."""
    done = [record for record in records if record["status"] != "failed"]
    row: Record = {"recording": "total", "status": f"{len(done)} of {len(records)}"}
    row |= {name: sum(record[name] for record in done) for name in _ADDED}
    if scored := [record for record in done if "hota" in record]:
        row |= {name: sum(each[name] ** order for each in scored) ** (1 / order) for name in _ROOTS}
        hota = Hota.combine([Hota.from_sums(record["hota_sums"]) for record in scored])
        counts = Counts.combine([record["counts"] for record in scored])
        row |= {"hota": hota.hota, "id_switches": hota.id_switches}
        row |= {"mota": counts.mota, "idf1": counts.idf1}
    return row


def write_summary(path: Path, records: Sequence[Record]) -> None:
    rows = [[_cell(record.get(name, "")) for name in COLUMNS] for record in records]
    with replacing(path) as staged:
        lines = "".join(",".join(row) + "\n" for row in (COLUMNS, *rows))
        staged.write_text(lines, "utf-8", "backslashreplace")


def _cell(value: str | float) -> str:
    return quoted(text_cell(value)) if isinstance(value, str) else str(round(value, 6))
