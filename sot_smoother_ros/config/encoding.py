"""Which encoding a text file has."""

from json import detect_encoding

from ..errors import InputError


def encoding_of(data: bytes, place: str) -> str:
    """Return the encoding of a whole file, or raise an InputError."""
    from charset_normalizer import from_bytes  # not for a command that reads no text

    # A table is no prose. Rated as such, its accents pass for other alphabets and its UTF-16 for
    # UTF-8. So there is one form of Unicode to choose, and with one byte to rate, validity decides.
    match = from_bytes(
        data,
        steps=1,
        chunk_size=1,
        threshold=100,
        cp_isolation=[detect_encoding(data).removesuffix("-sig"), "cp1252"],
        preemptive_behaviour=False,
    ).best()
    if match is None:
        raise InputError(
            f"{place}: this is not in UTF-8, UTF-16 or Windows-1252; is it a text file?"
        )
    return match.encoding
