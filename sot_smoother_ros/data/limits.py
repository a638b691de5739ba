"""Limits on input, far above real use, so that a mistake is refused before it fills memory."""

MAX_OBJECTS = 100_000  # in one frame
MAX_SENSORS = 256  # in one file
MAX_STATE_SIZE = 32
MAX_STAMP = 2**62  # ns; about the year 2116, and differences still fit 64 bits
MAX_VALUE = 1e12  # of a position, a velocity or a standard deviation, in SI units
