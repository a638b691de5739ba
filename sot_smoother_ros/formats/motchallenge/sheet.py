"""Where the rows of boxes begin in a file, and which column is which."""

from __future__ import annotations

import re
from itertools import groupby

from ..csv.header import Column
from ..csv.sheet import TextSheet, splits
from ..text import TextFile

# All are numbers, and so not named as the texts id and class of other tables are.
COLUMNS = ("frame", "track", "left", "top", "box_width", "box_height", "score", "category")
_BOX = 6  # the columns up to the box's height
_WITH_WORLD = 10  # columns, of which the last three are a position in the world, and no class
_OF_BOX = r"((bb|bbox|box|bounding_box)_)"
_TITLES = {
    "frame": r"frame_?(id|no|nr|num|number|idx|index)?",
    "track": r"((track|object|obj|target|person)_?)?id|identity(_number)?",
    "left": rf"{_OF_BOX}?(left|x1|x_?min)|{_OF_BOX}x",
    "top": rf"{_OF_BOX}?(top|y1|y_?min)|{_OF_BOX}y",
    "box_width": rf"{_OF_BOX}?(w|width)",
    "box_height": rf"{_OF_BOX}?(h|height)",
    "score": r"conf|confidence(_score)?|score|flag|mark|consider|active|not_ignored",
    "category": r"class(_id)?|cls|label|category",
}
_WHOLE = re.compile(r"[-+]?\d+([.,]\d{3})*([.,]0*)?|[-+]?\d[.,]\d+[eE]\+?\d+")


def box_sheet(file: TextFile) -> TextSheet | None:
    """Return the boxes, or None if the file holds something else.

    They begin with the first row of numbers. A line above it with as many cells is their header,
    and must name a box; shorter lines are titles.
    """
    above: dict[str, list[list[str]]] = {}  # by delimiter
    for line, ways in groupby(splits(file), lambda split: split[0]):
        for _, delimiter, cells in ways:
            filled = [cell.strip() for cell in cells]
            while filled and not filled[-1]:
                filled.pop()
            if _only_count(filled):  # as pandas, R and Power Query name the columns of a bare file
                return TextSheet(file, line, delimiter, _by_place(filled))
            if len(filled) > 1 and _WHOLE.fullmatch(filled[0]) and _is_number(filled[1]):
                header = _header(above.get(delimiter, []), filled)
                is_bare = delimiter not in above
                return TextSheet(file, line - 1, delimiter, header, is_bare) if header else None
            if sum(map(bool, filled)) >= _BOX - 1 and len(filled[0].split()) < 4:
                above.setdefault(delimiter, []).append(filled)
    return None


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+\u2212]?\d[\d.,]*([eE][-+]?\d+)?", cell))


def _header(above: list[list[str]], first: list[str]) -> list[Column] | None:
    for titles in above:
        header = _named(titles)
        if {*COLUMNS[:_BOX]} - {column.name for column in header} <= {"track"}:
            return header
    if above or len(first) < _BOX or not _WHOLE.fullmatch(first[1].replace("\u2212", "-")):
        return None
    return _by_place(first)


def _only_count(cells: list[str]) -> bool:
    """An index may come first, without a title."""
    titles = cells[1:] if cells[:1] == [""] else cells
    stem = titles[0].rstrip("0123456789") if titles else ""
    counts = ([f"{stem}{n + first}" for n in range(len(titles))] for first in {0, bool(stem)})
    return len(titles) >= _BOX and titles in counts


def _by_place(cells: list[str]) -> list[Column]:
    index = [""] * (not cells[0])
    count = len(cells) - len(index)
    names = [*index, *(COLUMNS[:count] if count < _WITH_WORLD else COLUMNS[:-1])]
    padded = [*names, *[""] * (max(len(cells), _WITH_WORLD) - len(names))]
    return [Column(place, name or "-", name, "", False) for place, name in enumerate(padded)]


def _named(titles: list[str]) -> list[Column]:
    """Beside a left and a top, x and y are a place in the world."""
    texts = [re.sub(r"[(\[].*", "", title.lower()).strip("#%<> ") for title in titles]
    texts = [re.sub(r"[\s.\-]+", "_", text).removesuffix("_px") for text in texts]
    names = [
        next((name for name, known in _TITLES.items() if re.fullmatch(known, text)), "")
        for text in texts
    ]
    for name, axis in (("left", "x"), ("top", "y")):
        if name not in names and axis in texts:
            names[texts.index(axis)] = name
    return [Column(place, title, names[place], "", False) for place, title in enumerate(titles)]
