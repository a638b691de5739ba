"""sot_smoother_ros/TrajectorySet and TrajectorySamples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Floats
from ...data.attributes import HEIGHT, LENGTH, Attributes
from ...data.trajectories import TrajectorySet
from ...errors import InputError
from .bernoullis import named_values
from .fields import Make, doubles, header, integers, text_list, texts_or_none
from .names import TRAJECTORY_SAMPLES, TRAJECTORY_SET

STREAM_ID, SEQUENCE = "stream_id", "sequence"  # extras: a node's run, and a count within it
_TRAJECTORY = "sot_smoother_ros/msg/Trajectory"
_STATE_ATTRIBUTES = ("z", "yaw", "score", "detected")
_SUMMARY = ("confidence", "length", "width", "height")  # one value for a whole trajectory


def trajectory_set_message(
    make: Make,
    trajectories: TrajectorySet,
    stamp: int | None = None,
    extras: Mapping[str, float] | None = None,
) -> Any:
    """Build a message, by default under the stamp of the newest frame that the set covers.

    Each trajectory's confidence, size and class are those of its last row.
    """
    if stamp is None:
        stamp = int(np.concatenate([trajectories.frame_stamps, trajectories.stamps, [0]]).max())
    ended_only = np.setdiff1d(trajectories.ended_ids, trajectories.ids).tolist()
    unknown = dict.fromkeys(_SUMMARY, float("nan"))
    return make(
        TRAJECTORY_SET,
        header=header(make, stamp, trajectories.frame_id),
        state_names=list(trajectories.state_names),
        frame_stamps=integers(trajectories.frame_stamps),
        trajectories=_trajectories(make, trajectories)
        + [make(_TRAJECTORY, id=identity, ended=True, **unknown) for identity in ended_only],
        extras=named_values(make, (extras or {}).items()),
    )


def summaries(table: TrajectorySet) -> Floats:
    """Return each row's confidence and size, of which a message holds one for a trajectory."""
    return np.column_stack([table.confidence, table.attributes.values[:, LENGTH : HEIGHT + 1]])


def _trajectories(make: Make, table: TrajectorySet) -> list[Any]:
    attributes, count = table.attributes, len(table.ids)
    optional = {
        "covariances": table.covariances,
        "existence": table.existence,
        "link_probability": table.link_probability,
        **{name: attributes[name] for name in _STATE_ATTRIBUTES},
    }
    given = {name: column for name, column in optional.items() if not np.isnan(column).all()}
    arrays: list[tuple[str, Any, int]] = [("stamps", integers(table.stamps), 1)]
    for name, column in {"states": table.states, **given}.items():
        arrays.append((name, doubles(column), column.size // max(count, 1)))
    if attributes.source_ids is not None:
        arrays.append(("source_ids", list(attributes.source_ids), 1))
    extras = [(name, doubles(column)) for name, column in attributes.extras.items()]
    last = table.bounds[1:] - 1
    ids, summary = table.ids[last].tolist(), summaries(table)[last].tolist()
    labels, ended = text_list(attributes.labels, count), set(table.ended_ids.tolist())
    return [
        make(
            _TRAJECTORY,
            id=ids[index],
            ended=ids[index] in ended,
            label=labels[stop - 1],
            extras=[
                make("sot_smoother_ros/msg/NamedValues", name=name, values=flat[start:stop])
                for name, flat in extras
            ],
            **dict(zip(_SUMMARY, summary[index], strict=True)),
            **{name: flat[start * width : stop * width] for name, flat, width in arrays},
        )
        for index, (start, stop) in enumerate(pairwise(table.bounds.tolist()))
    ]


def trajectory_samples_message(make: Make, samples: Sequence[TrajectorySet], stamp: int) -> Any:
    """Build a message of draws from the posterior."""
    return make(
        TRAJECTORY_SAMPLES,
        header=header(make, stamp, samples[0].frame_id if samples else ""),
        samples=[trajectory_set_message(make, sample, stamp) for sample in samples],
    )


def trajectories_from_message(message: Any) -> TrajectorySet:
    """Read a TrajectorySet. Raises InputError if an array does not match its stamps."""
    items, size = message.trajectories, len(message.state_names)
    lengths = [len(item.stamps) for item in items]
    count = sum(lengths)

    def column(name: str, width: int = 1) -> Floats:
        return _join(items, [getattr(item, name) for item in items], width, name)

    def repeated(name: str, dtype: type) -> Any:
        return np.repeat(np.array([getattr(item, name) for item in items], dtype), lengths)

    numbers = {name: column(name) for name in _STATE_ATTRIBUTES}
    numbers |= {name: repeated(name, float) for name in _SUMMARY[1:]}
    attributes = Attributes(
        Attributes.of(count, labels=None, source_ids=None, **numbers).values,
        texts_or_none(repeated("label", object)),
        texts_or_none([text for item in items for text in _source_ids(item)]),
        _extras(items),
    )
    return TrajectorySet(
        tuple(message.state_names),
        repeated("id", np.int64),
        np.concatenate([np.empty(0, np.int64), *(np.asarray(i.stamps, np.int64) for i in items)]),
        column("states", size).reshape(count, size),
        column("covariances", size * size).reshape(count, size, size),
        column("existence"),
        column("link_probability"),
        repeated("confidence", float),
        attributes,
        np.array(message.frame_stamps, np.int64),
        np.unique(np.array([item.id for item in items if item.ended], np.int64)),
        message.header.frame_id,
    ).sorted()


def _join(items: Sequence[Any], parts: Sequence[Any], width: int, name: str) -> Floats:
    joined = np.full(width * sum(len(item.stamps) for item in items), np.nan)
    start = 0
    for item, part in zip(items, parts, strict=True):
        stop = start + width * len(item.stamps)
        if len(part) or name == "states":
            _check_length(item, name, len(part), stop - start)
            joined[start:stop] = part
        start = stop
    return joined


def _source_ids(item: Any) -> list[str]:
    source_ids = list(item.source_ids) or [""] * len(item.stamps)
    _check_length(item, "source_ids", len(source_ids), len(item.stamps))
    return source_ids


def _extras(items: Sequence[Any]) -> dict[str, Floats]:
    found = [{extra.name: extra.values for extra in item.extras} for item in items]
    names = dict.fromkeys(name for extras in found for name in extras)
    return {name: _join(items, [e.get(name, ()) for e in found], 1, name) for name in names}


def _check_length(item: Any, name: str, length: int, needed: int) -> None:
    if length != needed:
        raise InputError(f"trajectory {item.id} has {length} values in {name}, not {needed}")
