"""Which Unicode encoding a file has."""

import codecs


def detect_encoding(start: bytes) -> str:
    """Judge by a file's first bytes: its byte order mark, or else where the zero bytes are."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:4:2], start[1:4:2]
    if len(start) >= 4 and all(even) and not any(odd):
        return "utf-16-le"
    if len(start) >= 4 and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8-sig"
