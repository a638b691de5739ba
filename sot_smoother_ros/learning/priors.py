"""What is believed of exceptions, which are too rare for a few seconds of data to show."""

from __future__ import annotations

USUAL_LINKS = 300.0  # one link in so many is an exception, until the data tells
JUMP_ERRORS = 16.0  # a manoeuvre moves an object by about so many of the errors of a usual step
_LEAST_JUMP = 4.0  # and by no fewer than these, however close its neighbours are
# The data shows only the error that changes from scan to scan. Real detectors have more that lasts.
PERSISTENT_ERRORS = 1.5
CLEAR_STEP = 0.3  # of the spacing: an object that goes further in a scan is lost among the others
_FAST_SHARE = 0.01  # of the objects are far faster than the rest


def exception_sizes(
    error: float,
    size: float,
    kicks: dict[str, float],
    spacings: tuple[float, float],
    interval: float,
) -> dict[str, float]:
    """Return the keys that say how large exceptions are.

    `error` is that of a usual step, per unit of `size`. `kicks` has the change of velocity that the
    data suggests, under the prefix of each class and under "" for all. `spacings` are the room
    between objects, and as much of it as the detections show.
    """
    (clear, near), least = (CLEAR_STEP * each for each in spacings), error * size / interval
    jump = min(JUMP_ERRORS * error, max(near / size, _LEAST_JUMP * error))
    sizes = {
        "motion.manoeuvre_position_std": jump,
        "birth.fast_share": _FAST_SHARE,
        "birth.fast_velocity_std": max(clear / interval, 2.0 * max(kicks.values())),
    }
    return sizes | {
        f"{key}motion.manoeuvre_velocity_std": max(v, least) for key, v in kicks.items()
    }
