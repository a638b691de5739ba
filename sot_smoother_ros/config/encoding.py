"""Which encoding a text file has."""

from ..errors import InputError

# Given all that it knows, the library takes accents for letters of other alphabets.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def encoding_of(data: bytes, place: str) -> str:
    """Return the encoding of a whole file, or raise an InputError."""
    from charset_normalizer import from_bytes  # not for a command that reads no text

    # A table is no prose, and rated as such, UTF-8 can lose to Windows-1252. With one byte to rate,
    # only the byte order mark counts, and whether the whole file is valid.
    match = from_bytes(
        data,
        steps=1,
        chunk_size=1,
        threshold=100,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    ).best()
    if match is None:
        raise InputError(
            f"{place}: this is not in UTF-8, UTF-16 or Windows-1252; is it a text file?"
        )
    return match.encoding
