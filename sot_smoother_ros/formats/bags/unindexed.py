"""MCAP files without message indexes, which are valid but which rosbags takes for empty."""

from __future__ import annotations

import tempfile
from array import array
from collections.abc import Iterator, Sequence

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader
from rosbags.rosbag2.storage_mcap import McapReader


def count_messages(reader: Reader) -> None:
    """Give an open reader's connections their counts, where no statistics record has them."""
    storage = reader.storage
    if not isinstance(storage, McapReader) or _is_indexed(storage) or not storage.chunks:
        return
    stated = sum(connection.msgcount for connection in storage.connections)
    if stated <= sum(sum(chunk.channel_count.values()) for chunk in storage.chunks):
        storage.meta_scan()
        assert storage.statistics is not None
        counts = storage.statistics.channel_message_counts
        storage.connections = [
            c._replace(msgcount=counts.get(c.id, 0)) for c in storage.connections
        ]


def messages_in_order(
    reader: Reader, connections: Sequence[Connection]
) -> Iterator[tuple[Connection, int, bytes]]:
    """Yield messages by their time of recording. Several such streams may be open at once."""
    storage = reader.storage
    if not isinstance(storage, McapReader) or _is_indexed(storage):
        yield from reader.messages(connections)
        return
    by_id = {connection.id: connection for connection in connections}
    times, channels, bounds = array("Q"), array("H"), array("Q", [0])
    with tempfile.TemporaryFile() as file:
        for connection, time, data in storage.messages_scan(connections):
            times.append(time)
            channels.append(connection.id)
            bounds.append(bounds[-1] + file.write(data))
        for index in np.argsort(times, kind="stable"):
            file.seek(bounds[index])
            yield by_id[channels[index]], times[index], file.read(bounds[index + 1] - bounds[index])


def _is_indexed(storage: McapReader) -> bool:
    return bool(storage.chunks) and all(chunk.message_index_offsets for chunk in storage.chunks)
