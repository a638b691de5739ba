"""sot_smoother_ros/MultiBernoulli."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ...arrays import Floats
from ...data.attributes import COLUMNS, HEIGHT, LENGTH, Attributes
from ...data.frames import MultiBernoulliFrame, Origin, PoissonIntensity
from ...errors import InputError
from ..gaussians import check_count, poisson_intensity, stack, state_size
from .fields import Make, doubles, given_sizes, header, stamp_of, text_list, texts_or_none
from .names import MULTI_BERNOULLI

_FLAGGED = ("z", "yaw", "score", "detected")  # the columns that have a has_ field
_FLAGGED_COLUMNS = [COLUMNS.index(name) for name in _FLAGGED]
_MOST_EXTRA_CELLS = 10_000_000  # each name becomes a column
_NUMBERS = attrgetter("existence", *COLUMNS, *(f"has_{name}" for name in _FLAGGED))


def multi_bernoulli_frame(message: Any, expected_size: int, place: str) -> MultiBernoulliFrame:
    """Read a message. `expected_size` is the model's, for states that have no names."""
    items, poisson = message.bernoullis, message.undetected
    parts = poisson.components
    check_count(max(len(items), len(parts)), place)
    means, part_means = [item.mean for item in items], [part.mean for part in parts]
    size = state_size(message.state_names, means + part_means, expected_size, place)
    found = stack(means, [item.covariance for item in items], size, f"{place}: Bernoulli")
    components = stack(
        part_means, [part.covariance for part in parts], size, f"{place}: undetected component"
    )
    existence, attributes = _read_numbers([items[row] for row in found.rows], place)
    undetected = poisson_intensity(
        [part.weight for part in parts],
        components,
        poisson.uniform_density,
        poisson.uniform_mean,
        poisson.uniform_covariance,
    )
    return MultiBernoulliFrame(
        stamp_of(message.header),
        existence,
        found.means,
        found.covariances,
        tuple(message.state_names),
        undetected,
        attributes,
        message.header.frame_id,
        {extra.name: float(extra.value) for extra in message.extras},
        Origin(place, skipped=found.skipped + components.skipped),
    )


def _read_numbers(items: Sequence[Any], place: str) -> tuple[Floats, Attributes]:
    table = np.array([_NUMBERS(item) for item in items], float)
    table = table.reshape(len(items), 1 + len(COLUMNS) + len(_FLAGGED))
    values, flags = table[:, 1 : -len(_FLAGGED)].copy(), table[:, -len(_FLAGGED) :]
    values[:, LENGTH : HEIGHT + 1] = given_sizes(values[:, LENGTH : HEIGHT + 1])
    values[:, _FLAGGED_COLUMNS] = np.where(flags, values[:, _FLAGGED_COLUMNS], np.nan)
    extras: dict[str, Floats] = {}
    for row, item in enumerate(items):
        for extra in item.extras:
            if extra.name not in extras:
                if len(extras) * len(items) > _MOST_EXTRA_CELLS:
                    raise InputError(
                        f"{place}: the Bernoullis' extras have over {len(extras)} different "
                        "names; give a quantity the same name on each"
                    )
                extras[extra.name] = np.full(len(items), np.nan)
            extras[extra.name][row] = extra.value
    labels = texts_or_none([item.label for item in items])
    source_ids = texts_or_none([item.source_id for item in items])
    return table[:, 0].copy(), Attributes(values, labels, source_ids, extras)


def multi_bernoulli_message(make: Make, frame: MultiBernoulliFrame) -> Any:
    """Build a message that reads back as the same frame."""
    return make(
        MULTI_BERNOULLI,
        header=header(make, frame.stamp, frame.frame_id),
        state_names=list(frame.state_names),
        bernoullis=_bernoullis(make, frame),
        undetected=_undetected(make, frame.undetected),
        extras=named_values(make, frame.extras.items()),
    )


def _bernoullis(make: Make, frame: MultiBernoulliFrame) -> list[Any]:
    count = len(frame)
    attributes = Attributes.of(count) if frame.attributes is None else frame.attributes
    missing = np.isnan(attributes.values)
    values = np.where(missing, 0.0, attributes.values).tolist()
    flags = (~missing[:, _FLAGGED_COLUMNS]).tolist()
    existence = np.asarray(frame.existence, float).tolist()
    means, covariances = _split(frame.means), _split(frame.covariances)
    labels, source_ids = (text_list(c, count) for c in (attributes.labels, attributes.source_ids))
    extras = [(name, column.tolist()) for name, column in attributes.extras.items()]
    flag_names = [f"has_{name}" for name in _FLAGGED]
    return [
        make(
            "sot_smoother_ros/msg/Bernoulli",
            existence=existence[row],
            mean=means[row],
            covariance=covariances[row],
            label=labels[row],
            source_id=source_ids[row],
            extras=named_values(make, ((name, column[row]) for name, column in extras)),
            **dict(zip(COLUMNS, values[row], strict=True)),
            **dict(zip(flag_names, flags[row], strict=True)),
        )
        for row in range(count)
    ]


def _undetected(make: Make, intensity: PoissonIntensity | None) -> Any:
    if intensity is None:
        return make("sot_smoother_ros/msg/PoissonIntensity")
    parts = zip(
        intensity.weights, _split(intensity.means), _split(intensity.covariances), strict=True
    )
    mean, covariance = intensity.uniform_mean, intensity.uniform_covariance
    return make(
        "sot_smoother_ros/msg/PoissonIntensity",
        components=[
            make("sot_smoother_ros/msg/WeightedGaussian", weight=float(w), mean=m, covariance=c)
            for w, m, c in parts
        ],
        uniform_density=float(intensity.uniform_density),
        uniform_mean=doubles([] if mean is None else mean),
        uniform_covariance=doubles([] if covariance is None else covariance),
    )


def _split(rows: Floats) -> list[array[float]]:
    flat, width = doubles(rows), math.prod(rows.shape[1:])
    return [flat[row * width : (row + 1) * width] for row in range(len(rows))]


def named_values(make: Make, pairs: Iterable[tuple[str, float]]) -> list[Any]:
    """Build a NamedValue[], without those that are NaN."""
    return [
        make("sot_smoother_ros/msg/NamedValue", name=name, value=float(value))
        for name, value in pairs
        if not math.isnan(value)
    ]
