"""Text in CSV cells, kept from being run as a spreadsheet's formula."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@")
_NOT_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff]")


def text_cell(text: str) -> str:
    """Put an apostrophe before text that starts like a formula or has space at either end.

    What a text file cannot hold is spelt out, as in \\x00.
    """
    text = _NOT_TEXT.sub(lambda found: ascii(found[0])[1:-1], text)
    return "'" + text if _needs_apostrophe(text) else text


def cell_text(cell: str) -> str:
    """Undo `text_cell`, and drop the padding of any other cell."""
    return cell[1:] if cell.startswith("'") and _needs_apostrophe(cell[1:]) else cell.strip()


def quoted(cell: str) -> str:
    """Quote a cell that a spreadsheet in any locale might split."""
    return '"' + cell.replace('"', '""') + '"' if any(c in cell for c in ',;"\t\r\n') else cell


def _needs_apostrophe(text: str) -> bool:
    bare = text.lstrip("'")
    return bare.startswith(_FORMULA_STARTS) or bare != bare.strip()
